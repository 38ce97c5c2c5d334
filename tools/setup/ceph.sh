# shellcheck shell=bash disable=SC2154 # dike-setup sets the variables
# dike-setup ceph: what Dike needs of Ceph itself. It needs the `ceph` command to work.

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

# ensure_key NAME SERVICE CAPABILITY...: with exactly these. $keys lists those that Ceph has.
ensure_key() {
    local found wanted key
    found=$(jq --arg name "client.$1" '.auth_dump[] | select(.entity == $name)' <<<"$keys")
    wanted=$(jq -cnS '$ARGS.positional | [range(0; length; 2) as $i | {(.[$i]): .[$i + 1]}] | add' --args "${@:2}")
    if [[ -z $found ]]; then
        found=$(act ceph auth get-or-create "client.$1" "${@:2}" --format json | jq '.[0]')
    elif [[ $(jq -cS .caps <<<"$found") != "$wanted" ]]; then
        act ceph auth caps "client.$1" "${@:2}"
    fi
    key=$(jq -r .key <<<"$found")
    write_keyring "$1" root "$key"
}

# load_class WHO LIST: adds the class to a list that lacks it.
load_class() {
    [[ " $2 " != *' dike '* && " $2 " != *' * '* ]] || return 0
    act ceph config set "$1" osd_class_load_list "$2 dike"
    needs_restart=true
}

load_class_everywhere() {
    local list exceptions who
    list=$(ask_ceph config get osd osd_class_load_list)
    exceptions=$(ask_ceph config dump --format json | jq -r '.[] | select(.name == "osd_class_load_list")
        | select(.section | startswith("osd")) | select(.section != "osd" or .mask != "")
        | [.section + (if .mask == "" then "" else "/" + .mask end), .value] | @tsv')
    load_class osd "$list"
    while IFS=$'\t' read -r who list; do
        [[ -z $who ]] || load_class "$who" "$list"
    done <<<"$exceptions"
}

set_up_ceph() {
    local keys minimal name needs_restart=false
    choose_filesystem
    keys=$(ask_ceph auth ls --format json)
    minimal=$(ask_ceph config generate-minimal-conf)

    # Ceph puts this tag on every pool that is added to the filesystem.
    local pools="tag cephfs data=$filesystem"
    ensure_key dike-tenant mon 'profile simple-rados-client' osd "allow $pools class dike"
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
