# shellcheck shell=bash disable=SC2154 # cluster.sh sets the variables
# Stock Ceph: one monitor, the OSDs, the MDSs and the filesystem, under ceph/ in the cluster's folder.

readonly filesystem=cephfs

ceph_command() {
    quietly timeout "$start_seconds" ceph "$@"
}

# ceph_default OPTION: prints the value that Ceph was built with.
ceph_default() {
    ceph-conf --conf /dev/null --show-config-value "$1"
}

ceph_write_config() {
    local dir=$cluster/ceph sockets=$cluster/run
    # A socket's path holds 107 bytes. The daemons run in the cluster's folder.
    (($(printf %s "$sockets" | wc -c) < 90)) || sockets=run

    cat >"$dir/ceph.conf" <<END
[global]
fsid = $(</proc/sys/kernel/random/uuid)
mon host = v2:$(address_of mon.a)
public addr = 127.0.0.1
cluster addr = 127.0.0.1
ms bind msgr1 = false
auth cluster required = cephx
auth service required = cephx
auth client required = cephx
auth allow insecure global id reclaim = false
keyring = "$dir/keys/\$name.keyring"
run dir = "$cluster/run"
crash dir = "$dir/crash"
admin socket = "$sockets/\$name.asok"
log file = ""
osd pool default size = 1
osd pool default pg num = 8
osd pool default pg autoscale mode = off
osd crush chooseleaf type = 0

[client]
public addr = ""
admin socket = ""

[mon]
mon data = "$dir/\$name"
mon cluster log to file = false
mon allow pool delete = true
mon allow pool size one = true
mon warn on pool no redundancy = false
mon data avail crit = 1
mon data avail warn = 2
paxos propose interval = 0.02
paxos min wait = 0.01

[osd]
osd data = "$dir/\$name"
osd objectstore = bluestore
bluestore block create = true
bluestore block size = 20G
osd memory target = 1G
osd fast shutdown notify mon = true
osd class dir = "$dir/classes"

[mds]
mds data = "$dir/\$name"
mds cache memory limit = 512M
# How long a restarted MDS waits for clients that died meanwhile.
mds reconnect timeout = 15
END
}

# ceph_make_key NAME [SERVICE CAPABILITY]...: each key has a keyring to itself, so that a program
# reads no key but its own. The monitor starts with all of them.
ceph_make_key() {
    local name=$1 file=$cluster/ceph/keys/$1.keyring capabilities=()
    shift
    while (($#)); do
        capabilities+=(--cap "$1" "$2")
        shift 2
    done
    quietly ceph-authtool --create-keyring "$file" --gen-key --name "$name" "${capabilities[@]}"
}

ceph_make_keys() {
    ceph_make_key mon. mon 'allow *'
    ceph_make_key mds.a mon 'allow profile mds' osd 'allow rwx' mds 'allow *'
    ceph_make_key client.admin mon 'allow *' osd 'allow *' mds 'allow *' mgr 'allow *'
}

ceph_create() {
    local dir=$cluster/ceph fsid
    rm -rf "$dir"
    mkdir -p "$dir"/{classes,crash,keys}
    ceph_write_config
    ceph_make_keys
    # Debian's Ceph 18 and 20 give the folder relative to the root.
    ln -s "$(cd / && realpath "$(ceph_default osd_class_dir)")"/libcls_*.so "$dir/classes"
    # Had Dike's own package been installed, one of these links would be to its class.
    rm -f "$dir/classes/libcls_dike.so"

    fsid=$(ceph-conf --lookup fsid)
    cat "$dir"/keys/*.keyring >"$dir/first.keyring"
    quietly monmaptool --create --fsid "$fsid" --addv a "[v2:$(address_of mon.a)]" "$dir/first.monmap"
    quietly ceph-mon --mkfs --id a --monmap "$dir/first.monmap" --keyring "$dir/first.keyring"
    rm "$dir"/first.*
}

ceph_create_osd() {
    local name=osd.$1 uuid
    local dir=$cluster/ceph/$name
    # The same on a second try, which `osd new` then accepts.
    uuid=$(ceph-conf --lookup fsid)
    uuid=${uuid%????}$(printf %04x "$1")

    rm -rf "$dir"
    mkdir "$dir"
    ceph_command osd new "$uuid" "$1"
    ceph_command auth get-or-create "$name" mon 'allow profile osd' mgr 'allow profile osd' \
        osd 'allow *' --out-file "$cluster/ceph/keys/$name.keyring"
    quietly ceph-osd --mkfs --id "$1" --osd-uuid "$uuid" --no-mon-config
}

# ceph_create_filesystem OSDS: several OSDs keep two copies. Snapshots are allowed on a new filesystem.
ceph_create_filesystem() {
    local pool
    for pool in metadata data; do
        ceph_command osd pool create "${filesystem}_$pool" --size $(($1 > 1 ? 2 : 1))
    done
    ceph_command fs new "$filesystem" "${filesystem}_metadata" "${filesystem}_data"
}

# monitor_up OSDS: the OSDs come later, so that they start with the class on their load list.
monitor_up() {
    once ceph ceph_create
    daemon_start mon.a
    once filesystem ceph_create_filesystem "$1"
}

# dike-setup keeps the ceph.conf that it finds, and puts its keys beside Ceph's own.
ceph_prepare_for_dike() {
    ln -sfn ../ceph "$DIKE_CONFIG_DIR/ceph"
    set_up ceph
}

# ceph_up OSDS RANKS: with at least that many OSDs and active MDSs.
ceph_up() {
    local id osds=() ranks
    for ((id = 0; ; id++)); do
        ((id < $1)) || daemon_exists "osd.$id" || break
        once "osd.$id" ceph_create_osd "$id"
        daemon_launch "osd.$id"
        osds+=("osd.$id")
    done
    daemon_start "${osds[@]}"
    mapfile -t ranks < <(lettered mds "$2")
    for id in "${ranks[@]:1}"; do
        once "$id" ceph_command auth get-or-create "$id" mon 'allow profile mds' osd 'allow rwx' \
            mds 'allow *' --out-file "$cluster/ceph/keys/$id.keyring"
    done
    if ((${#ranks[@]} > 1)); then
        once "ranks.${#ranks[@]}" ceph_command fs set "$filesystem" max_mds "${#ranks[@]}"
    fi
    daemon_start "${ranks[@]}"
}

# ceph_become NAME [OPTION]...
ceph_become() {
    daemon_become "ceph-${1%%.*}" --name "$1" --foreground --log-to-stderr=true "${@:2}"
}

# Readiness comes from the logs, since each run of the `ceph` command costs half a second.

mon_exec() {
    ceph_become "$1" --keyring "$cluster/ceph/$1/keyring" --public-addr "v2:$(address_of "$1")"
}

mon_serves() {
    daemon_logged "$1" 'is new leader'
}

osd_exec() {
    # A copy, renamed into place: a rebuild must not change the file that running OSDs have mapped.
    local class=$cluster/ceph/classes/libcls_dike.so
    cp "${DIKE_CLASS:-$build/lib/libcls_dike.so}" "$class.$1"
    mv "$class.$1" "$class"
    ceph_become "$1"
}

osd_serves() {
    daemon_logged "$1" 'state: booting -> active'
}

mds_exec() {
    mkdir -p "$cluster/ceph/$1"
    ceph_become "$1"
}

mds_serves() {
    daemon_logged "$1" 'state change .* --> up:active'
}
