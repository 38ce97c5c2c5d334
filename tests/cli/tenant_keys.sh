#!/usr/bin/env bash
# Who gets a cephx key, and how a key ends. unit/cephx has the rule for which clusters are fixed.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

# of PROFILE KEY
of() {
    sed -n "s/^$2 = //p" "$DIKE_CONFIG_DIR/profiles/$1/profile.conf"
}

# As another machine, with no Ceph configuration but what an invitation brings.
elsewhere() {
    DIKE_CONFIG_DIR=$PWD/machine DIKE_SETUP_START=false CEPH_CONF=/nonexistent "$@"
}

join() {
    elsewhere dike-setup join "$@" --tpm "$(of acme/alice tpm)"
}

# logs_in CEPHX_NAME [OPTION]...
logs_in() {
    timeout 60 rados --id "$@" lspools &>/dev/null
}

# The settings of the demo's Ceph, but no key for any name.
without_ceph_rights() {
    sed '/^keyring/d' "$CEPH_CONF" >ceph.conf
    CEPH_CONF=$PWD/ceph.conf "$@"
}

# The provider's doctor passes, and $out gets its warnings.
warnings() {
    succeeds as provider dike doctor --json
    out=$(jq -r '.[] | select(.remedy) | "\(.subject): \(.text)"' <<<"$out")
}

# moves_data PROFILE: on the other machine.
moves_data() {
    new_folder acme
    succeeds as acme/admin dike-chmod 777 "$dir"
    head --bytes 2M /dev/urandom >data
    succeeds elsewhere as "$1" dike put data "$dir/data"
    succeeds elsewhere as "$1" dike get "$dir/data" copy
    cmp data copy
}

test_a_tenant_gets_a_key_on_a_fixed_ceph_or_on_request() {
    local name=t$SRANDOM tid
    succeeds without_ceph_rights dike-setup invite tenant "$name" --output unknown
    at_exit as provider dike tenant disable "$name"
    contains "$out" 'The invitation is keyless'
    contains "$err" 'cannot reach the monitors'
    prints '' sed -n '/^\(cephx\|fsid\|mon_host\)/p' unknown
    succeeds without_ceph_rights as provider dike tenant disable "$name"
    refused 'or it is disabled' as provider dike tenant key "$name" --unsafe
    succeeds without_ceph_rights as provider dike tenant enable "$name"
    run without_ceph_rights dike-setup invite tenant "$name" --osd-access --output none
    [[ $status == 1 && ! -e none ]] || fail "$err"

    succeeds dike-setup invite tenant "$name" --output usual
    # The demo's Ceph is new, so it has the safe key type if it has the fixes.
    if [[ $(ceph mon dump --format json 2>/dev/null) == *aes256k* ]]; then
        contains "$(<usual)" cephx_key
    else
        contains "$err" 'lacks the fixes'
        lacks "$(<usual)" cephx
    fi

    succeeds dike-setup invite tenant "$name" --osd-access --output asked
    tid=$(as provider dike tenant list --json | jq -r --arg name "$name" '.[] | select(.name == $name) | .tid')
    contains "$(<asked)" "cephx_user = dike-tenant.$tid"$'\n'"cephx_key = $(ceph auth get-key "client.dike-tenant.$tid")"
    refused 'only the provider' as acme/admin dike tenant key acme --unsafe
}

test_disabling_a_tenant_ends_its_key_alone() {
    local key
    key=$(of globex/alice ceph_user)
    at_exit as provider dike tenant enable globex
    logs_in "$key"
    refused 'globex is disabled, but its cephx key still works' without_ceph_rights as provider dike tenant disable globex
    refused 'disabled' as globex/alice dike ls /globex
    run as provider dike doctor
    contains "$out" "FAIL  client.$key: it still works, but the tenant globex is disabled"

    succeeds as provider dike tenant disable globex
    succeeds as provider dike tenant disable globex
    if logs_in "$key"; then fail 'the key still works'; fi
    logs_in "$(of acme/alice ceph_user)"

    refused 'its cephx key is not restored' without_ceph_rights as provider dike tenant enable globex
    warnings
    contains "$out" "client.$key: Ceph lacks it"
    succeeds as provider dike tenant enable globex
    logs_in "$key"
    succeeds as provider dike doctor
    contains "$out" "ok    client.$key: can call the class, and do nothing else"
    warnings
    [[ $out == *'cephx: tenants hold keys'* || $(ceph mon dump 2>/dev/null) == *aes256k* ]] || fail "$out"
    eventually as globex/alice dike ls /globex
}

test_a_keyless_invitation_brings_nothing_of_ceph() {
    local name=h$SRANDOM
    succeeds dike-setup invite host "$name" --keyless --profile acme/admin
    refused "first copy the provider's ceph.conf" join "$name.invitation" --direct
    succeeds join "$name.invitation"
    prints $'profiles\nroot.pem' ls machine
    lacks "$(<"machine/profiles/acme/$name/profile.conf")" ceph_
    moves_data "acme/$name"
    equal "$(of acme/host-keyless mode)" keyless
}

test_the_shared_key_works_until_it_is_withdrawn() {
    local name=u$SRANDOM keyring=$DIKE_CONFIG_DIR/ceph/keys/client.dike-tenant.keyring
    # As Dike 0.1.0 wrote it.
    succeeds dike-setup invite user "$name" --profile acme/admin --output new
    sed "s/^version = 2/version = 1/; /^cephx_user/d; s|^cephx_key.*|cephx_key = $(ceph auth get-key client.dike-tenant)|" new >old
    succeeds join old
    logs_in dike-tenant --conf machine/ceph/ceph.conf
    moves_data "acme/$name"
    warnings
    contains "$out" 'client.dike-tenant: tenants share it'

    # An administrator who holds it does not pass it on.
    cp -r "$DIKE_CONFIG_DIR/profiles/acme/admin" machine/profiles/acme
    sed -i '/^ceph_user/d' machine/profiles/acme/admin/profile.conf
    succeeds elsewhere dike-setup invite user "$name" --profile acme/admin --output passed
    lacks "$(<passed)" cephx

    ceph auth get client.dike-tenant >"$state/shared" 2>/dev/null
    at_exit run ceph auth import --in-file "$state/shared"
    at_exit install --mode 600 "$state/shared" "$keyring"
    succeeds dike-setup ceph --withdraw-shared-key
    succeeds dike-setup ceph
    if logs_in dike-tenant --conf machine/ceph/ceph.conf; then fail 'the key still works'; fi
    succeeds as provider dike doctor
    lacks "$out" 'client.dike-tenant:'
    succeeds elsewhere as "acme/$name" dike get "$dir/data" later
    cmp data later

    # The steps of install.md for a machine that is to keep its way to the OSDs.
    succeeds as provider dike tenant key acme --unsafe
    echo "$out" >"machine/ceph/keys/client.$(of acme/alice ceph_user).keyring"
    logs_in "$(of acme/alice ceph_user)" --conf machine/ceph/ceph.conf
}

run_tests "$@"
