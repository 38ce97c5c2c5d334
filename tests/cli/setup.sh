#!/usr/bin/env bash
# dike-setup on the running cluster. vstart/up goes through its usual path, and tests/install/run
# through that on a system.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"

# As another machine, whose daemons nobody starts.
elsewhere() {
    DIKE_CONFIG_DIR=$PWD/machine DIKE_SETUP_START=false "$@"
}

join() {
    elsewhere dike-setup join "$@" --tpm "$(sed -n 's/^tpm = //p' "$DIKE_CONFIG_DIR/profiles/acme/alice/profile.conf")"
}

ceph_state() {
    ceph auth ls --format json 2>/dev/null
    ceph config dump
    find "$DIKE_CONFIG_DIR/ceph/keys" -type f -printf '%p %T@\n' | sort
}

test_the_ceph_step_repeats_and_keeps_other_classes() {
    local before
    before=$(ceph_state)
    succeeds dike-setup ceph
    prints "$before" ceph_state

    at_exit ceph config rm osd.7 osd_class_load_list
    succeeds ceph config set osd.7 osd_class_load_list 'lock mine'
    before=$(ceph_state)
    succeeds dike-setup ceph --dry-run
    equal "$err" 'would run: ceph config set osd.7 osd_class_load_list lock mine dike'
    prints "$before" ceph_state
    succeeds dike-setup ceph
    prints 'lock mine dike' ceph config get osd.7 osd_class_load_list
    refused "no filesystem 'other', but only cephfs" dike-setup ceph --fs other
}

test_the_load_list_is_not_frozen() {
    local default
    default=$(ceph-conf --conf /dev/null --show-config-value osd_class_load_list)
    prints '*' ceph config get osd osd_class_load_list
    # In this order there is always a list. A running OSD follows its removal, but no other change.
    at_exit ceph config rm global osd_class_load_list
    at_exit ceph config set osd osd_class_load_list '*'
    succeeds ceph config set osd osd_class_load_list "$default dike"
    succeeds dike-setup ceph
    prints '*' ceph config get osd osd_class_load_list

    # An administrator's list for all daemons, and the copy of it that 0.1.0 made.
    succeeds ceph config set global osd_class_load_list 'cephfs lock'
    succeeds ceph config set osd osd_class_load_list 'cephfs lock dike'
    succeeds dike-setup ceph
    json_is '["global cephfs lock dike"]' 'map(select(.name == "osd_class_load_list") | "\(.section) \(.value)")' \
        ceph config dump --format json
}

test_an_osd_host_can_serve_the_uid_of_containers() {
    local as_root=(env --unset DIKE_CONFIG_DIR DIKE_OSD_DIR=/var/lib/rook/dike) name=rack$SRANDOM user
    ((EUID == 0)) || as_root+=(unshare --map-root-user)
    user=$(id --user --name 167 2>/dev/null) || user=dike-osd
    succeeds dike-setup invite osd "$name"
    succeeds "${as_root[@]}" dike-setup join "$name.invitation" --osd-uid 167 --dry-run
    contains "$err" "would run: chown -- $user: /var/lib/rook/dike"
    contains "$err" "would write: /etc/systemd/system/dike-agent@$name.service.d/osds.conf"
    misused 'is not a uid' join "$name.invitation" --osd-uid 0
}

test_a_dry_run_changes_nothing() {
    local name=dry$SRANDOM
    succeeds elsewhere dike-setup ceph --dry-run
    succeeds elsewhere dike-setup provider --host example.org --makers "$DIKE_CONFIG_DIR/tpm-maker.pem" --dry-run
    contains "$err" "would write: $PWD/machine/pas.conf"
    succeeds dike-setup invite tenant "$name" --machine "$name" --dry-run
    succeeds as provider dike tenant list
    lacks "$out" "$name"
    prints '' ls -A
    succeeds dike-setup invite user "$name" --profile acme/admin
    succeeds join "$name.invitation" --dry-run
    lacks "$err" dike1-
    prints "$name.invitation" ls -A
}

test_an_invitation_works_once_however_it_is_saved() {
    local name=new$SRANDOM
    succeeds dike-setup invite user "$name" --profile acme/admin --output first
    prints 600 stat --format %a first
    succeeds dike-setup invite user "$name" --profile acme/admin --output second
    refused 'the token is unknown' join first
    sed 's/$/\r/; s/^kind/KIND/' second | iconv --to-code UTF-16 >mailed
    succeeds join mailed
    succeeds join second
    json_is "$name" .user elsewhere as "acme/$name" dike whoami --json
    rm -r machine
    refused 'already used' join second
}

test_a_tenants_invitation_lets_one_tas_in() {
    local name=t$SRANDOM
    succeeds as provider dike tenant add "$name" --invite
    echo "$out" >token
    at_exit as provider dike tenant disable "$name"
    json_is '[null]' "[.servers[] | select(.name == \"$name\") | .expires]" as provider dike status --json
    sed "s/^tenant = .*/tenant = $name/; s|^state = .*|state = first|; s|^root = .*|root = \"$DIKE_CONFIG_DIR/root.pem\"|" \
        "$DIKE_CONFIG_DIR/tas.acme.conf" >first.conf
    sed 's/^state = .*/state = second/' first.conf >second.conf
    sed 's/^tenant = .*/tenant = acme/' second.conf >acme.conf
    succeeds dike-tas --config second.conf --init
    refused 'the invitation of acme is unknown' dike-tas --config acme.conf --token-file token
    succeeds dike-tas --config first.conf --token-file token
    succeeds dike-tas --config first.conf --token-file token
    refused 'unknown, used or expired' dike-tas --config second.conf --token-file token
    refused 'already exists' as provider dike tenant add "$name" --invite
}

test_mistakes_are_named() {
    succeeds dike-setup invite user "new$SRANDOM" --profile acme/admin --output good
    head -n -1 good >bad
    refused 'end is missing; is the file cut short?' join bad
    fold --width 76 good >bad
    run join bad
    [[ $status == 1 && $err == *' bad:'[0-9]* ]] || fail "$err"
    # shellcheck disable=SC2016 # it must stay text
    sed 's/^name = .*/name = $(touch owned)/' good >bad
    refused 'bad:5: name has a value' join bad
    sed 's/^version = 2/version = 3/' good >bad
    refused 'bad:2: version has a value' join bad
    grep -v ^cephx_user good >bad
    refused 'cephx_user is missing' join bad
    prints $'bad\ngood' ls -A

    mkdir machine
    echo other >machine/root.pem
    refused "another provider's" join good
    misused 'is not a name' dike-setup invite tenant ../x
    misused "the tenant's administrator" dike-setup invite user x
    misused 'is for a tenant' dike-setup invite user x --osd-access --profile acme/admin
    misused 'not both' dike-setup invite tenant x --osd-access --keyless
    misused 'is for an OSD host' join good --osd-uid 167
    misused 'either --makers or --no-tpm' dike-setup provider --host example.org
    misused "has no option '--colour'" dike-setup ceph --colour
    refused 'only the administrator' dike-setup invite user x --profile acme/alice
}

run_tests "$@"
