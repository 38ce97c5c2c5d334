# shellcheck shell=bash disable=SC2154 # assert.sh sets the variables
# Stopping and reconfiguring the cluster's daemons for one test; source it after assert.sh.

ctl() {
    "$top/vstart/ctl" "$@"
}

restart() {
    ctl stop "$1"
    ctl start "$1"
}

# stop_for_now DAEMON
stop_for_now() {
    at_exit ctl start "$1"
    ctl stop "$1"
}

# configure_for_now DAEMON LINE...
configure_for_now() {
    local file=$DIKE_CONFIG_DIR/$1.conf
    cp "$file" "$state/$1.conf"
    at_exit restart "$1"
    at_exit cp "$state/$1.conf" "$file"
    printf '%s\n' "${@:2}" >>"$file"
    restart "$1"
}

# Prints HOST:PORT for a port that nothing listens on.
free_address() {
    local port=$((10000 + SRANDOM % 22000))
    while [[ -n $(ss --no-header --tcp --all "sport = :$port") ]] || grep -qsx "$port" "$DIKE_CLUSTER_DIR"/ports/*; do
        port=$((port + 1))
    done
    echo "127.0.0.1:$port"
}

# own_cluster [OPTION]...: in place of the one that the other tests use, until the test ends.
own_cluster() {
    export DIKE_CLUSTER_DIR=$state/cluster
    at_exit run "$top/vstart/down" --erase
    succeeds "$top/vstart/up" --no-build --no-tour "$@"
    eval "$("$top/vstart/env")"
}
