#!/usr/bin/env bash
# A network cut, a full pool and a full disk, on a cluster in a network namespace of its own.
[[ -n ${DIKE_TEST_APART-} ]] || DIKE_TEST_APART=1 exec unshare --net --mount bash "$0" "$@"
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

# Sets $far to a process in a second namespace, whose only way to 127.0.0.1 is the link `near`.
make_far_side() {
    unshare --net sleep infinity &
    far=$!
    at_exit kill "$far"
    eventually grep -qx sleep "/proc/$far/comm"
    ip link add name near type veth peer name far netns "$far"
    ip address add 10.0.0.1/24 dev near
    echo 1 >/proc/sys/net/ipv4/conf/near/route_localnet
    ip link set near up
    afar sh -e -c 'echo 1 >/proc/sys/net/ipv4/conf/far/route_localnet
        ip address add 10.0.0.2/24 dev far
        ip link set far up
        ip route add 127.0.0.1 via 10.0.0.1'
}

afar() {
    nsenter --target "$far" --net "$@"
}

# mount_afar PROFILE FOLDER
mount_afar() {
    mkdir "$2"
    succeeds afar dike mount --profile "$1" --root "$dir" "$PWD/$2"
    at_exit fusermount3 -q -u -z "$PWD/$2"
}

check_a_network_cut() {
    local own guest writer
    new_folder acme
    share_with_globex rw
    make_far_side
    mount_afar acme/alice own
    mount_afar globex/bob guest
    exec {own}>own/file {guest}>guest/theirs
    cat data >&"$own"
    cat data >&"$guest"
    sync own/file guest/theirs

    ip link set near down
    (cat data >&"$own" && sync own/file) &
    writer=$!
    succeeds as acme/admin dike unshare "$dir" --with globex
    sleep 7 # three tickets' lives, and more than a client waits for a heartbeat
    succeeds kill -0 "$writer"
    ip link set near up
    wait "$writer" || fail 'the write that met the cut failed'
    cat data >&"$own"
    exec {own}>&-
    succeeds cmp <(cat data data data) <(as acme/bob dike cat "$dir/file")

    (dd status=none if=data bs=1M conv=fsync >&"$guest") 2>/dev/null && fail 'the guest could write'
    exec {guest}>&-
    succeeds cmp data <(as acme/admin dike cat "$dir/theirs")
}

pool_is_full() {
    ceph osd pool ls detail | grep cephfs_data | grep -qw full
}

refuses_writes() {
    ! as acme/alice dike put data "$dir/try$SRANDOM"
}

check_a_full_pool() {
    local open
    new_folder acme
    mount_as acme/alice mnt
    succeeds as acme/alice dike put data "$dir/kept"
    mkdir mnt/shared
    ln mnt/kept mnt/shared/link
    succeeds as acme/alice dike share "$dir/shared" --with globex --rights r
    exec {open}>>mnt/log
    echo before >&"$open"
    sync mnt/log

    succeeds ceph osd set-nearfull-ratio 0.0001
    succeeds ceph osd set-backfillfull-ratio 0.0001
    succeeds ceph osd set-full-ratio 0.0001
    eventually pool_is_full
    eventually refuses_writes
    refused 'No space left' as acme/alice dike put /etc/passwd "$dir/new"
    denied 'No space left' dd status=none if=data bs=1M oflag=append conv=notrunc,fsync of=mnt/log
    succeeds cmp data <(as acme/bob dike cat "$dir/kept")
    succeeds as acme/alice dike rm "$dir/shared/link"
    restart dike-mds.a
    succeeds cmp data <(as acme/bob dike cat "$dir/kept")
    succeeds as acme/admin dike user disable bob
    refused disabled as acme/bob dike cat "$dir/kept"

    succeeds ceph osd set-full-ratio 0.95
    eventually as acme/alice dike put data "$dir/more"
    echo after >&"$open"
    exec {open}>&-
    prints $'before\nafter' as acme/alice dike cat "$dir/log"
    json_is bob '.[-1].user' jq -s 'map(select(.event == "refusal" or .event == "login") | select(.user == "bob"))' \
        < <(as acme/admin dike audit --json)
}

check_a_full_disk() {
    local folder=$DIKE_CONFIG_DIR/tas.globex
    ctl stop tas.globex
    mv "$folder" saved
    mkdir "$folder"
    mount -t tmpfs -o size=1M,mode=700 tmpfs "$folder"
    at_exit umount --lazy "$folder"
    cp -a saved/. "$folder"
    ctl start tas.globex

    run dd if=/dev/zero of="$folder/filler"
    seq 3000 | sed 's/^/user/; 1i name' >users.csv
    refused "the disk that holds the daemon's state is full" as globex/admin dike user import users.csv
    json_is 3 length as globex/admin dike user list --json
    succeeds as globex/alice dike ls /globex
    rm "$folder/filler"
    succeeds as globex/admin dike user add carol
    ctl kill tas.globex
    ctl start tas.globex
    json_is 4 length as globex/admin dike user list --json
}

# One cluster for all of these, because starting it is what takes the time.
test_outages() {
    ip link set lo up
    own_cluster --osds 1
    echo 'ticket_seconds = 2' >>"$DIKE_CONFIG_DIR/dike-mds.a.conf"
    restart dike-mds.a
    head --bytes 3M /dev/urandom >data
    check_a_network_cut
    check_a_full_disk
    check_a_full_pool
    succeeds as provider dike fsck
}

run_tests "$@"
