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

run_tests "$@"
