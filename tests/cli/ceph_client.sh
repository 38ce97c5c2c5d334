#!/usr/bin/env bash
# The engine as a client of the real ceph-mds.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

# session_field CEPHX_ID FIELD: of each session that ceph-mds has with that name.
session_field() {
    ceph tell mds.a client ls |
        jq -r --arg id "$1" ".[] | select(.client_metadata.entity_id == \$id) | .$2"
}

evict() {
    succeeds ceph tell mds.a client evict "client_metadata.entity_id=$1"
}

times_served() {
    grep -c 'serving on' "$DIKE_CLUSTER_DIR/log/dike-mds.a.log"
}

has_served() {
    (($(times_served) == $1))
}

write_and_sync() {
    dd status=none if=/etc/passwd conv=fsync >&"$1"
}

# outlasts_eviction PROFILE COMMAND...: an open file goes on, and a lock's loss is reported.
outlasts_eviction() {
    local open locked
    new_folder acme
    mount_as "$1" mnt
    exec {open}>mnt/open {locked}>mnt/locked
    echo before >&"$open"
    sync mnt/open
    succeeds flock "$locked"

    "${@:2}"
    succeeds mkdir mnt/new
    echo after >&"$open"
    exec {open}>&-
    prints $'before\nafter' as acme/admin dike cat "$dir/open"
    denied 'Input/output error' write_and_sync "$locked"
}

evict_idle_daemon() {
    local pid count
    pid=$(ctl pid dike-mds.a)
    count=$(times_served)
    evict dike-mds
    eventually has_served $((count + 1))
    prints "$pid" ctl pid dike-mds.a
}

test_an_evicted_daemon_serves_again() {
    outlasts_eviction acme/host evict_idle_daemon
}

test_an_evicted_direct_client_carries_on() {
    outlasts_eviction acme/host-direct evict dike-direct
}

has_threads() {
    local tasks=("/proc/$(ctl pid dike-mds.a)/task"/*)
    threads=${#tasks[@]}
    ((threads >= $1))
}

# A read succeeds until the daemon has the OSD map that pauses it.
read_stalls() {
    DIKE_PROFILE=acme/alice timeout 2 dike cat "$dir/1" >/dev/null || true
    has_threads "$1"
}

# Each tenant has more reads waiting for the OSD than the daemon has workers: acme on one
# connection, and globex on many that it then abandons.
test_requests_that_wait_on_ceph_stop_nobody() {
    local i mounted=() abandoned=() threads
    new_folder acme
    for i in {1..8}; do write_file acme/alice "$dir/$i" "text $i"; done
    succeeds as acme/admin dike share "$dir" --with-all --rights r
    configure_for_now dike-mds.a 'workers = 4'
    mount_as acme/host mnt
    has_threads 0

    at_exit ceph osd unpause
    succeeds ceph osd pause
    eventually read_stalls $((threads + 1))
    has_threads 0
    for i in {1..8}; do
        cat "mnt/$i" >"copy$i" &
        mounted+=($!)
        DIKE_TIMEOUT=120 DIKE_PROFILE=globex/alice dike cat "$dir/$i" >/dev/null &
        abandoned+=($!)
    done
    eventually has_threads $((threads + 16))
    kill "${abandoned[@]}"

    succeeds timeout 30 ls mnt
    # Not a listing: for a guest's view, ceph-mds itself may need the OSD.
    succeeds as globex/alice dike status
    contains "$out" 'as mds.a since'
    succeeds as provider dike status
    contains "$out" 'as mds.a since'
    succeeds ceph osd unpause
    wait "${mounted[@]}"
    prints 'text 8' cat copy8
}

run_tests "$@"
