#!/usr/bin/env bash
# What two mounts promise each other.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

# between PROFILE PROFILE GROUP
between() {
    new_folder acme
    if [[ $2 == globex/* ]]; then share_with_globex rw; fi
    mount_as "$1" here
    mount_as "$2" there
    "$programs/mount_syscalls" "$3" here there
}

test_promises_between_remote_mounts() {
    between acme/host acme/host promises
}

test_promises_to_a_direct_mount() {
    between acme/host acme/host-direct promises
}

test_cached_names() {
    between acme/host acme/host names
}

test_file_handles() {
    new_folder acme
    mount_as acme/host whole
    mkdir whole/part
    touch whole/outside
    dir=$dir/part mount_as acme/host here
    dir=$dir/part mount_as acme/host-direct there
    succeeds "$programs/mount_syscalls" handles here there
}

test_locks_between_modes() {
    between acme/host acme/host-direct locks
}

test_locks_between_tenants() {
    between acme/host globex/host locks
}

# The writer's engine keeps the capabilities, so ceph-mds lists these with old attributes.
test_a_listing_shows_what_another_engine_has_closed() {
    local round
    new_folder acme
    mount_as acme/host-direct here
    mount_as acme/host there
    for round in 1 2; do
        mkdir -p "here/$round/folder"
        touch "here/$round/folder/"{a,b,c}
        echo text >"here/$round/file"
    done
    json_is '[5,3]' 'map(.size)' as acme/admin dike ls -l --json "$dir/1"
    ls there/2 >/dev/null
    succeeds stat -c '%s %y %z' there/2/{file,folder}
    prints "$out" stat -c '%s %y %z' here/2/{file,folder}
}

# DIKE_TEST_ENTRIES sets the folder's size.
test_stable_listing() {
    between acme/host acme/host listing
}

test_what_fsync_acknowledged_survives_crashes() {
    new_folder acme
    mkdir doomed
    dike mount --profile acme/alice --root "$dir" --foreground "$PWD/doomed" &
    local server=$! file
    at_exit fusermount3 -u -z "$PWD/doomed"
    eventually mountpoint -q doomed
    head -c 9000000 /dev/urandom >expected
    # dd has synced once it reports. The file stays open, so the mount never sees its release.
    exec {file}>doomed/file
    succeeds dd if=expected of=doomed/file bs=1M conv=notrunc,fsync
    kill -KILL "$server"
    wait "$server" 2>/dev/null || true
    exec {file}>&-
    succeeds "$top/vstart/ctl" kill dike-mds.a
    succeeds "$top/vstart/ctl" start dike-mds.a
    mount_as acme/alice again
    succeeds cmp expected again/file
}

test_a_failed_background_write_is_reported() {
    new_folder acme
    share_with_globex rw
    mount_as globex/bob guest
    local conversion writer feed
    for conversion in fsync notrunc; do
        succeeds as acme/admin dike share "$dir" --with globex --rights rw
        mkfifo "feed-$conversion"
        dd if="feed-$conversion" of="guest/$conversion" conv="$conversion" status=none 2>said &
        writer=$!
        exec {feed}>"feed-$conversion"
        eventually as acme/admin dike stat "$dir/$conversion"
        succeeds as acme/admin dike share "$dir" --with globex --rights r
        echo "too late" >&"$feed"
        exec {feed}>&-
        if wait "$writer"; then fail "dd with conv=$conversion saw no error"; fi
        contains "$(<said)" "Permission denied"
        prints "" as acme/admin dike cat "$dir/$conversion"
    done
}

test_a_mount_outlives_its_server() {
    new_folder acme
    mount_as acme/host m
    mkdir -p m/a/b
    echo before >m/a/b/file
    cd m/a/b
    # A shell that starts in the mount would wait for the server that it is to start.
    succeeds env --chdir / "$top/vstart/ctl" stop dike-mds.a
    succeeds env --chdir / "$top/vstart/ctl" start dike-mds.a
    prints before cat file
    succeeds mv file ../moved
    prints before cat "$state/work/m/a/moved"
}

run_tests "$@"
