# shellcheck shell=bash disable=SC2154 # dike-setup sets the variables
# dike-setup invite: writes an invitation. docs/formats/invitation.md has the format.

# member_token user|node NAME [OPTION]...: adds the member unless it exists, and prints a token.
member_token() {
    local known
    known=$(dike "$1" list --json --profile "$inviter" | jq --arg name "$2" 'any(.name == $name)')
    if [[ $known == true ]]; then
        act dike "$1" token "$2" --profile "$inviter"
    else
        act dike "$1" add "${@:2}" --profile "$inviter"
    fi
}

# invitation_token KIND NAME
invitation_token() {
    local words=() name
    for name in uid group groups; do
        [[ ! -v option[$name] ]] || words+=("--$name" "${option[$name]}")
    done
    case $1 in
        tenant) act dike tenant add "$2" --invite ${option[no-tree]+--no-tree} --profile "$inviter" ;;
        user) member_token user "$2" "${words[@]}" ;;
        *) member_token node "$2" --role "$1" ;;
    esac
}

# machine_lines KIND NAME
machine_lines() {
    local token words=("$1")
    [[ $1 != tenant ]] || words=('tas,user,host' --tenant "$2")
    token=$(admit_machine "${option[machine]}" "${words[@]}")
    [[ -z $token ]] || printf '%s\n' "machine = ${option[machine]}" "machine_token = $token"
}

# What the inviter's own machine knows.
shared_lines() {
    local key value
    for key in authority pas mds attestd filesystem; do
        value=$(setting "$profile_file" "$key")
        [[ -z $value ]] || echo "$key = ${value// /}"
    done
    echo "root = $(base64 --wrap 0 "$conf/root.pem")"
}

cluster_lines() {
    [[ -r $conf/ceph/ceph.conf ]] || fail "cannot read $conf/ceph/ceph.conf; run dike-setup ceph here first"
    echo "fsid = $(setting "$conf/ceph/ceph.conf" fsid)"
    echo "mon_host = $(setting "$conf/ceph/ceph.conf" mon_host)"
}

# key_line NAME: from this machine's keyring.
key_line() {
    local keyring=$conf/ceph/keys/client.$1.keyring
    [[ -r $keyring ]] || fail "cannot read $keyring"
    echo "cephx_key = $(setting "$keyring" key)"
}

# tenant_key_lines TENANT: prints nothing if it gets no key.
tenant_key_lines() {
    local key
    if key=$(act dike tenant key "$1" --json ${option[osd-access]+--unsafe} --profile "$inviter"); then
        cluster_lines
        jq -r '"cephx_user = \(.cephx_user)", "cephx_key = \(.key)"' <<<"$key"
    elif [[ -v option[osd-access] ]]; then
        fail "$1 has no cephx key, so no invitation is written"
    fi
}

# An administrator passes on the tenant's own key, and never the one that tenants share.
member_key_lines() {
    local user
    user=$(setting "$profile_file" ceph_user)
    [[ $user =~ ^$tenant_key_pattern$ && $(setting "$profile_file" mode) != keyless ]] || return 0
    cluster_lines
    echo "cephx_user = $user"
    key_line "$user"
}

# ceph_lines KIND NAME
ceph_lines() {
    [[ ! -v option[keyless] ]] || return 0
    case $1 in
        osd) cluster_lines ;;
        mds) cluster_lines && key_line dike-mds ;;
        tenant) tenant_key_lines "$2" ;;
        *) member_key_lines ;;
    esac
}

check_invitation() {
    local kind=$1 name
    [[ $kind =~ ^(tenant|mds|osd|host|user)$ ]] || misuse "${kind@Q} is not tenant, mds, osd, host or user"
    expect 'a name' "$name_pattern" "$2"
    for name in uid group groups; do
        [[ $kind == user || ! -v option[$name] ]] || misuse "--$name is for a user"
    done
    [[ $kind == tenant || ! -v option[no-tree] ]] || misuse '--no-tree is for a tenant'
    [[ $kind == tenant || ! -v option[osd-access] ]] || misuse "--osd-access is for a tenant, whose hosts and users then get its key"
    [[ ! $kind =~ ^(mds|osd)$ || ! -v option[keyless] ]] || misuse '--keyless is for a tenant, a host or a user'
    [[ ! -v option[keyless] || ! -v option[osd-access] ]] || misuse 'give --keyless or --osd-access, not both'
    if [[ $kind == host || $kind == user ]]; then
        inviter=${option[profile]-${DIKE_PROFILE-}}
        [[ -n $inviter ]] || misuse "give --profile the tenant's administrator"
    else
        inviter=${option[profile]-provider}
    fi
    profile_file=$conf/profiles/$inviter/profile.conf
    [[ -r $profile_file ]] || fail "there is no profile ${inviter@Q} in $conf/profiles"
    if [[ -v option[machine] ]]; then
        expect "a machine's name" "$name_pattern" "${option[machine]}"
        [[ -e $conf/attestd.conf ]] || fail '--machine works only where dike-attestd runs'
    fi
}

set_up_invite() {
    local kind=$1 name=$2 output=${option[output]-$2.invitation} tenant shared token ceph version=2 machine=
    check_invitation "$kind" "$name"
    [[ -w $(dirname -- "$output") ]] || fail "cannot write ${output@Q}"
    tenant=$(setting "$profile_file" tenant)
    [[ $kind != tenant ]] || tenant=$name
    [[ $kind != mds ]] || name=mds.${name#mds.}
    shared=$(shared_lines)
    token=$(invitation_token "$kind" "$name")
    ceph=$(ceph_lines "$kind" "$name")
    [[ ! $kind =~ ^(mds|osd)$ ]] || version=1
    [[ ! -v option[machine] ]] || machine=$(machine_lines "$kind" "$name")
    if dry; then echo "would write: $output" >&2 && return; fi

    # A new file, since an old one's mode would stay.
    rm -f -- "$output"
    printf '%s\n' '# An invitation to Dike, for dike-setup join. Keep it secret.' "version = $version" \
        "kind = $kind" "tenant = $tenant" "name = $name" "token = $token" "$shared" ${ceph:+"$ceph"} \
        ${machine:+"$machine"} 'end = yes' >"$output"
    [[ -n $ceph ]] || echo "The invitation is keyless: all data of $name will go through dike-mds"
    echo "Take $output to its machine in private, and run: dike-setup join ${output##*/}"
}
