#!/usr/bin/env bash
# dike-chmod and dike-chown.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

# Makes the same small tree here and in a new folder.
make_tree() {
    new_folder acme
    mkdir -p tree/sub
    touch tree/sub/file outside
    install -m 755 /dev/null tree/program
    ln -s ../outside tree/link
    succeeds as acme/alice dike put -r . "$dir"
}

test_modes_match_coreutils() {
    local mode path
    make_tree
    for mode in go= g+rX,o=g -x,u+X g+s 750; do
        chmod -R "$mode" tree
        succeeds as acme/alice dike-chmod -R "$mode" "$dir/tree"
        for path in tree/sub tree/sub/file tree/program; do
            entry_is "1000:100:$(stat -c %04a "$path")" acme/alice "$dir/$path"
        done
    done
    entry_is 1000:100:0644 acme/alice "$dir/outside"
}

test_one_inode() {
    make_tree
    prints "$dir/tree: changed from 1000:100:0755 to 1000:100:0775" \
        as acme/alice dike-chmod -c g+w "$dir/tree"
    prints '' as acme/alice dike-chmod -c g+w "$dir/tree"
    entry_is 1000:100:0755 acme/alice "$dir/tree/sub"
    succeeds as acme/alice dike-chmod --reference "$dir/tree" "$dir/tree/link"
    entry_is 1000:100:0775 acme/alice "$dir/outside"
    refused 'it belongs to uid 1000 and you are uid 1001' as acme/bob dike-chmod 777 "$dir/tree"
    refused 'only your administrator' as acme/alice dike-chown bob "$dir/tree"
    entry_is 1000:100:0775 acme/alice "$dir/tree"
}

test_owners() {
    local pair
    make_tree
    for pair in bob=1001:100 :7=1001:7 alice:=1000:100 5:6=5:6 +8:staff=8:100; do
        succeeds as acme/admin dike-chown "${pair%=*}" "$dir/outside"
        entry_is "${pair#*=}:0644" acme/admin "$dir/outside"
    done
    succeeds as acme/admin dike-chown -R bob "$dir/tree"
    entry_is 1001:100:0644 acme/admin "$dir/tree/sub/file"
    entry_is 1001:100:0777 acme/admin "$dir/tree/link"
    succeeds as acme/admin dike-chown -h 9 "$dir/tree/link"
    entry_is 9:100:0777 acme/admin "$dir/tree/link"
    succeeds as acme/admin dike-chown --reference "$dir/outside" "$dir/tree"
    entry_is 8:100:0755 acme/admin "$dir/tree"
}

test_tree_entries() {
    new_folder acme
    succeeds as acme/alice dike mkdir "$dir/sub"
    write_file acme/alice "$dir/sub/file" x
    succeeds as acme/alice dike share "$dir" --with globex --rights rw
    succeeds as globex/admin dike-chown --tree-files bob:staff "$dir"
    succeeds as globex/admin dike-chmod --tree-files g=u,o+X "$dir"
    succeeds as globex/admin dike-chmod --tree-folders go+X "$dir"
    entry_is 1001:100:0660 globex/admin "$dir/sub/file"
    entry_is 0:0:0711 globex/admin "$dir/sub"
    entry_is 1000:100:0644 acme/alice "$dir/sub/file"
}

test_provider_grants_and_revokes() {
    new_folder acme
    write_file acme/alice "$dir/file" figures
    refused 'provider' as acme/admin dike-chmod --tenant globex 644 "$dir/file"
    refused 'as numbers' as provider dike-chown --tenant globex alice "$dir/file"
    refused 'No such file' as globex/admin dike cat "$dir/file"
    succeeds as provider dike-chmod --tenant globex 640 "$dir/file"
    succeeds as provider dike-chown --tenant globex 1001:100 "$dir/file"
    entry_is 1001:100:0640 globex/bob "$dir/file"
    prints figures as globex/bob dike cat "$dir/file"
    refused 'provider' as acme/admin dike-chmod --tenant globex --revoke "$dir/file"
    succeeds as provider dike-chmod --tenant globex --revoke "$dir/file"
    refused 'No such file' as globex/bob dike cat "$dir/file"
}

run_tests "$@"
