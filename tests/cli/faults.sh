#!/usr/bin/env bash
# kill -9 on every kind of process, under a load from two tenants that is then verified. The cluster
# has three OSDs, two copies, two dike-mds daemons and two active ceph-mds ranks.
# DIKE_TEST_FAULTS sets how many faults there are, and DIKE_TEST_SEED which.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"
# shellcheck source=lib/native.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/native.sh"

readonly tenants=(acme globex) timeout=180
readonly kinds=(dike-mds osd mds pas tas client)

# note TENANT FILE TEXT
note() {
    echo "$3" >>"$1.$2"
}

# one_round TENANT NUMBER: what fsync has acknowledged goes into the tenant's notes.
one_round() {
    local sizes=(100 5000 70000 300000 5000000) modes=(600 644) mount=$1.mount
    local mode=${modes[$2 % 2]} folder=folder$(($2 / 10))
    head --bytes "${sizes[$2 % 5]}" /dev/urandom >"$1.data"
    [[ -d $mount/$folder ]] || mkdir "$mount/$folder" || return
    (umask "0$((777 - mode))" && dd status=none bs=1M conv=excl,fsync if="$1.data" of="$mount/$folder/new$2.$mode") || return
    mv "$mount/$folder/new$2.$mode" "$mount/$folder/$2.$mode" && sync "$mount/$folder" || return
    note "$1" sums "$(sha256sum <"$1.data" | cut -c -64)  $folder/$2.$mode"
    dd status=none oflag=append conv=notrunc,fsync of="$mount/log" <<<"$2" || return
    note "$1" appended "$2"
}

# A round may fail only if its own client was killed.
load() {
    local round kills
    for ((round = 0; ; round++)); do
        while [[ -e $1.paused ]]; do touch "$1.idle" && sleep 0.05; done
        [[ ! -e stop ]] || return 0
        kills=$(<"$1.kills")
        if ! one_round "$1" "$round" 2>"$1.said" && [[ $kills == "$(<"$1.kills")" ]]; then
            note "$1" errors "round $round after $(tail -n 1 faults): $(<"$1.said")"
        fi
        sleep 0.1
    done
}

start_client() {
    DIKE_PROFILE=$1/alice dike mount --foreground --root "/$1/load" "$1.mount" 2>>"$1.log" &
    echo $! >"$1.pid"
    disown
    eventually mountpoint -q "$1.mount"
}

kill_client() {
    rm -f "$1.idle"
    touch "$1.paused"
    echo $SRANDOM >"$1.kills"
    kill -KILL "$(<"$1.pid")"
    eventually test -e "$1.idle"
    fusermount3 -u -z "$1.mount"
    start_client "$1"
    rm "$1.paused"
}

await_progress() {
    local tenant before deadline=$((SECONDS + timeout))
    for tenant in "${tenants[@]}"; do
        before=$(wc -l <"$tenant.appended")
        until (($(wc -l <"$tenant.appended") > before + 1)); do
            ((SECONDS < deadline)) || fail "$tenant's mount hangs after $(tail -n 1 faults): $(tail -n 3 "$tenant.errors")"
            sleep 0.1
        done
    done
}

# fault KIND
fault() {
    local letters=(a b) name=$1
    case $1 in
        dike-mds | mds) name+=.${letters[RANDOM % 2]} ;;
        osd) name+=.$((RANDOM % 3)) ;;
        tas | client) name+=.${tenants[RANDOM % 2]} ;;
    esac
    sleep "0.$((RANDOM % 4))$((RANDOM % 10))"
    echo "the kill of $name" >>faults
    if [[ $1 == client ]]; then
        kill_client "${name#*.}"
    else
        ctl kill "$name"
        sleep "0.$((RANDOM % 10))"
        ctl start "$name"
    fi
    await_progress
}

# verify TENANT OTHER
verify() {
    prints '' cat "$1.errors"
    dir=/$1/load
    mount_as "$1/host" "$1.again"
    succeeds env --chdir "$1.again" sha256sum --quiet --check "$PWD/$1.sums"
    prints '' uniq --repeated <(sort "$1.again/log")
    prints '' comm -23 <(sort "$1.appended") <(sort "$1.again/log")
    prints '' find "$1.again" -mindepth 1 \( ! -user 1000 -o -name '*.600' -perm /177 -o -name '*.644' -perm /133 \)
    mount_as "$2/admin" "$1.shared"
    prints '' find "$1.shared" -name '*.600' -readable
    succeeds env --chdir "$1.shared" sha256sum --quiet --check <(grep '644$' "$1.sums" | tail -n 20)
    echo "$1: $(wc -l <"$1.sums") files and $(wc -l <"$1.appended") appends are as they were acknowledged"
}

test_nothing_is_lost_and_nothing_opens_up() {
    local count=${DIKE_TEST_FAULTS:-${#kinds[@]}} tenant made loads=()
    own_cluster --osds 3 --dike-mds 2 --ceph-mds 2
    mount_native
    setfattr -n ceph.dir.pin -v 1 native/globex
    fusermount3 -u native
    echo 'the start' >faults
    for tenant in "${tenants[@]}"; do
        succeeds as "$tenant/admin" dike mkdir "/$tenant/load"
        succeeds as "$tenant/admin" dike-chown alice:staff "/$tenant/load"
        succeeds as "$tenant/alice" dike share "/$tenant/load" --with-all --rights r
        mkdir "$tenant.mount"
        touch "$tenant".{appended,errors,kills}
        start_client "$tenant"
        load "$tenant" &
        loads+=($!)
        at_exit run kill $!
    done
    await_progress

    RANDOM=${DIKE_TEST_SEED:-1}
    for ((made = 0; made < count; made++)); do
        fault "${kinds[made < ${#kinds[@]} ? made : RANDOM % ${#kinds[@]}]}"
        ((made % 10 < 9)) || echo "$((made + 1)) faults in $SECONDS s, with $(cat ./*.errors | wc -l) errors"
    done
    touch stop
    wait "${loads[@]}"
    sed '1d; s/.* //; s/[.].*//' faults | sort | uniq -c | xargs
    echo "$(cat "$DIKE_CLUSTER_DIR"/log/dike-mds.*.log | grep -c 'was evicted' || true) times a dike-mds was evicted while it lived"
    verify acme globex
    verify globex acme
    run as provider dike fsck
    ((status == 0)) || fail "$out $err"
}

run_tests "$@"
