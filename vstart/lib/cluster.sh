# shellcheck shell=bash
# The cluster's folder, and what every vstart command shares. The commands source only this file.

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
build=${DIKE_BUILD_DIR:-$top/build}
cluster=$(realpath --canonicalize-missing -- "${DIKE_CLUSTER_DIR:-$top/build/cluster}")

# shellcheck source=daemon.sh
source "$top/vstart/lib/daemon.sh"
# shellcheck source=ceph.sh
source "$top/vstart/lib/ceph.sh"
# shellcheck source=dike.sh
source "$top/vstart/lib/dike.sh"
# shellcheck source=attest.sh
source "$top/vstart/lib/attest.sh"

fail() {
    echo "vstart/${0##*/}: $*" >&2
    exit 1
}

usage() {
    echo "usage: vstart/${0##*/} $*" >&2
    exit 2
}

# quietly [--output FILE] COMMAND...: shows what the command says only if it fails, which ends the
# script. Its standard output can go to a file instead.
quietly() {
    local said
    if [[ $1 == --output ]]; then
        said=$("${@:3}" 2>&1 >"$2") && return
        shift 2
    else
        said=$("$@" 2>&1) && return
    fi
    tail -n 20 <<<"$said" >&2
    fail "this failed: $*"
}

# side_by_side 'COMMAND WORD...'...: waits for all of them, and ends the script if one failed.
side_by_side() {
    local line words pid pids=() status=0
    for line in "$@"; do
        read -ra words <<<"$line"
        "${words[@]}" &
        pids+=($!)
    done
    for pid in "${pids[@]}"; do wait "$pid" || status=1; done
    ((status == 0)) || exit 1
}

# The list of daemons is also what marks a folder as vstart's own.
cluster_exists() {
    [[ -f $cluster/vstart-daemons ]]
}

cluster_create() {
    # Ceph splits paths at , and ; and expands $. Its configuration files cannot hold the others.
    if [[ $cluster == *[,\;\$\"\\[:cntrl:]]* ]]; then
        fail "Ceph cannot use a path with any of , ; \$ \" \\ in it; set DIKE_CLUSTER_DIR to another"
    fi
    if ! cluster_exists && [[ -e $cluster && -n $(ls -A -- "$cluster") ]]; then
        fail "$cluster holds something other than a cluster; set DIKE_CLUSTER_DIR to a new folder"
    fi
    quietly mkdir -p "$cluster"
    quietly touch "$cluster/vstart-daemons"
    mkdir -p "$cluster"/{done,log,ports,run}
}

# Prints NAME=VALUE for each variable that programs need to find this cluster.
cluster_variables() {
    echo "DIKE_CLUSTER_DIR=$cluster"
    echo "CEPH_CONF=$cluster/ceph/ceph.conf"
    echo "DIKE_CONFIG_DIR=$cluster/dike"
    echo "DIKE_OSD_DIR=$cluster/dike/osd"
}

# Waits for any other vstart command on this cluster, then works in its folder and environment.
cluster_enter() {
    local lock variable
    cd "$cluster" || fail "cannot enter $cluster"
    exec {lock}<vstart-daemons
    flock "$lock"
    while IFS= read -r variable; do
        export "${variable?}"
    done < <(cluster_variables)
    unset CEPH_ARGS CEPH_KEYRING DIKE_PROFILE
    PATH=$build/bin:$PATH
}

# lettered KIND COUNT: prints KIND.a, KIND.b and so on: that many, and any more that exist.
lettered() {
    local letter count=0
    for letter in {a..h}; do
        if ((count++ < $2)) || daemon_exists "$1.$letter"; then echo "$1.$letter"; fi
    done
}

# once STEP COMMAND...: runs the command unless it has ever finished, so that an `up` that was
# interrupted goes on where it stopped.
once() {
    local mark=$cluster/done/$1
    shift
    [[ ! -e $mark ]] || return 0
    "$@"
    touch "$mark"
}

port_is_taken() {
    grep -qsx "$1" "$cluster"/ports/* ||
        grep -qsE "^ *[0-9]+: [0-9A-F]+:$(printf %04X "$1") " /proc/net/tcp /proc/net/tcp6
}

# port_of DAEMON [with-next]: prints its port, chosen on first use. The range lies between the ports
# that OSDs search and those of outgoing connections, so neither takes a stopped daemon's port.
# The choice is random because clusters that start together cannot see each other's yet. The lock
# is for a daemon that is starting and the check that waits for it, which both ask.
port_of() {
    local file=$cluster/ports/$1 port
    {
        flock 9
        while [[ ! -s $file ]]; do
            port=$((10000 + SRANDOM % 22000))
            if port_is_taken "$port" || port_is_taken $((port + 1)); then continue; fi
            [[ -z ${2-} ]] || echo $((port + 1)) >"$file.next"
            echo "$port" >"$file"
        done
        echo "$(<"$file")"
    } 9<"$cluster/ports"
}

# address_of DAEMON
address_of() {
    echo "127.0.0.1:$(port_of "$1")"
}
