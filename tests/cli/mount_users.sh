#!/usr/bin/env bash
# The mount command, and the users of one tenant on a mount.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

test_a_users_profile_mounts_as_that_user() {
    new_folder acme
    mount_as acme/alice a
    mount_as acme/bob b
    echo text >a/file
    prints "1000:100 644" stat -c '%u:%g %a' b/file
    denied "Permission denied" tee b/file </dev/null
    denied "Permission denied" mkdir b/folder
    denied "Operation not permitted" chown 1001 a/file
    denied "Permission denied" alice ls a
    succeeds test -w a/file
    denied "" test -w b/file
    succeeds setfacl -m u:1001:rw a/file
    prints 664 stat -c %a a/file
    succeeds tee b/file <<<more
    succeeds chmod 6777 a/file
    succeeds tee -a b/file <<<more
    prints 777 stat -c %a b/file
    prints "255 4194304" stat -f -c '%l %S' a
}

test_options() {
    new_folder acme
    mount_as acme/alice plain
    mount_as acme/alice other -o ro,noexec,suid
    prints "fuse.dike acme/alice:$dir" findmnt -nro FSTYPE,SOURCE plain
    contains "$(findmnt -nro VFS-OPTIONS plain)" rw,nosuid,nodev
    contains "$(findmnt -nro VFS-OPTIONS other)" ro,nodev,noexec
    denied "Read-only file system" touch other/file
}

test_a_failure_is_explained_and_mounts_nothing() {
    new_folder acme
    mkdir m
    touch file
    succeeds as acme/alice dike put file "$dir/file"
    refused "absent: No such file" as acme/alice dike mount absent
    refused "must be a folder" as acme/alice dike mount file
    refused "acme/nobody" as acme/nobody dike mount m
    refused "/globex: " as acme/alice dike mount --root /globex m
    refused "only a folder" as acme/alice dike mount --root "$dir/file" m
    misused "nonsense" as acme/alice dike mount -o nonsense m
    denied "" mountpoint -q m
}

test_the_fstab_helper() {
    new_folder acme
    mkdir m
    succeeds mount.dike "acme/host:$dir" m -f -o rw
    denied "" mountpoint -q m
    succeeds mount.dike "acme/host:$dir" m -n -o rw,_netdev,noexec,x-systemd.automount,nofail
    at_exit umount "$PWD/m"
    contains "$(findmnt -nro VFS-OPTIONS m)" noexec
    touch m/file
    prints file as acme/alice dike ls "$dir"
}

