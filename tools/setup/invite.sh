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

# shared_lines KIND: what the inviter's own machine knows. An OSD host gets no cephx key.
shared_lines() {
    local key value cephx=dike-tenant
    for key in authority pas mds attestd filesystem; do
        value=$(setting "$profile_file" "$key")
        [[ -z $value ]] || echo "$key = ${value// /}"
    done
    echo "root = $(base64 --wrap 0 "$conf/root.pem")"
    echo "fsid = $(setting "$conf/ceph/ceph.conf" fsid)"
    echo "mon_host = $(setting "$conf/ceph/ceph.conf" mon_host)"
    [[ $1 != mds ]] || cephx=dike-mds
    [[ $1 == osd ]] || echo "cephx_key = $(setting "$conf/ceph/keys/client.$cephx.keyring" key)"
}

check_invitation() {
    local kind=$1 name
    [[ $kind =~ ^(tenant|mds|osd|host|user)$ ]] || misuse "${kind@Q} is not tenant, mds, osd, host or user"
    expect 'a name' "$name_pattern" "$2"
    for name in uid group groups; do
        [[ $kind == user || ! -v option[$name] ]] || misuse "--$name is for a user"
    done
    [[ $kind == tenant || ! -v option[no-tree] ]] || misuse '--no-tree is for a tenant'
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
    local kind=$1 name=$2 output=${option[output]-$2.invitation} tenant shared token machine=
    check_invitation "$kind" "$name"
    [[ -w $(dirname -- "$output") ]] || fail "cannot write ${output@Q}"
    tenant=$(setting "$profile_file" tenant)
    [[ $kind != tenant ]] || tenant=$name
    [[ $kind != mds ]] || name=mds.${name#mds.}
    shared=$(shared_lines "$kind")
    token=$(invitation_token "$kind" "$name")
    [[ ! -v option[machine] ]] || machine=$(machine_lines "$kind" "$name")
    if dry; then echo "would write: $output" >&2 && return; fi

    # A new file, since an old one's mode would stay.
    rm -f -- "$output"
    printf '%s\n' '# An invitation to Dike, for dike-setup join. Keep it secret.' 'version = 1' \
        "kind = $kind" "tenant = $tenant" "name = $name" "token = $token" "$shared" ${machine:+"$machine"} \
        'end = yes' >"$output"
    echo "Take $output to its machine in private, and run: dike-setup join ${output##*/}"
}
