#!/usr/bin/env bash
# A host with no cephx key and no ceph.conf, which reaches Dike's ports alone.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/confined.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/confined.sh"

# Every profile is keyless there, the one that stands for a second client included.
begin() {
    confine
    copy_profiles
    sed -i -e '/^ceph_\|^mode\|^pas\|^filesystem/d' -e '/^tenant/a mode = keyless' \
        config/profiles/*/*/profile.conf
    unset CEPH_CONF
}

test_the_tour() {
    begin
    # shellcheck disable=SC2016 # the inner shell expands it
    succeeds confined bash -euo pipefail -c \
        'source "$1/cluster.sh" && source "$1/tour.sh" && tour' - "$top/vstart/lib"
    contains "$out" 'Sales are up.'
}

test_bulk_data_and_the_doctor_need_no_ceph() {
    local monitor
    monitor=$(<"$DIKE_CLUSTER_DIR/ports/mon.a")
    new_folder acme
    begin
    run confined socat /dev/null "TCP:127.0.0.1:$monitor"
    contains "$err" 'Connection refused'

    head --bytes 9M /dev/urandom >data
    succeeds confined dike put data "$dir/file" --profile acme/alice
    equal "$err" ''
    succeeds confined dike get "$dir/file" copy --profile acme/alice
    equal "$err" ''
    succeeds cmp data copy
    succeeds confined dike doctor --profile acme/alice
}

test_the_workloads_of_the_mount() {
    begin
    DIKE_TEST_PROFILE=acme/host-keyless confined bash "$top/tests/cli/mount_workloads.sh"
}

run_tests "$@"
