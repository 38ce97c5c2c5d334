#!/usr/bin/env bash
# Renewal, rotation and outages under mounted clients, on a cluster of its own whose lifetimes are
# cut to seconds. DIKE_TEST_ROTATIONS sets how many group keys the load must see come and go.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

authorities=(pas attestd tas.acme)

# ctl VERB DAEMON...
ctl() {
    local name
    for name in "${@:2}"; do succeeds "$top/vstart/ctl" "$1" "$name"; done
}

differs() {
    ! cmp -s "$@"
}

# fails_with REASON COMMAND...
fails_with() {
    local said
    ! said=$("${@:2}" 2>&1) && [[ $said == *"$1"* ]]
}

write_and_compare() {
    head -c 3000000 /dev/urandom >sample
    dd if=sample of="$1/sample-$1" bs=1M conv=fsync status=none && cmp sample "$1/sample-$1"
}

check_that_clients_need_no_authority() {
    mount_as acme/alice remote
    mount_as acme/host-direct direct
    ctl stop "${authorities[@]}"
    succeeds write_and_compare remote
    succeeds write_and_compare direct
    succeeds as acme/host-direct dike ls "$dir"
    succeeds fusermount3 -u remote
    succeeds fusermount3 -u direct
}

shorten_lifetimes() {
    local profile
    ctl stop dike-mds.a agent.osd-host tas.globex
    printf '%s\n' 'server_lifetime = 12s' 'group_key_lifetime = 3s' 'group_key_overlap = 3s' \
        >>"$DIKE_CONFIG_DIR/pas.conf"
    echo 'attestation_lifetime = 4s' >>"$DIKE_CONFIG_DIR/attestd.conf"
    echo 'certificate_lifetime = 6s' >>"$DIKE_CONFIG_DIR/tas.acme.conf"
    echo 'ticket_seconds = 2' >>"$DIKE_CONFIG_DIR/dike-mds.a.conf"
    for profile in tas.acme profiles/{mds.a,osd-host,acme/{alice,bob,host,host-direct}}; do
        rm "$DIKE_CONFIG_DIR/$profile/certificate.pem"
    done
    ctl start "${authorities[@]}" agent.osd-host dike-mds.a
}

# load MOUNT: until the file `enough` exists, adds to one open file and reads each piece back.
load() {
    local count=0
    exec 3>"$1/load"
    exec 4<"$1/load"
    until [[ -e enough ]]; do
        head -c 1M /dev/urandom | tee -a "$1.expected" >"$1.piece"
        dd if="$1.piece" bs=1M conv=fsync status=none >&3
        dd bs=1M count=1 iflag=fullblock status=none <&4 | cmp - "$1.piece"
        count=$((count + 1))
        sleep 0.1
    done
    ((count > 0))
}

# await_change FILE...: until each has been replaced.
await_change() {
    local file
    for file in "$@"; do cp "$file" "before.${file//\//_}"; done
    for file in "$@"; do eventually differs "$file" "before.${file//\//_}"; done
}

# rotate PROFILE WHICH KEY_FILE
rotate() {
    cp "$DIKE_CONFIG_DIR/$3" before.key
    succeeds as "$1" dike key rotate "$2"
    succeeds differs "$DIKE_CONFIG_DIR/$3" before.key
    lacks "$(ls "$DIKE_CONFIG_DIR/${3%/*}")" node.old.key
}

check_a_load_across_rotations() {
    local tid mount key left loads=()
    mount_as acme/alice m
    mount_as acme/host-direct d
    mkdir m/remote m/direct
    ln -s m/remote a
    ln -s d/direct b
    for mount in a b; do
        load "$mount" &
        loads+=($!)
    done
    at_exit touch "$PWD/enough"

    tid=$(as acme/bob dike whoami --json | jq -r .tid)
    rotate acme/admin tas tas.acme/node.key
    rotate mds.a node profiles/mds.a/node.key
    rotate osd-host node profiles/osd-host/node.key
    succeeds as provider dike key rotate osd-group
    await_change "$DIKE_CONFIG_DIR"/{tas.acme,profiles/{mds.a,osd-host,acme/alice}}/certificate.pem
    for ((left = ${DIKE_TEST_ROTATIONS:-1}; left > 0; left--)); do
        for key in "$DIKE_OSD_DIR"/group-*.key; do eventually test ! -e "$key"; done
    done

    touch enough
    for load in "${loads[@]}"; do wait "$load" || fail "the load met an error"; done
    json_is "$tid" .tid as acme/bob dike whoami --json
    succeeds cmp a.expected <(as acme/bob dike cat "$dir/remote/load")
    succeeds cmp b.expected <(as acme/bob dike cat "$dir/direct/load")
    echo "       $((($(stat -c %s a.expected) + $(stat -c %s b.expected)) >> 20)) MiB verified"
}

check_that_a_tampered_machine_loses_access() {
    local tpm
    dike-agent --profile acme/host 2>agent.log &
    at_exit kill $!
    eventually grep -q 'serving the host' agent.log
    tpm=$(sed -n 's/^tpm = //p' "$DIKE_CONFIG_DIR/profiles/acme/alice/profile.conf")
    succeeds tpm2_pcrextend --tcti "$tpm" "7:sha256=$(printf %064d 1)"
    eventually fails_with 'Key has expired' write_and_compare m
    eventually fails_with 'Key has expired' write_and_compare d
    eventually grep -q 'expired.*PCR 7 differs' agent.log

    ctl kill swtpm.clients
    ctl start swtpm.clients
    eventually write_and_compare m
    eventually write_and_compare d
    eventually grep -q 'logged in again' agent.log
}

check_that_an_outage_ends_in_a_clear_message() {
    ctl stop "${authorities[@]}"
    eventually fails_with 'Key has expired' write_and_compare m
    eventually fails_with 'Key has expired' write_and_compare d
    eventually fails_with 'expired' as acme/alice dike ls "$dir"
    ctl start "${authorities[@]}"
    eventually write_and_compare m
    eventually write_and_compare d
}

test_lifetimes_of_seconds() {
    own_cluster --osds 1
    dir=/acme
    succeeds as acme/admin dike-chmod 777 "$dir"

    check_that_clients_need_no_authority
    shorten_lifetimes
    check_a_load_across_rotations
    check_that_a_tampered_machine_loses_access
    check_that_an_outage_ends_in_a_clear_message
}

run_tests "$@"
