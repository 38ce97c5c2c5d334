#!/usr/bin/env bash
# dike adopt and dike release, held against what a stock client sees.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"
# shellcheck source=lib/native.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/native.sh"

# Sets $dir to a new plain folder.
new_plain_folder() {
    dir=/plain-$SRANDOM
    mount_native
    mkdir "native$dir"
    at_exit rm -rf "$PWD/native$dir"
}

fill_with_all_kinds() (
    cd "native$dir"
    mkdir -p home/{alice,bob} projects tmp
    for i in {1..20}; do echo "$i" >"home/alice/file$i"; done
    echo secret >home/alice/private
    head --bytes 5M /dev/urandom >projects/large
    echo program >projects/program
    echo odd >$'projects/odd\nname\xff'
    mkfifo tmp/fifo
    ln -s ../projects/large tmp/symlink
    ln home/alice/file1 projects/link
    chown -hR 1000:100 home/alice tmp/symlink
    chown 1001:100 home/bob
    chown -R 4000000000:200 projects/{large,program}
    chmod 600 home/alice/private
    chmod 6755 projects/program
    chmod 2770 projects
    chmod 1777 tmp
    chmod 4700 home/bob
    setfacl -m u:1001:r,g:300:rw home/alice/file2 home/alice/private
    setfacl -m u:1000:rx -m d:u:1000:rwx projects
    setfacl -m d:o::- tmp
    setfattr -n user.colour -v blue projects/large
    sync -f .
    flush_journal
)

# describe FOLDER: all that must not change.
describe() (
    cd "$1"
    find . -print0 | sort -z | xargs -0 getfacl --numeric --physical
    find . -printf '%p %y %U:%G %m %n %T@ %l\n' | sort
    find . -type f -print0 | sort -z | xargs -0 sha256sum
    find . -type f -print0 | sort -z | xargs -0 getfattr --dump
)

records() {
    getfattr --recursive --physical --no-dereference --match '^trusted' "native$dir" | grep -c ^trusted || true
}

test_adopting_and_releasing_changes_nothing() {
    local before
    new_plain_folder
    fill_with_all_kinds
    before=$(describe "native$dir")
    refused 'No such file' as acme/admin dike ls "$dir"

    succeeds as provider dike adopt "$dir" --tenant acme
    contains "$out" 'inodes: 33, most with 1000:100:0644 and 0:0:0755'
    prints 13 records
    mount_as acme/host mnt
    prints "$before" describe mnt
    prints secret bob cat mnt/home/alice/private
    denied 'Permission denied' user 1002 cat mnt/home/alice/private
    succeeds as provider dike fsck "$dir"
    refused 'in a tree of acme already' as provider dike adopt "$dir" --tenant globex

    succeeds as provider dike release "$dir"
    prints "$before" describe "native$dir"
    prints 0 records
    refused 'No such file' as acme/admin dike ls "$dir"
    refused 'not the root of a tenant' as provider dike release "$dir"
}

test_release_hands_back_what_the_tenant_made() {
    local before
    new_plain_folder
    sync -f native
    succeeds as provider dike adopt "$dir" --tenant acme
    succeeds as provider dike quota "$dir" --files 100
    mount_as acme/host mnt
    chown 1000:100 mnt
    alice mkdir -m 1777 mnt/open
    alice install -m 600 /etc/passwd mnt/private
    bob install -m 4750 /etc/passwd mnt/open/program
    alice setfacl -m u:1001:r mnt/private
    alice setfacl -m d:g:300:rx mnt/open
    alice ln mnt/private mnt/open/link
    alice ln -s private mnt/symlink
    before=$(describe mnt)
    share_with_globex rw

    succeeds as provider dike release "$dir"
    prints "$before" describe "native$dir"
    prints 0 records
    refused 'No such file' as globex/admin dike ls "$dir"
    run as provider dike fsck --json
    contains "$out" '"findings"'
    lacks "$out" "$(printf %x "$(stat -c %i "native$dir")")"
}

