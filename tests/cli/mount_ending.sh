#!/usr/bin/env bash
# A mount ends when it is told to, whatever has become of its servers.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

declare -A servers feeds

# serve PROFILE NAME: mounts on the folder NAME, with the mount's messages in NAME.said.
serve() {
    mkdir "$2"
    dike mount --profile "$1" --root "$dir" --foreground "$PWD/$2" 2>"$2.said" &
    servers[$2]=$!
    at_exit fusermount3 -q -u -z "$PWD/$2"
    eventually mountpoint -q "$2"
}

# hold NAME: has a process keep a file of that name open and mapped on that mount.
hold() {
    local feed
    printf .. >"$1/$1"
    mkfifo "$1.feed"
    "$programs/mount_holder" "$1/$1" <"$1.feed" &>"$1.held" &
    at_exit run kill "$!"
    exec {feed}>"$1.feed"
    feeds[$1]=$feed
    eventually grep -q ready "$1.held"
}

# tell NAME LETTERS: returns once the holder has acted on the first.
tell() {
    printf %s "$2" >&"${feeds[$1]}"
    eventually grep -q 'done' "$1.held"
}

is_gone() {
    ! kill -0 "$1"
}

# ends NAME STATUS
ends() {
    local ended=0
    eventually is_gone "${servers[$1]}"
    wait "${servers[$1]}" || ended=$?
    ((ended == $2)) || fail "$1 ended with status $ended: $(<"$1.said")"
    lacks "$(</proc/mounts)" "$PWD/$1 "
}

# freeze DAEMON...: until the test ends.
freeze() {
    local name
    for name; do
        at_exit kill -CONT "$(ctl pid "$name")"
        kill -STOP "$(ctl pid "$name")"
    done
}

test_a_signal_stores_what_open_files_hold() {
    new_folder acme
    serve acme/host written
    serve acme/host-direct mapped
    hold written
    hold mapped
    tell written w
    tell mapped m
    kill -TERM "${servers[@]}"
    ends written 0
    ends mapped 0
    prints "" cat written.said mapped.said
    prints W. as acme/admin dike cat "$dir/written"
    prints .M as acme/admin dike cat "$dir/mapped"
}

# An engine that gives up leaves its capabilities behind, so this has a cluster to itself.
test_ends_while_ceph_is_gone() {
    local name
    own_cluster --osds 1
    dir=/acme
    serve acme/host written
    serve acme/host unlocking
    serve acme/host stranded
    serve acme/host-direct direct
    serve acme/host-direct unmounted
    for name in written unlocking direct; do hold $name; done
    touch unmounted/file

    freeze osd.0 mds.a
    tell written w
    tell direct w
    tell unlocking mu
    kill -TERM "${servers[written]}" "${servers[unlocking]}" "${servers[direct]}"
    succeeds fusermount3 -u "$PWD/unmounted"
    freeze dike-mds.a
    stat stranded/file &>stat.said &
    succeeds fusermount3 -u -z "$PWD/stranded"
    kill -TERM "${servers[stranded]}"

    for name in written unlocking direct; do
        ends $name 1
        contains "$(<$name.said)" "the last writes to 1 open file could not be stored"
    done
    for name in unmounted stranded; do
        ends $name 0
        lacks "$(<$name.said)" "could not be stored"
    done
    contains "$(<unmounted.said)" "ending without an answer from ceph-mds"
}

run_tests "$@"
