# shellcheck shell=bash disable=SC2154,SC2034 # dike-setup sets the variables, and steps.sh reads ours
# dike-setup join: takes up an invitation.

declare -rA invitation_keys=(
    [version]='1|2' [kind]='tenant|mds|osd|host|user' [tenant]=$name_pattern [name]=$name_pattern
    [token]='dike1-[0-9a-f]{48}' [authority]=$address_pattern [pas]=$address_pattern
    [mds]="$address_pattern(,$address_pattern)*" [attestd]=$address_pattern [filesystem]=$name_pattern
    [root]='[A-Za-z0-9+/]+=*' [fsid]='[0-9a-f-]{36}' [mon_host]='[][A-Za-z0-9_.:,/ -]+'
    [cephx_user]=$tenant_key_pattern [cephx_key]='[A-Za-z0-9+/]+=*'
    [machine]=$name_pattern [machine_token]='dike1-[0-9a-f]{48}' [end]=yes
)
declare -A invited=()

# Prints the file as UTF-8 with plain line ends, however a mailer or an editor has saved it.
plain_text() {
    local encoding=UTF-8
    case $(head --bytes 2 -- "$1" | od -An -tx1) in
        ' ff fe' | ' fe ff') encoding=UTF-16 ;;
    esac
    iconv --from-code "$encoding" --to-code UTF-8 -- "$1" 2>/dev/null | sed -e '1s/^\xef\xbb\xbf//' -e 's/\r$//' | tr '\r\0' '\n?'
}

# Prints the keys about Ceph that this invitation must have. A keyless one has none of them.
ceph_keys_needed() {
    case ${invited[kind]-}/${invited[version]-} in
        osd/*) echo fsid mon_host ;;
        mds/* | */1) echo fsid mon_host cephx_key ;;
        *) [[ ! " ${!invited[*]}" =~ \ (fsid|mon_host|cephx_) ]] || echo fsid mon_host cephx_user cephx_key ;;
    esac
}

