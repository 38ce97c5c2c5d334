# shellcheck shell=bash disable=SC2154,SC2034 # dike-setup sets the variables, and steps.sh reads ours
# dike-setup provider: the PAS, attestd, and the profile `provider`.

readonly every_role=user,host,tas,mds,osd

read_provider_options() {
    local host=${option[host]-}
    [[ $host != *:* ]] || host="[$host]"
    [[ -n $host || (-v option[pas] && -v option[mds]) ]] || misuse '--host is missing'
    [[ ${option[no-tpm]+x} != "${option[makers]+x}" ]] || misuse 'give either --makers or --no-tpm'
    pas=${option[pas]-$host:7401} mds=${option[mds]-$host:7400} attestd=
    authority=$pas machine=${option[machine]-$(hostname --short)}
    expect 'HOST:PORT' "$address_pattern" "$pas"
    expect 'a list of HOST:PORT' "$address_pattern(,$address_pattern)*" "$mds"
    expect "a machine's name" "$name_pattern" "$machine"
    if [[ -v option[makers] ]]; then
        attestd=${option[attestd]-$host:7403}
        expect 'HOST:PORT' "$address_pattern" "$attestd"
        grep -qs 'BEGIN CERTIFICATE' -- "${option[makers]}" || fail "${option[makers]} holds no certificate in PEM form"
    fi
    choose_tpm
    [[ -e $conf/ceph/filesystem ]] || dry || fail 'run dike-setup ceph first'
    filesystem=$(read_made "$conf/ceph/filesystem")
}

set_up_pas() {
    local lines
    add_user dike-pas
    lines=$(protection "$conf/pas.passphrase" dike-pas)
    [[ -n $attestd ]] || lines+=$'\nunattested_roles = user, tas, mds, osd'
    printf '%s\n' "listen = $pas" "state = \"$state/pas\"" "$lines" | write "$conf/pas.conf"
    make_folder "$state/pas" dike-pas
    as_user dike-pas dike-pas --config "$conf/pas.conf" --init
    read_made "$state/pas/root.pem" | write "$conf/root.pem"
    start pas "$pas"
}

ask_attestd() {
    as_user dike-attestd dike-attestd --config "$conf/attestd.conf" "$@"
}

# admit_machine NAME ROLES [OPTION]...: prints a token, or nothing if the machine has enrolled.
admit_machine() {
    local known
    known=$(ask_attestd list | awk -v name="$1" '$1 == name { print $2 }')
    [[ $known != enrolled ]] || return 0
    [[ -z $known ]] || ask_attestd remove "$1"
    ask_attestd add "$1" --roles "${@:2}"
}

set_up_attestd() {
    local token
    add_user dike-attestd
    write "$conf/makers.pem" <"${option[makers]}"
    act dike tpm record --roles "$every_role" --tpm "$tpm" | write "$conf/states/$machine.state"
    printf '%s\n' "listen = $attestd" "state = \"$state/attestd\"" 'profile = attestd' \
        'makers = makers.pem' 'allowed_states = states' | write "$conf/attestd.conf"
    make_folder "$state/attestd" dike-attestd
    write_profile attestd dike-attestd provider attestd 'role = attestd'
    log_in attestd dike-attestd "$(read_made "$state/pas/attestd.token")"
    start attestd "$attestd"
    token=$(admit_machine "$machine" "$every_role")
    [[ -z $token ]] || as_user dike-attestd dike tpm enrol "$machine" --profile attestd --token-file - <<<"$token"
}

set_up_provider() {
    read_provider_options
    set_up_pas
    [[ -z $attestd ]] || set_up_attestd
    write_profile provider root provider admin 'ceph_user = dike-provider'
    log_in provider root "$(read_made "$state/pas/admin.token")"
    dry || echo 'The provider is set up, with the profile "provider"'
}
