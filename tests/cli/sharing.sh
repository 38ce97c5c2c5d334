#!/usr/bin/env bash
# share, unshare, shares and explain.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

alice() { as acme/alice dike "$@"; }

test_share_assign_unshare() {
    new_folder acme
    write_file acme/alice "$dir/file" figures
    refused 'No such file' as globex/alice dike cat "$dir/file"
    succeeds alice share "$dir/file" --with globex --rights r
    refused 'not yet assigned' as globex/alice dike cat "$dir/file"
    succeeds as globex/admin dike-chown alice:staff "$dir/file"
    succeeds as globex/admin dike-chmod 600 "$dir/file"
    prints figures as globex/alice dike cat "$dir/file"
    refused "$dir/file: write denied: acme shares it read-only with globex" \
        as globex/alice dike put /dev/null "$dir/file"
    refused 'a guest cannot share on' as globex/admin dike share "$dir/file" --with-all --rights r
    succeeds alice unshare "$dir/file" --with globex
    refused 'No such file' as globex/alice dike cat "$dir/file"
    prints figures alice cat "$dir/file"
}

test_a_folder_is_assigned_by_its_tree_entries() {
    new_folder acme
    succeeds alice mkdir "$dir/sub"
    write_file acme/alice "$dir/sub/file" figures
    succeeds alice share "$dir" --with globex --rights r
    succeeds as globex/admin dike-chown --tree-folders alice:staff "$dir"
    succeeds as globex/admin dike-chown --tree-files alice:staff "$dir"
    prints figures as globex/alice dike cat "$dir/sub/file"
    refused 'search denied' as globex/bob dike cat "$dir/sub/file"
}

test_shares() {
    local fields='map([.direction,.from,.with,.rights,.until,.by_uid])'
    new_folder acme
    prints '[]' alice shares --json "$dir"
    TZ=CET-1 succeeds alice share "$dir" --with globex --rights rw --until 2099-01-31
    json_is '[["given","acme","globex","rw","2099-01-31T22:59:59Z",1000]]' "$fields" \
        alice shares --json "$dir"
    json_is '[["received","acme","globex","rw","2099-01-31T22:59:59Z",null]]' "$fields" \
        as globex/admin dike shares --json "$dir"
    succeeds alice shares
    contains "$(tr -s ' ' <<<"$out")" "given acme globex rw 2099-01-31T22:59:59Z alice $dir"

    succeeds alice share "$dir" --with-all --rights r
    succeeds alice unshare "$dir" --with globex
    json_is '[["given","acme",null,"r",null,1000]]' "$fields" alice shares --json "$dir"
    succeeds as globex/bob dike ls "$dir"
    succeeds alice unshare "$dir" --with-all
    prints '' alice shares "$dir"
}

test_explain() {
    new_folder acme
    write_file acme/alice "$dir/file" figures
    succeeds alice share "$dir" --with globex --rights r
    succeeds as globex/admin dike explain "$dir/file" write
    contains "$out" "$dir/file: write denied"$'\n'
    contains "$out" 'ask its owner for --rights rw'
    json_is true .allowed as acme/bob dike explain --json "$dir/file" read
    json_is false .allowed as acme/bob dike explain --json "$dir/file" delete
    json_is true .allowed alice explain --json "$dir/file" delete
}

run_tests "$@"
