#!/usr/bin/env bash
# Attestation and keys at rest, as the demo cluster's users meet them.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

profiles=$DIKE_CONFIG_DIR/profiles
clients_tpm=$(sed -n 's/^tpm = //p' "$profiles/acme/alice/profile.conf")

reboot_clients() {
    "$top/vstart/ctl" kill swtpm.clients
    "$top/vstart/ctl" start swtpm.clients
}

test_whoami_names_the_machine() {
    succeeds as acme/alice dike whoami
    contains "$out" 'machine: clients, attested by its TPM'
    succeeds as provider dike whoami --json
    equal "$(jq -r .machine <<<"$out")" servers
}

test_a_tampered_machine_cannot_log_in_until_it_boots_again() {
    at_exit reboot_clients
    succeeds tpm2_pcrextend --tcti "$clients_tpm" "7:sha256=$(printf %064d 1)"
    refused 'machine clients fails attestation: it is in no allowed state: PCR 7 differs' \
        as acme/alice dike login
    succeeds as mds.a dike login
    reboot_clients
    succeeds as acme/alice dike login
}

test_whoami_shows_an_exemption() {
    local config=$DIKE_CONFIG_DIR/tas.globex.conf name=no-tpm-$SRANDOM
    at_exit "$top/vstart/ctl" start tas.globex
    at_exit "$top/vstart/ctl" stop tas.globex
    at_exit sed -i /^unattested_roles/d "$config"
    at_exit rm -r "$profiles/$name"
    mkdir "$profiles/$name"
    sed -e '/^tpm\|^attestd/d' -e "s/^name = .*/name = $name/" \
        "$profiles/globex/host/profile.conf" >"$profiles/$name/profile.conf"
    as globex/admin dike node add "$name" --role host >token

    refused 'set tpm or passphrase_file' as "$name" setsid --wait dike login --token-file token
    (umask 077 && echo 'correct horse' >"$profiles/$name/words")
    echo 'passphrase_file = words' >>"$profiles/$name/profile.conf"
    refused 'shows no attestation' as "$name" dike login --token-file token

    echo 'unattested_roles = host' >>"$config"
    "$top/vstart/ctl" stop tas.globex
    "$top/vstart/ctl" start tas.globex
    succeeds as "$name" dike login --token-file token
    succeeds as "$name" dike whoami
    contains "$out" "machine: not attested; the authority's policy exempts it"
    succeeds as "$name" dike whoami --json
    equal "$(jq .machine <<<"$out")" null
}

test_a_wrong_clock_is_named() {
    refused clock as acme/bob faketime -f +10m dike login
    refused clock as acme/bob faketime -f -10m dike login
    refused clock as acme/bob faketime -f +3d dike login
    succeeds as acme/bob faketime -f +20 dike login
}

# cls_dike reads the OSDs' group key inside ceph-osd, and the TPMs' maker is not part of Dike.
test_no_private_key_lies_in_the_clear() {
    run grep -rlE 'BEGIN (EC )?PRIVATE KEY' "$DIKE_CONFIG_DIR" --exclude 'group-*.key' \
        --exclude tpm-maker.key
    equal "$status $out" '1 '
    succeeds grep -q 'BEGIN DIKE SEALED KEY' "$DIKE_CONFIG_DIR/pas/root.key"
}

test_commands_share_the_tpm() {
    succeeds as acme/alice xargs -P 12 -I{} dike login < <(seq 24)
    prints '' tpm2_getcap --tcti "$clients_tpm" handles-transient
}

test_mistakes_in_the_tpm_commands_are_named() {
    misused '--roles is missing' dike tpm record
    misused 'not a list of PCRs' dike tpm record --roles mds --pcrs 0-24
    refused 'cannot reach the TPM' dike tpm record --roles mds --tpm "swtpm:path=$PWD/absent"
    echo dike1-guess >token
    refused 'the token is not the one' as acme/alice dike tpm enrol clients --token-file token
}

run_tests "$@"
