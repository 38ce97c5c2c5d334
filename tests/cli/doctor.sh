#!/usr/bin/env bash
# Each thing that dike doctor checks is broken once. dike status is here too.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"

programs=$(dirname "$(command -v dike)")/../tests

# finds PART [COMMAND]...: the doctor fails, on a line with PART, and the next line has a remedy.
finds() {
    run as provider "${@:2}" dike doctor
    equal "$status" 1
    contains "$(grep -A 1 '^FAIL' <<<"$out" | grep -A 1 -F -- "$1" | tail -n 1)" 'remedy: '
}

healthy() {
    as provider dike doctor
}

# restart_osd [CLASS]
restart_osd() {
    ctl stop osd.0
    DIKE_CLASS=${1-} ctl start osd.0
}

test_a_sound_cluster_passes() {
    succeeds healthy
    contains "$out" 'ok    osd.0: the class identifies objects'
    contains "$out" $'WARN  client.dike-tenant: tenants share it, so dike tenant disable does not end it\n      remedy: '
    json_is '["root certificate","tas","attestd","dike-mds","data path"]' 'map(.subject | sub(" at .*"; ""))' as acme/alice dike doctor --json
}

test_status_shows_daemons_tenants_and_clients() {
    mkdir mnt
    succeeds as acme/bob dike mount mnt
    at_exit fusermount3 -u -z "$PWD/mnt"
    succeeds as provider dike status
    [[ $out =~ dike-mds\ [^$'\n']*up.*globex\ +tas\ +certified.*acme\ +bob\ +user\ on\ clients ]] || fail "$out"
    json_is '["bob"]' '[.daemons[].clients[]?.user]' as acme/admin dike status --json
    json_is '[]' '[.daemons[].clients[]?, .servers[]?]' as globex/admin dike status --json
    json_is '[]' '[.daemons[].clients[]?]' as acme/alice dike status --json
    stop_for_now attestd
    run as provider dike status
    equal "$status" 1
    [[ $out =~ attestd\ [^$'\n']*down ]] || fail "$out"
}

test_a_daemon_that_is_down_is_named() {
    local daemon
    for daemon in attestd dike-mds.a pas; do
        stop_for_now "$daemon"
        finds "${daemon%.a} at 127.0.0.1:"
        ctl start "$daemon"
    done
}

test_ceph_out_of_reach_is_named() {
    sed 's/^mon host = .*/mon host = v2:'"$(free_address)/" "$CEPH_CONF" >ceph.conf
    finds 'Ceph: cannot reach the monitors' env "CEPH_CONF=$PWD/ceph.conf"
}

test_clocks_are_named() {
    local subject
    finds 'its clock is' faketime -f +30
    for subject in pas attestd dike-mds osd.0; do
        [[ $out =~ FAIL\ \ ${subject}[^$'\n']*its\ clock\ is\ [23][0-9]\ s\ behind ]] || fail "no $subject in $out"
    done
}

test_expiry_is_named() {
    local name=late-$SRANDOM profile
    finds 'root certificate: it expires in' faketime -f +7000d

    profile=$DIKE_CONFIG_DIR/profiles/$name
    mkdir "$profile"
    at_exit rm -r "$profile"
    sed "s/^name = .*/name = $name/" "$profile/../mds.a/profile.conf" >"$profile/profile.conf"
    (
        cleanups=
        configure_for_now pas 'server_lifetime = 2s'
        as provider dike node add "$name" --role mds | succeeds as "$name" dike login --token-file -
    )
    at_exit as provider dike node disable "$name"
    finds "mds $name: its certificate expire"
    succeeds as provider dike node disable "$name"
    succeeds healthy
}

test_an_extra_capability_is_named_and_set_up_takes_it_away() {
    at_exit dike-setup ceph
    succeeds ceph auth caps client.dike-tenant mon 'profile simple-rados-client' osd 'allow rw' mds 'allow r'
    finds 'client.dike-tenant: it has the capability mds "allow r"'
    contains "$out" 'it has the capability osd "allow rw"'
    succeeds dike-setup ceph
    succeeds healthy
}

test_stale_keys_are_named() {
    stop_for_now agent.osd-host
    succeeds as provider dike key rotate osd-group
    sleep 3 # until it is the current one
    finds 'osd.0: it lacks the current group key'
    contains "$out" 'osd.0: it lacks the current revocation list'
    ctl start agent.osd-host
    eventually healthy
}

test_each_fault_of_the_class_is_named() {
    at_exit eventually as acme/admin dike audit --since 1s
    at_exit restart_osd
    at_exit dike-setup ceph
    ctl stop osd.0
    finds 'osd.0: it is down'
    restart_osd /dev/null
    finds 'osd.0: it does not have the class'
    restart_osd "$programs/libcls_blind.so"
    finds 'osd.0: the class cannot identify objects'
    succeeds ceph config rm osd osd_class_load_list
    restart_osd
    finds 'osd.0: the class is not on its osd_class_load_list'
}

run_tests "$@"