test_a_guests_private_file_and_device_stay_closed() {
    new_plain_folder
    sync -f native
    succeeds as provider dike adopt "$dir" --tenant acme
    succeeds as acme/admin dike-chmod --tree-files 644 "$dir"
    share_with_globex rw
    write_file globex/bob "$dir/theirs" text
    succeeds as globex/bob dike-chmod 600 "$dir/theirs"
    mount_as globex/host mnt
    mknod --mode 666 mnt/disk b 8 0
    succeeds as provider dike share "$dir/theirs" --with-all --rights r
    refused "the provider shares $dir/theirs" as provider dike release "$dir"
    succeeds as provider dike unshare "$dir/theirs" --with-all
    succeeds as provider dike release "$dir"
    prints $'0:0 600\n0:0 0' stat -c '%u:%g %a' "native$dir/"{theirs,disk}
}

# interrupt_when FILE PATTERN COMMAND...: kills the command once the file's xattrs match.
interrupt_when() {
    DIKE_PROFILE=provider "${@:3}" &>/dev/null &
    until getfattr --dump --match '^trusted' "$1" | grep -q "$2"; do kill -0 $! || fail "${*:3} ended first"; done
    kill -KILL $!
    wait $! 2>/dev/null || true
}

test_both_go_on_after_an_interruption() {
    local before
    new_plain_folder
    (cd "native$dir" && touch {1..600} && chown 1000 {1..250} && chmod 600 {1..250} && sync -f .)
    flush_journal
    before=$(describe "native$dir")
    # shellcheck disable=SC2012 # the first in the folder's own order
    interrupt_when "native$dir/$(ls -U "native$dir" | awk '$1 <= 250 && !seen++')" private dike adopt "$dir" --tenant acme
    refused 'No such file' as acme/admin dike ls "$dir"
    succeeds as provider dike adopt "$dir" --tenant acme
    prints 251 records

    interrupt_when "native$dir" 'v1 entries' dike release "$dir"
    refused 'No such file' as acme/admin dike ls "$dir"
    interrupt_when "native$dir" 'v1 records' dike release "$dir"
    succeeds as provider dike release "$dir"
    prints "$before" describe "native$dir"
    prints 0 records
}

test_an_older_snapshot_shows_nothing_that_was_private() {
    new_plain_folder
    (cd "native$dir" && touch a b && install -m 600 /etc/passwd private && sync -f . && mkdir .snap/before)
    at_exit rmdir "$PWD/native$dir/.snap/"{before,after}
    succeeds as provider dike adopt "$dir" --tenant acme
    at_exit run as provider dike release "$dir"
    refused 'older than the tree' as acme/alice dike cat "$dir/.snap/before/private"
    succeeds as acme/admin dike mkdir "$dir/.snap/after"
    succeeds as acme/alice dike cat "$dir/.snap/after/a"
    refused denied as acme/alice dike cat "$dir/.snap/after/private"
    succeeds as provider dike-chmod --tenant acme --revoke "$dir"
    succeeds as provider dike-chmod --tenant acme 755 "$dir"
    refused 'older than the tree' as acme/alice dike cat "$dir/.snap/before/private"
}

test_what_cannot_be_adopted_is_named() {
    new_plain_folder
    (cd "native$dir" && mkdir -p inner outer/tree && touch inner/file && ln inner/file link && sync -f .)
    flush_journal
    refused "$dir/inner/file: it has another name outside" as provider dike adopt "$dir/inner" --tenant acme
    succeeds as provider dike adopt "$dir/outer/tree" --tenant globex
    at_exit run as provider dike release "$dir/outer/tree"
    refused "$dir/outer/tree: it is in a tree of globex" as provider dike adopt "$dir/outer" --tenant acme
    refused 'only a folder' as provider dike adopt "$dir/link" --tenant acme
    refused "no tenant named 'initech'" as provider dike adopt "$dir" --tenant initech
    refused 'root cannot be a tree' as provider dike adopt / --tenant acme
    refused 'only the provider' as acme/admin dike adopt "$dir" --tenant acme
    refused 'only the provider' as acme/admin dike release /acme
    misused '--tenant is missing' as provider dike adopt "$dir"
    prints 1 records
}

run_tests "$@"
