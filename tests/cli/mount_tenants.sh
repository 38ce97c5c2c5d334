#!/usr/bin/env bash
# Two tenants on mounts of one shared folder.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

# shared RIGHTS [OPTION]...: acme's folder is mounted on owner by acme, and on guest by globex.
shared() {
    new_folder acme
    share_with_globex "$1"
    mount_as acme/host owner "${@:2}"
    mount_as globex/host guest "${@:2}"
}

test_a_guest_sees_the_lesser_of_ceiling_and_entry() {
    shared r
    mount_as globex/admin admins
    alice tee owner/file <<<text >/dev/null
    prints "-r--r--r-- 1001" stat -c '%A %u' guest/file
    succeeds bob test -r guest/file
    denied "" bob test -w guest/file
    denied "" test -w admins/file
    denied "Permission denied" tee guest/file </dev/null
    denied "Permission denied" touch guest/new

    succeeds as acme/admin dike share "$dir" --with globex --rights rw
    let_caches_lapse
    prints "-rw-r--r-- 1001" stat -c '%A %u' guest/file
    succeeds bob test -w guest/file
    denied "" alice test -w guest/file
}

test_a_guest_works_with_ordinary_tools() {
    shared rw
    alice tee owner/notes <<<draft >/dev/null
    cp -r "$top/common/codec" source
    succeeds bob sed -i s/draft/final/ guest/notes
    prints final alice cat owner/notes
    succeeds bob cp -a source guest/copied
    succeeds bob rsync -a source/ guest/synced/
    succeeds bob bash -c 'tar -c source | tar -x -C guest'
    succeeds bob mv guest/source guest/moved
    succeeds bob ln guest/notes guest/moved/link
    succeeds bob ln -s notes guest/symlink
    succeeds bob env HOME=/nonexistent bash -ec 'cd guest/copied; git init -q; git add .
        git -c user.name=test -c user.email=test@localhost commit -qm first; git fsck'
    succeeds alice diff -r source owner/synced
    succeeds bob rm -r guest/copied guest/moved guest/synced guest/symlink
    prints notes ls owner
}

test_each_tenant_has_its_own_acls() {
    shared rw
    alice mkdir owner/folder
    succeeds alice setfacl -m u:4001:rwx,d:u:4001:rw owner/folder
    succeeds bob setfacl -m u:5001:rwx,d:u:5001:r guest/folder
    succeeds user 4001:4001 touch owner/folder/acmes
    succeeds user 5001:5001 touch guest/folder/globexs
    denied "Permission denied" user 5001:5001 touch owner/folder/other
    denied "Permission denied" user 4001:4001 touch guest/folder/other
    contains "$(getfacl -n owner/folder/acmes)" user:4001:rw-
    contains "$(getfacl -n guest/folder/globexs)" user:5001:r--
    succeeds getfacl -nR owner
    lacks "$out" 5001
    succeeds getfacl -nR guest
    lacks "$out" 4001
    succeeds getfattr -R -m - owner guest
    lacks "$out" trusted
    succeeds bob setfacl -b guest/folder
    succeeds getfacl -n guest/folder
    lacks "$out" 5001
    contains "$(getfacl -n owner/folder)" default:user:4001:rw-
}

test_setuid_and_devices_stay_with_their_tenant() {
    local maker other
    shared rw -o suid,dev
    for maker in owner guest; do
        other=$([[ $maker == owner ]] && echo guest || echo owner)
        install -m 6755 -o 0 -g 0 /usr/bin/id "$maker/id-$maker"
        mknod -m 666 "$maker/zero-$maker" c 1 5
        prints 0 user 7000 "$maker/id-$maker" -u
        succeeds cmp -n 1 /dev/zero "$maker/zero-$maker"
        denied "" test -u "$other/id-$maker" -o -g "$other/id-$maker"
        succeeds chmod a+rx "$other/id-$maker"
        prints 7000 user 7000 "$other/id-$maker" -u
        prints 100 user 7000 "$other/id-$maker" -g
        prints 0:0 stat -c %t:%T "$other/zero-$maker"
        denied "No such device" head -c 1 "$other/zero-$maker"
    done
}

test_another_tenants_write_clears_setuid() {
    shared rw
    install -m 6777 /dev/null owner/program
    succeeds tee -a guest/program <<<changed
    let_caches_lapse
    prints 777 stat -c %a owner/program
}

test_snapshots_are_bounded_by_todays_shares() {
    new_folder acme
    mount_as acme/host owner
    mkdir owner/kept owner/withdrawn
    echo old | tee owner/kept/file >owner/withdrawn/file
    succeeds as acme/admin dike share "$dir/kept" --with globex --rights r
    succeeds as acme/admin dike share "$dir/withdrawn" --with globex --rights r
    mount_as globex/host guest
    succeeds mkdir owner/.snap/first owner/withdrawn/.snap/own owner/kept/.snap/own
    at_exit rmdir "$PWD"/owner/{.snap/first,{withdrawn,kept}/.snap/own}
    echo new >owner/kept/file

    prints old cat owner/.snap/first/kept/file
    prints new cat owner/kept/file
    denied "" test owner/kept/file -ef owner/.snap/first/kept/file
    denied "Read-only file system" tee owner/.snap/first/kept/file </dev/null
    prints old cat guest/withdrawn/.snap/own/file
    denied "Operation not permitted" mkdir guest/kept/.snap/guests

    succeeds as acme/admin dike unshare "$dir/withdrawn" --with globex
    denied "No such file" cat guest/withdrawn/.snap/own/file
    denied "No such file" cat guest/.snap/first/withdrawn/file
    prints old cat guest/kept/.snap/own/file
}

run_tests "$@"
