#!/usr/bin/env bash
# What vstart promises, on a second cluster beside the one that the other tests use.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

vstart() {
    DIKE_CLUSTER_DIR=$second "$top/vstart/$1" "${@:2}"
}

# there PROFILE COMMAND...: as a user of the second cluster.
there() (
    eval "$(vstart env)"
    as "$@"
)

pids() {
    vstart ctl status | sed -n 's/.* running as pid //p'
}

# Prints the address of each TCP socket that the process listens on, as the kernel spells it.
listeners() {
    local inode
    for inode in $(find "/proc/$1/fd" -lname 'socket:*' -printf '%l\n' | tr -dc '0-9\n'); do
        awk -v inode="$inode" '$4 == "0A" && $10 == inode { print $2 }' /proc/net/tcp{,6}
    done
}

test_wrong_use_starts_nothing() {
    second=$PWD/cluster
    at_exit run vstart down
    misused 'usage: vstart/up' vstart up --osds 0
    misused 'usage: vstart/up' vstart up --osds
    misused 'usage: vstart/ctl' vstart ctl start
    refused 'there is no cluster' vstart ctl start pas
    refused 'no cluster is up' vstart env
    run eval "$out"
    equal "$status" 1
    prints '' ls -A
}

test_a_folder_in_other_use_is_left_alone() {
    second=$PWD
    at_exit run vstart down
    echo mine >notes
    refused 'holds something other than a cluster' vstart up --no-build
    succeeds vstart down --erase
    prints notes ls -A
}

check_the_tour() {
    succeeds vstart up --no-build
    local refusal=$'[^\n]*\n +dike: [^\n]*' absent='No such file' step steps=''
    for step in \
        "acme/alice. echo 'Sales are up.' . dike put" \
        "globex/alice. dike cat$refusal$absent" \
        'acme/alice. dike share [^ ]* --with globex --rights r' \
        'globex/admin. dike-chown alice' \
        $'globex/alice. dike cat [^ ]*\n +Sales are up' \
        "globex/alice. echo${refusal}read-only" \
        'acme/alice. dike unshare' \
        "globex/alice. dike cat$refusal$absent"; do
        steps+=".*$step"
        [[ $out =~ $steps ]] || fail "the tour lacks ${step@Q}: $out"
    done
    prints '' there acme/admin dike ls /acme
}

check_the_demo() {
    local profile pid
    for profile in provider {acme,globex}/{admin,alice,bob,host,host-keyless,host-direct}; do
        succeeds there "$profile" dike whoami
        contains "$out" "${profile%/*}"
        contains "$out" "${profile#*/}"
    done
    prints 11 wc -l < <(pids)
    for pid in $(pids | grep -vx "$(vstart ctl pid agent.osd-host)"); do
        equal "$(listeners "$pid" | cut -d: -f1 | sort -u)" 0100007F
    done
}

check_that_the_clusters_are_apart() {
    # Large enough to go to the OSDs, which then need the right cluster's keys.
    head -c 3000000 /dev/urandom >data
    succeeds there acme/admin dike put data "$file"
    refused 'No such file' as acme/admin dike cat "$file"
}

check_the_file() {
    succeeds there acme/admin dike get "$file" copy
    succeeds cmp data copy
    rm copy
}

check_a_second_up() {
    local before
    before=$(pids)
    succeeds vstart up --no-build --no-tour
    lacks "$out" 'dike share'
    prints "$before" pids
    check_the_file
}

check_ctl() {
    local name
    refused "no daemon is named 'tas.initech'" vstart ctl stop tas.initech
    for name in pas tas.acme; do
        succeeds vstart ctl kill "$name"
        refused "$name is not running" vstart ctl pid "$name"
        succeeds vstart ctl start "$name"
    done
    succeeds there acme/alice dike login
}

check_that_a_failure_shows_the_log() {
    local config=$second/dike/tas.globex.conf
    succeeds vstart ctl stop tas.globex
    echo 'colour = blue' >>"$config"
    run vstart up --no-build
    equal "$status" 1
    contains "$err" 'tas.globex failed to start'
    contains "$err" colour
    lacks "$out" 'The cluster is up'
    sed -i /^colour/d "$config"
}

check_down_and_up() {
    local before pid
    before=$(pids)
    mkdir ours theirs
    at_exit run fusermount3 -uz "$PWD/ours"
    at_exit run fusermount3 -uz "$PWD/theirs"
    succeeds as acme/admin dike mount ours
    succeeds there acme/admin dike mount theirs
    succeeds cmp data "theirs$file"

    succeeds vstart down
    equal "$err" ''
    lacks "$(</proc/self/mounts)" "$PWD/theirs"
    for pid in $before; do
        equal "$(listeners "$pid" 2>/dev/null)" ''
    done
    refused 'no cluster is up' vstart env
    succeeds test -d ours/acme

    succeeds vstart up --no-build --no-tour
    check_the_file
}

# One cluster for all of these, because starting it is what takes the time.
test_the_life_of_a_cluster() {
    second="$PWD/second cluster" file=/acme/kept-$SRANDOM
    at_exit run vstart down --erase
    check_the_tour
    check_the_demo
    check_that_the_clusters_are_apart
    check_a_second_up
    check_ctl
    check_that_a_failure_shows_the_log
    check_down_and_up
    succeeds vstart down --erase
    [[ ! -e $second ]] || fail "the cluster's folder is still there"
}

run_tests "$@"
