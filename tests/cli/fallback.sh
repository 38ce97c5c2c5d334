#!/usr/bin/env bash
# A client that cannot use its cephx key or reach the OSDs says so once, and goes through dike-mds.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/confined.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/confined.sh"

# said_once REASON TEXT
said_once() {
    contains "$2" "$1"
    contains "$2" 'data goes through dike-mds instead'
    lacks "$2" $'\n'
}

doctor_finds() {
    run "${@:2}" dike doctor --profile acme/alice
    equal "$status" 1
    contains "$out" "FAIL  data path: $1"
}

# carries_on REASON
carries_on() {
    succeeds as acme/alice dike put data "$dir/file"
    said_once "$1" "$err"
    succeeds as acme/alice dike get "$dir/file" copy
    said_once "$1" "$err"
    succeeds cmp data copy
    rm copy
    doctor_finds "$1"
}

# use_key KEY
use_key() {
    printf '[client.stranger]\nkey = %s\n' "$1" >keyring
    sed "s|^keyring = .*|keyring = $PWD/keyring|" "$CEPH_CONF" >ceph.conf
    set_in_profile acme/alice ceph_user stranger
}

test_a_key_that_cannot_be_used() {
    new_folder acme
    copy_profiles
    head --bytes 9M /dev/urandom >data
    succeeds as acme/alice dike doctor
    contains "$out" 'ok    data path: the OSDs answer'

    set_in_profile acme/alice ceph_conf "$PWD/ceph.conf"
    carries_on "cannot read $PWD/ceph.conf"
    use_key "$(ceph-authtool --gen-print-key)"
    carries_on 'cannot log in to Ceph as client.stranger'
    # Type 2 with 32 bytes, as Ceph 20 makes them.
    use_key "$( (printf '\2\0\0\0\0\0\0\0\0\0\40\0' && head --bytes 32 /dev/urandom) | base64)"
    carries_on 'cannot log in to Ceph as client.stranger'

    at_exit run ceph auth rm client.stranger
    # To a key with no OSD capability at all, the OSDs of Ceph 20 do not answer.
    use_key "$(ceph auth get-or-create-key client.stranger mon 'profile simple-rados-client' \
        osd 'allow r pool=elsewhere')"
    carries_on 'the OSDs do not let client.stranger call the class'
}

test_monitors_that_cannot_be_reached() {
    new_folder acme
    confine
    head --bytes 9M /dev/urandom >data
    succeeds confined dike put data "$dir/file" --profile acme/alice
    said_once "Ceph's monitors do not answer" "$err"
    succeeds cmp data <(as acme/alice dike cat "$dir/file")
}

write_over() {
    succeeds timeout 60 dd status=none if="$1" of=mnt/file bs=1M conv=notrunc,fsync
}

# The relay holds what is sent to the OSDs, and delivers it once newer data has been written.
test_osds_that_fall_silent_and_come_back() {
    local port name groups=() mount reader
    new_folder acme
    confine
    relay_daemon mon.a
    for port in $(ceph osd dump --format json | jq -r '.osds[].public_addrs.addrvec[].addr | sub(".*:"; "")'); do
        relay "$port"
        groups+=("-$relay")
    done
    for name in first second third; do head --bytes 300K /dev/urandom >"$name"; done
    mkdir mnt
    confined dike mount --foreground --profile acme/alice --root "$dir" "$PWD/mnt" 2>log &
    mount=$!
    at_exit fusermount3 -q -u -z "$PWD/mnt"
    eventually mountpoint mnt
    write_over first
    equal "$(<log)" ''

    kill -STOP -- "${groups[@]}"
    confined dike get "$dir/file" copy --profile acme/alice 2>reader.log &
    reader=$!
    confined dike doctor --profile acme/alice >doctor.log &
    write_over second
    write_over third
    wait $! && fail 'the doctor found nothing'
    contains "$(<doctor.log)" 'FAIL  data path: an OSD did not answer'
    wait "$reader" || fail "$(<reader.log)"
    said_once 'an OSD did not answer' "$(<reader.log)"
    cmp -s copy first || cmp -s copy second || succeeds cmp copy third

    kill -CONT -- "${groups[@]}"
    succeeds confined dike doctor --profile acme/alice
    succeeds fusermount3 -u mnt
    wait "$mount"
    said_once 'an OSD did not answer' "$(<log)"
    succeeds cmp third <(as acme/alice dike cat "$dir/file")
}

run_tests "$@"