test_only_the_owner_changes_any_bit() {
    local mode bit
    new_folder acme
    mount_as acme/host host
    mount_as acme/bob bobs
    alice touch host/file
    for mode in 0666 7777; do
        alice chmod "$mode" host/file
        for bit in 4000 2000 1000 400 200 100 40 20 10 4 2 1; do
            printf -v bit %05o $((8#$mode ^ 8#$bit))
            denied "Operation not permitted" bob chmod "$bit" host/file
            denied "Operation not permitted" chmod "$bit" bobs/file
        done
        prints "${mode#0}" stat -c %a host/file
    done
}

test_large_uids_have_no_privilege() {
    local uid
    new_folder acme
    mount_as acme/host m
    chmod 1777 m
    (umask 077 && echo secret >m/roots)
    for uid in 65534 2147483648 4294967294; do
        denied "Permission denied" user "$uid:$uid" cat m/roots
        denied "Operation not permitted" user "$uid:$uid" chmod 644 m/roots
        denied "Operation not permitted" user "$uid:$uid" rm -f m/roots
        succeeds user "$uid:$uid" touch "m/$uid"
        prints "$uid:$uid" stat -c %u:%g "m/$uid"
        denied "Operation not permitted" user "$uid:$uid" chown 0 "m/$uid"
    done
}

test_supplementary_groups() {
    new_folder acme
    mount_as acme/host m
    echo text >m/file
    chown 0:5200 m/file
    chmod 640 m/file
    prints text user "1001:100:$(seq -s, 5001 5200)" cat m/file
    denied "Permission denied" user "1001:100:$(seq -s, 5001 5199)" cat m/file

    alice mkdir m/folder
    succeeds user 1000:100:5200 chgrp 5200 m/folder
    succeeds user 1000:100:5200 chmod g+s m/folder
    prints "5200 2755" stat -c '%g %a' m/folder
    alice touch m/folder/file
    prints 5200 stat -c %g m/folder/file
}

# As in a container. /proc is still the outer one, so its numbers are not those that FUSE gives.
test_groups_of_a_caller_outside_the_mounts_pid_namespace() {
    local member=1001:1001:4000 stranger=1002:1002
    new_folder acme 0:0
    chmod 755 "$state"
    mkdir m
    unshare --pid --fork dike mount --profile acme/host --root "$dir" --foreground "$PWD/m" &
    at_exit fusermount3 -u -z "$PWD/m"
    eventually mountpoint -q m
    install -d -g 4000 -m 2770 m/team m/team/moved
    install -d -m 700 m/listed
    setfacl -m g:3000:r,g:4000:rwx m/listed
    install -g 4000 -m 670 /bin/true m/program
    install -g 4000 -m 606 /dev/null m/all-but-team

    succeeds user $member bash -ec 'cd m
        echo text >team/file; mkdir team/folder; mkfifo team/fifo; ln -s file team/symlink
        ln team/file listed/link; mv team/moved team/fifo listed; ls team listed; rm team/symlink
        rmdir listed/moved; ./program; setfattr -n user.a -v b program; getfattr -n user.a program
        setfattr -x user.a program; ln program team/program; touch program; truncate -s 1 program
        echo more >>program; cat program; touch listed/own; chgrp 4000 listed/own
        chmod 2755 listed/own; setfacl -m u:7:r team/folder'
    prints $'4000 2755\n4000 2755' stat -c '%g %a' m/listed/own m/team/folder
    denied "Permission denied" user $member cat m/all-but-team
    succeeds user $stranger tee m/all-but-team <<<text
    denied "Permission denied" user $stranger touch m/team/other
    denied "Permission denied" user $stranger:3000 touch m/listed/other
    denied "Permission denied" user $stranger cat m/program
    denied "Operation not permitted" user $member chgrp 3000 m/listed/own
}

test_a_disabled_user_gets_nothing_from_a_colleagues_cache() {
    new_folder acme
    mount_as acme/host m
    at_exit eventually alice ls "$PWD/m"
    at_exit as acme/admin dike user enable alice
    succeeds "$programs/mount_disabled" m dike --profile acme/admin user disable alice
}

test_a_refused_write_fails_at_open() {
    new_folder acme
    mount_as acme/host host
    mount_as acme/bob bobs
    alice tee host/file <<<kept >/dev/null
    denied "failed to open 'host/file': Permission denied" bob dd if=/dev/null of=host/file
    denied "failed to open 'bobs/file': Permission denied" dd if=/dev/null of=bobs/file
    prints kept cat host/file
}

test_one_users_lookup_lets_no_other_through() {
    new_folder acme
    mount_as acme/host m
    alice mkdir -m 700 m/private
    alice touch m/private/file
    succeeds alice stat m/private/file
    denied "Permission denied" bob stat m/private/file
    denied "Permission denied" bob cat m/private/file
    alice mkfifo -m 600 m/fifo
    succeeds alice bash -c ': <>m/fifo'
    denied "Permission denied" bob bash -c ': <>m/fifo'
}

# libcephfs forgets them, once the rename is in the journal.
test_a_replaced_file_keeps_its_other_names() {
    new_folder acme
    mount_as acme/host m
    mkdir m/folder
    echo old >m/file
    echo new >m/next
    ln m/file m/beside
    ln m/file m/folder/below
    mv m/next m/file
    sync m
    prints $'new\nold\nold' cat m/file m/beside m/folder/below
    prints below ls m/folder
    prints 2 stat -c %h m/beside
}

test_awkward_names() {
    local name long
    new_folder acme
    mount_as acme/host here
    mount_as acme/host-direct there
    printf -v long %0255d 0
    for name in $'two\nlines' $'\xff\xfe' "$long" '- %s\n'; do
        echo text >"here/$name"
        prints "$name." find there -mindepth 1 -printf %f.
        prints text cat "there/$name"
        succeeds rm "there/$name"
    done
    denied "File name too long" touch "here/${long}0"
}

test_a_new_entry_replaces_a_folders_chosen_time() {
    local chosen
    new_folder acme
    mount_as acme/alice mnt
    for chosen in yesterday tomorrow '5 seconds'; do
        mkdir "mnt/$chosen"
        touch --date "$chosen" "mnt/$chosen"
        touch before "mnt/$chosen/file"
        sleep 0.02
        touch after
        [[ ! mnt/$chosen -ot before && ! mnt/$chosen -nt after ]] ||
            fail "after $chosen, the time is $(stat --format %y "mnt/$chosen")"
    done
}

run_tests "$@"