# No message quotes a value, which may be a secret.
read_invitation() {
    local text line number=0 key
    [[ -f $1 && -r $1 ]] || fail "cannot read ${1@Q}"
    text=$(plain_text "$1") || fail "$1:1: it is not text in UTF-8 or UTF-16"
    while IFS= read -r line; do
        number=$((number + 1))
        [[ ! $line =~ ^[[:space:]]*(#|$) ]] || continue
        [[ $line =~ ^[[:space:]]*([A-Za-z_]+)[[:space:]]*=[[:space:]]*(.*[^[:space:]])[[:space:]]*$ ]] ||
            fail "$1:$number: expected KEY = VALUE; is a long line broken?"
        key=${BASH_REMATCH[1],,} line=${BASH_REMATCH[2]}
        [[ -v invitation_keys[$key] ]] || fail "$1:$number: unknown key; is the invitation from a newer Dike?"
        [[ ! -v invited[$key] ]] || fail "$1:$number: $key comes twice"
        [[ $line =~ ^(${invitation_keys[$key]})$ ]] || fail "$1:$number: $key has a value that this Dike does not take"
        invited[$key]=$line
    done <<<"$text"
    for key in version kind tenant name token authority pas mds filesystem root $(ceph_keys_needed) end; do
        [[ -v invited[$key] ]] || fail "$1:$number: $key is missing; is the file cut short?"
    done
    authority=${invited[authority]} pas=${invited[pas]} mds=${invited[mds]} attestd=${invited[attestd]-}
    filesystem=${invited[filesystem]} tenant=${invited[tenant]} name=${invited[name]} token=${invited[token]}
}

# join_cluster [CEPHX_NAME USER]
join_cluster() {
    local root
    root=$(base64 --decode <<<"${invited[root]}" 2>/dev/null | tr -d '\0') || root=
    [[ $root == -----BEGIN*END\ CERTIFICATE----- ]] || fail 'the root certificate in the invitation is damaged'
    [[ ! -e $conf/root.pem || $(<"$conf/root.pem") == "$root" ]] ||
        fail "$conf/root.pem is another provider's; set DIKE_CONFIG_DIR to another folder"
    write "$conf/root.pem" <<<"$root"
    [[ -v invited[fsid] ]] || return 0
    write_ceph_conf "${invited[fsid]}" "${invited[mon_host]}"
    (($#)) || return 0
    write_keyring "$1" "$2" "${invited[cephx_key]}"
    # Where dike-setup ceph ran, the file is root's.
    if $system; then act chown -- "$2:" "$conf/ceph/keys/client.$1.keyring"; fi
}

# enrol_machine PROFILE USER
enrol_machine() {
    local mark=$conf/machine.${invited[machine]-}
    [[ -v invited[machine_token] && ! -e $mark ]] || return 0
    as_user "$2" dike tpm enrol "${invited[machine]}" --profile "$1" --token-file - <<<"${invited[machine_token]}"
    write "$mark" <<<'This TPM has enrolled.'
}

# join_as PROFILE USER [LINE]...
join_as() {
    write_profile "$1" "$2" "$tenant" "$name" "${@:3}"
    enrol_machine "$1" "$2"
    log_in "$1" "$2" "$token"
}

# Sets $data_path to the profile's line on how data travels. Version 1 has the key that tenants share.
join_cluster_as_client() {
    local user=${invited[cephx_user]-dike-tenant}
    data_path='mode = keyless'
    [[ ! -v invited[cephx_key] ]] || data_path="ceph_user = $user"
    join_cluster "$user" root
}

join_user() {
    join_cluster_as_client
    join_as "$tenant/$name" root "$data_path"
    joined="the profile $tenant/$name"
}

join_host() {
    if [[ -v option[direct] ]]; then
        [[ -v invited[fsid] || -e $conf/ceph/ceph.conf ]] ||
            fail "the invitation is keyless; for --direct, first copy the provider's ceph.conf to $conf/ceph"
        join_cluster
        data_path=$'mode = direct\nceph_user = dike-direct'
    else
        join_cluster_as_client
    fi
    join_as "$tenant/$name" root "$data_path" 'role = host'
    joined="the profile $tenant/$name"
}

# Sets $osd_user to the name that this machine has for the OSDs' uid, which alone may read their keys.
choose_osd_user() {
    osd_user=ceph
    if [[ -v option[osd-uid] ]]; then
        expect 'a uid other than 0' '[1-9][0-9]{0,8}' "${option[osd-uid]}"
        osd_user=$(id --user --name "${option[osd-uid]}" 2>/dev/null) || osd_user=dike-osd
        [[ $(id --user "$osd_user" 2>/dev/null) =~ ^(${option[osd-uid]})?$ ]] || fail "the user $osd_user has another uid"
    elif $system && ! id ceph &>/dev/null; then
        fail 'there is no user ceph; run this on an OSD host, with --osd-uid if its OSDs are in containers'
    fi
    add_user "$osd_user" ${option[osd-uid]+--uid "${option[osd-uid]}"}
}

join_osd() {
    local osd_user folder=${DIKE_OSD_DIR:-/etc/dike/osd}
    ! $system || expect 'a plain absolute path, as DIKE_OSD_DIR must be' '/[A-Za-z0-9_./-]+' "$folder"
    choose_osd_user
    join_cluster
    make_folder "$folder" "$osd_user"
    join_as "$name" "$osd_user" 'role = osd'
    if $system && [[ $osd_user != ceph || $folder != /etc/dike/osd ]]; then
        printf '%s\n' '[Service]' "User=$osd_user" "Environment=DIKE_OSD_DIR=$folder" 'ReadWritePaths=' \
            "ReadWritePaths=$state/profiles/$name $folder" | write "/etc/systemd/system/dike-agent@$name.service.d/osds.conf"
    fi
    start "agent.$name"
    joined="the OSD host $name"
}

join_mds() {
    local listen=${option[listen]-$mds}
    [[ $listen != *,* ]] || misuse "give --listen this machine's one of $mds"
    expect 'HOST:PORT' "$address_pattern" "$listen"
    add_user dike-mds
    join_cluster dike-mds dike-mds
    join_as "$name" dike-mds 'role = mds' 'ceph_user = dike-mds'
    printf '%s\n' "listen = $listen" "profile = $name" | write "$conf/dike-$name.conf"
    start "dike-$name" "$listen"
    joined="dike-$name on $listen"
}

join_tenant() {
    local daemon=tas.$tenant lines
    authority=${option[listen]-$(hostname --fqdn):7402}
    expect 'HOST:PORT' "$address_pattern" "$authority"
    add_user dike-tas
    join_cluster_as_client
    lines=$(protection "$conf/$daemon.passphrase" dike-tas)
    if [[ -n $attestd ]]; then lines+=$'\n'"attestd = $attestd"; else lines+=$'\nunattested_roles = user, host'; fi
    printf '%s\n' "listen = $authority" "state = \"$state/$daemon\"" "tenant = $tenant" "pas = $pas" \
        'root = root.pem' "$lines" | write "$conf/$daemon.conf"
    make_folder "$state/$daemon" dike-tas
    write_profile "$tenant/admin" root "$tenant" admin "$data_path"
    enrol_machine "$tenant/admin" root
    as_user dike-tas dike-tas --config "$conf/$daemon.conf" --token-file - <<<"$token"
    start "$daemon" "$authority"
    log_in "$tenant/admin" root "$(read_made "$state/$daemon/admin.token")"
    joined="the tenant $tenant, with the profile $tenant/admin"
}

set_up_join() {
    local joined data_path
    read_invitation "$1"
    choose_tpm
    [[ ! -v option[direct] || ${invited[kind]} == host ]] || misuse '--direct is for a host'
    [[ ! -v option[osd-uid] || ${invited[kind]} == osd ]] || misuse '--osd-uid is for an OSD host'
    [[ ! -v option[listen] || ${invited[kind]} =~ ^(tenant|mds)$ ]] || misuse '--listen is for a tenant or a dike-mds'
    "join_${invited[kind]}"
    dry || echo "Joined as $joined; you can delete $1"
}
