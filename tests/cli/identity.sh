#!/usr/bin/env bash
# dike login, user, node and tenant. Whatever is added goes to a new tenant, as nothing removes it.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

# setting KEY: its value in the provider's profile.
setting() {
    sed -n "s/^$1 = //p" "$DIKE_CONFIG_DIR/profiles/provider/profile.conf"
}

# new_tas FOLDER TENANT: makes its state.
new_tas() {
    printf '%s\n' 'listen = 127.0.0.1:0' "state = $1" "tenant = $2" "pas = $(setting authority)" \
        "root = $(setting root)" >"$1.conf"
    grep -E '^(tpm|attestd) =' "$DIKE_CONFIG_DIR/tas.acme.conf" >>"$1.conf"
    succeeds dike-tas --config "$1.conf" --init
}

# new_profile NAME [LINE]...: for a member of $tenant, under the working folder.
new_profile() {
    mkdir -p "profiles/$1"
    printf '%s\n' "tenant = $tenant" "name = $1" "root = $(setting root)" "mds = $(setting mds)" \
        "ceph_conf = $(setting ceph_conf)" "authority = $(sed -n 's/.*serving on //p' tas.log)" \
        "tpm = $(setting tpm)" "attestd = $(setting attestd)" "${@:2}" >"profiles/$1/profile.conf"
}

# member NAME COMMAND...
member() {
    DIKE_CONFIG_DIR=$PWD as "$@"
}

# Sets $tenant to a new one whose TAS runs and whose admin is logged in.
new_tenant() {
    tenant=test-$SRANDOM
    new_tas tas "$tenant"
    succeeds as provider dike tenant add "$tenant" <tas/tas.pub
    at_exit as provider dike rm -rf "/$tenant"
    dike-tas --config tas.conf 2>tas.log &
    at_exit kill $!
    eventually grep -q 'serving on ' tas.log
    new_profile admin
    succeeds member admin dike login --token-file tas/admin.token
}

test_a_tenant_gets_its_tid_and_tree_once() {
    local tid
    new_tenant
    tid=$(openssl pkey -pubin -in tas/tas.pub -outform DER | tail -c 65 | sha256sum)
    succeeds as provider dike tenant list --json
    equal "$(jq -r --arg name "$tenant" '.[] | select(.name == $name).tid' <<<"$out")" "${tid::40}"
    succeeds member admin dike mkdir "/$tenant/folder"
    succeeds member admin dike-chmod 700 "/$tenant"

    succeeds as provider dike tenant add "$tenant" --key tas/tas.pub
    succeeds member admin dike stat "/$tenant"
    contains "$out" 'mode:     0700'
    new_tas other "$tenant"
    refused 'with another key' as provider dike tenant add "$tenant" --key other/tas.pub
}

test_a_tenant_name_does_not_hand_over_files() {
    local name=test-$SRANDOM
    succeeds as provider dike mkdir -p "/$name/backups"
    at_exit as provider dike rm -rf "/$name"
    new_tas tas "$name"
    refused 'already holds files' as provider dike tenant add "$name" --key tas/tas.pub
    refused 'already holds files' as provider dike tenant add "$name" --key tas/tas.pub
}

test_tenant_mistakes() {
    new_tas tas unused
    refused 'is reserved' as provider dike tenant add all --key tas/tas.pub
    refused 'cannot name a tenant' as provider dike tenant add ../acme --key tas/tas.pub
    refused 'not a P-256 public key' as provider dike tenant add unused --key tas.conf
    refused 'only the provider' as acme/admin dike tenant add unused --key tas/tas.pub
    refused 'only the provider' as acme/admin dike tenant list
    succeeds as provider dike tenant list
    contains "$out" globex
    lacks "$out" unused
}

test_users_and_nodes_enrol() {
    new_tenant
    new_profile carol
    refused 'dike login --token-file' member carol dike login
    refused 'does not hold an enrolment token' member carol dike login --token-file - </dev/null
    succeeds member admin dike user add carol --uid 2000 --group dev:200 --groups staff,7
    printf '\xef\xbb\xbf %s\r\n' "$out" >token
    succeeds member carol dike login --token-file token
    contains "$out" "the user carol of $tenant"
    refused 'already used' member carol dike login --token-file token
    succeeds openssl verify -CAfile "$DIKE_CONFIG_DIR/pas/root.pem" \
        -untrusted profiles/carol/certificate.pem profiles/carol/certificate.pem
    succeeds member admin dike user list --json
    equal "$(jq -c '.[1] | [.name, .uid, .gid, .groups, .enrolments]' <<<"$out")" \
        '["carol",2000,200,[7,100],1]'
    refused 'only the administrator' member carol dike user add dave
    succeeds member admin dike user add last --uid 59999
    succeeds member admin dike user add next
    json_is 2001 '.[] | select(.name == "next").uid' member admin dike user list --json

    new_profile box 'role = host'
    succeeds member admin dike node add box --role host
    succeeds member admin dike node token box
    succeeds member box dike login --token-file - <<<"$out"
    succeeds member admin dike node list
    contains "$(tr -s ' ' <<<"$out")" 'box host 1'
}

test_member_mistakes() {
    refused 'already has the user alice' as acme/admin dike user add alice
    refused 'there is no group wheel' as acme/admin dike user add nobody --group wheel
    refused 'has the role host' as acme/admin dike node add server --role mds
    misused 'is not a uid' as acme/admin dike user add nobody --uid 1,000
    misused '"dev:x" is not a group' as acme/admin dike user add nobody --groups staff,dev:x
    misused 'give --role' as acme/admin dike node add server
}

run_tests "$@"
