# shellcheck shell=bash disable=SC2154 # assert.sh sets the variables
# A host in a network namespace of its own, which reaches chosen ports of the cluster and nothing
# else. Source it after assert.sh.

confined() {
    nsenter --target "$namespace" --net "$@"
}

listens() {
    [[ -S $state/$1.socket && -n $(confined ss --no-header --tcp --listening "sport = :$1") ]]
}

# relay PORT: lets the host reach the port. Sets $relay to the process group that carries it.
relay() {
    local socket=$state/$1.socket
    setsid socat "UNIX-LISTEN:$socket,fork,backlog=64" "TCP:127.0.0.1:$1,nodelay" 2>/dev/null &
    relay=$!
    at_exit kill -KILL -- "-$relay"
    setsid nsenter --target "$namespace" --net \
        socat "TCP-LISTEN:$1,bind=127.0.0.1,fork,nodelay,backlog=64" "UNIX:$socket" 2>/dev/null &
    at_exit kill -KILL -- "-$!"
    disown "$relay" $!
    eventually listens "$1"
}

# relay_daemon NAME...
relay_daemon() {
    local name
    for name; do relay "$(<"$DIKE_CLUSTER_DIR/ports/$name")"; done
}

# Makes the host, with a way to Dike's daemons and to the swtpms that stand for its own TPM.
confine() {
    unshare --net sleep infinity &
    namespace=$!
    at_exit kill "$namespace"
    eventually grep -qx sleep "/proc/$namespace/comm"
    confined ip link set lo up
    relay_daemon dike-mds.a tas.acme tas.globex attestd swtpm.{clients,servers}{,.next}
}

# Points $DIKE_CONFIG_DIR at a copy of the tenants' profiles, in ./config.
copy_profiles() {
    mkdir -p config/profiles
    cp -a "$DIKE_CONFIG_DIR"/profiles/{acme,globex} config/profiles
    export DIKE_CONFIG_DIR=$PWD/config
}

# set_in_profile PROFILE KEY VALUE
set_in_profile() {
    sed -i -e "\$a $2 = $3" -e "/^$2 =/d" "$DIKE_CONFIG_DIR/profiles/$1/profile.conf"
}
