# shellcheck shell=bash disable=SC2154 # dike-setup sets the variables
# dike-setup ceph: what Dike needs of Ceph itself. It needs the `ceph` command to work.

readonly classes_of_ceph_16='cephfs hello journal lock log numops otp rbd refcount rgw rgw_gc timeindex user version cas cmpomap queue 2pc_queue fifo'

ask_ceph() {
    ceph --connect-timeout 15 "$@" || fail "ceph $1 $2 failed; run this where \`ceph status\` works"
}

choose_filesystem() {
    local names
    names=$(ask_ceph fs ls --format json | jq -r '.[].name')
    filesystem=${option[fs]-$names}
    [[ -n $names ]] || fail "the cluster has no CephFS filesystem"
    [[ $filesystem != *$'\n'* ]] || misuse "choose one with --fs: ${names//$'\n'/, }"
    grep -qxF -- "$filesystem" <<<"$names" || fail "there is no filesystem ${filesystem@Q}, but only ${names//$'\n'/, }"
    expect "a filesystem's name" "$name_pattern" "$filesystem"
    if [[ -e $conf/ceph/filesystem && $(<"$conf/ceph/filesystem") != "$filesystem" ]]; then
        fail "Dike is set up for the filesystem $(<"$conf/ceph/filesystem") here"
    fi
}

# write_ceph_conf FSID MONITORS
write_ceph_conf() {
    printf '%s\n' '[global]' "fsid = $1" "mon_host = $2" "keyring = \"$conf/ceph/keys/\$name.keyring\"" |
        write "$conf/ceph/ceph.conf"
}

# write_keyring NAME USER KEY
write_keyring() {
    printf '[client.%s]\nkey = %s\n' "$1" "$3" | write "$conf/ceph/keys/client.$1.keyring" "$2"
}

# limit_keys PATTERN SERVICE CAPABILITY...: the keys in $keys whose names match get exactly these.
limit_keys() {
    local wanted entity
    wanted=$(jq -cn '$ARGS.positional | [range(0; length; 2) as $i | {(.[$i]): .[$i + 1]}] | add' --args "${@:2}")
    jq -r --arg pattern "^client[.]($1)\$" --argjson wanted "$wanted" \
        '.auth_dump[] | select((.entity | test($pattern)) and .caps != $wanted) | .entity' <<<"$keys" |
        while IFS= read -r entity; do act ceph auth caps "$entity" "${@:2}" </dev/null; done
}

# key_of NAME: prints its secret, if $keys has it.
key_of() {
    jq -r --arg name "client.$1" '.auth_dump[] | select(.entity == $name) | .key' <<<"$keys"
}

# ensure_key NAME SERVICE CAPABILITY...: with exactly these. $keys lists those that Ceph has.
ensure_key() {
    local key
    key=$(key_of "$1")
    [[ -n $key ]] || key=$(act ceph auth get-or-create "client.$1" "${@:2}" --format json | jq -r '.[0].key')
    limit_keys "$@"
    write_keyring "$1" root "$key"
}

withdraw_shared_key() {
    [[ -z $(key_of dike-tenant) ]] || act ceph auth rm client.dike-tenant
    act rm -f -- "$conf/ceph/keys/client.dike-tenant.keyring"
    keys=$(jq 'del(.auth_dump[] | select(.entity == "client.dike-tenant"))' <<<"$keys")
    dry || echo 'The key that tenants shared is withdrawn'
}

# load_class WHO LIST: adds the class to an administrator's own list that lacks it.
load_class() {
    [[ " $2 " != *' dike '* && " $2 " != *' * '* ]] || return 0
    act ceph config set "$1" osd_class_load_list "$2 dike"
    needs_restart=true
}

# Ceph cannot add to a default, and a copy of the default would shut out the classes that a later
# Ceph brings. So OSDs with no list of their own get "*". Dike 0.1.0 made such a copy, which goes.
load_class_everywhere() {
    local -A lists=()
    local settings default who list
    default=$(ask_ceph config help osd_class_load_list --format json | jq -r .default)
    settings=$(ask_ceph config dump --format json | jq -r '.[] | select(.name == "osd_class_load_list")
        | select(.section | test("^(global$|osd)"))
        | [.section + (if (.mask // "") == "" then "" else "/" + .mask end), .value] | @tsv')
    while IFS=$'\t' read -r who list; do
        [[ -z $who ]] || lists[$who]=$list
    done <<<"$settings"

    if [[ ! -v lists[global] ]]; then
        case ${lists[osd]-"$default dike"} in
            "$default dike" | "$classes_of_ceph_16 dike")
                act ceph config set osd osd_class_load_list '*'
                [[ -v lists[osd] ]] || needs_restart=true
                ;;
        esac
    fi
    for who in "${!lists[@]}"; do load_class "$who" "${lists[$who]}"; done
    if [[ -v lists[global] && ${lists[osd]-} == "${lists[global]% dike} dike" ]]; then
        act ceph config rm osd osd_class_load_list
    fi
}

set_up_ceph() {
    local keys minimal name needs_restart=false
    choose_filesystem
    keys=$(ask_ceph auth ls --format json)
    minimal=$(ask_ceph config generate-minimal-conf)

    # Ceph puts this tag on every pool that is added to the filesystem.
    local pools="tag cephfs data=$filesystem"
    local class_alone=(mon 'profile simple-rados-client' osd "allow $pools class dike")
    [[ ! -v option[withdraw-shared-key] ]] || withdraw_shared_key
    ensure_key dike-provider "${class_alone[@]}"
    # Neither the shared key nor a tenant's own is made here.
    [[ -z $(key_of dike-tenant) ]] || ensure_key dike-tenant "${class_alone[@]}"
    limit_keys 'dike-tenant[.].*' "${class_alone[@]}"
    for name in dike-mds dike-direct; do
        ensure_key "$name" mon "allow r fsname=$filesystem" mds "allow rwps fsname=$filesystem" \
            osd "allow rw $pools, allow $pools class dike"
    done
    write_ceph_conf "$(setting - fsid <<<"$minimal")" "$(setting - mon_host <<<"$minimal")"
    write "$conf/ceph/filesystem" <<<"$filesystem"
    load_class_everywhere
    dry || echo "Ceph has Dike's keys for the filesystem $filesystem, and may load its class"
    if $needs_restart && ! dry; then echo 'Install dike-osd on each OSD host, then restart its OSDs'; fi
}
