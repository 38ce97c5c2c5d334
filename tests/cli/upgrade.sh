#!/usr/bin/env bash
# The first release sets up and fills a cluster, which is then upgraded under load, one daemon at a
# time, as docs/upgrading.md says.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

new=$(realpath "$programs/..")
old=$("$top/tests/support/release/build" 1550f80 "$new/releases")
readonly new old tree=/kept

# old PROFILE PROGRAM ARGUMENT...
old() {
    as "$1" env -u LD_LIBRARY_PATH "$old/bin/$2" "${@:3}"
}

new() {
    as "$1" "$new/bin/$2" "${@:3}"
}

old_on_new_library() {
    as "$1" env LD_LIBRARY_PATH="$new/lib" "$old/bin/$2" "${@:3}"
}

start_old_cluster() {
    export DIKE_CLUSTER_DIR=$state/cluster
    at_exit run "$top/vstart/down" --erase
    succeeds env -u DIKE_BUILD_DIR -u DIKE_CLASS "$old/../vstart/up" --no-build --no-tour --dike-mds 2
    eval "$("$top/vstart/env")"
}

# pin PROFILE LETTER: makes PROFILE-LETTER, which knows that dike-mds alone.
pin() {
    local folder=$DIKE_CONFIG_DIR/profiles/$1-$2
    cp -a "$DIKE_CONFIG_DIR/profiles/$1" "$folder"
    sed -i "s/^mds = .*/mds = 127.0.0.1:$(<"$DIKE_CLUSTER_DIR/ports/dike-mds.$2")/" "$folder/profile.conf"
}

# mount_with old|new|old_on_new_library PROFILE PATH FOLDER
mount_with() {
    mkdir "$4"
    succeeds "$1" "$2" dike mount --root "$3" "$PWD/$4"
    at_exit fusermount3 -q -u -z "$PWD/$4"
}

fill() {
    mkdir -p source/{shared,private}
    head --bytes 9M /dev/urandom >source/shared/large
    echo first >source/shared/small
    echo secret >source/private/file
    ln -s small source/shared/link
    succeeds old provider dike mkdir $tree
    succeeds old provider dike-chown --tenant acme 1000:100 $tree
    succeeds old provider dike-chmod --tenant acme 755 $tree
    succeeds old acme/alice dike put -r source/. $tree
    succeeds old acme/alice dike-chmod 700 $tree/private
    succeeds old acme/alice dike share $tree/shared --with globex --rights r --until 30d
    succeeds old globex/admin dike-chown --tree-folders alice:staff $tree/shared
    succeeds old globex/admin dike-chown --tree-files alice:staff $tree/shared
    succeeds old acme/admin dike mkdir $tree/.snap/before
    succeeds old acme/alice dike put - $tree/shared/small <<<second
    succeeds old provider dike quota $tree --bytes 20M --files 100
    succeeds old globex/admin dike user disable bob
    succeeds old acme/admin dike mkdir /acme/{load,races,later}
    succeeds old acme/admin dike-chown alice:staff /acme/{load,races,later}
}

# The quota is the last thing that fill() has logged.
save_audit_log() {
    old provider dike audit --json --tenant acme >audit.json && grep -q '"quota"' audit.json
}

# describe old|new: prints JSON values for what has been stored.
describe() {
    local profile
    "$1" provider dike stat --json $tree
    "$1" provider dike stat --json $tree/shared
    "$1" provider dike stat --json $tree/private/file
    "$1" globex/alice dike ls --json $tree/shared
    "$1" acme/alice dike shares --json $tree
    "$1" acme/alice dike quota --json $tree
    "$1" provider dike tenant list --json
    "$1" globex/admin dike user list --json
    "$1" acme/admin dike node list --json
    for profile in acme/{admin,host,host-direct}; do
        "$1" "$profile" dike whoami --json | jq 'del(.expires)'
    done
}

# check_data old|new|old_on_new_library: fields may have been added, and nothing else.
check_data() {
    describe "$1" >"$1.json"
    # shellcheck disable=SC2016 # these are jq's variables
    prints '' jq -nr --slurpfile was before.json --slurpfile is "$1.json" '
        ($was | paths(type != "object" and type != "array")) as $path | select($path[-1] != "accessed")
        | [$was, $is | getpath($path)] | select(.[0] != .[1]) | "\($path): \(.)"'
    succeeds "$1" globex/alice dike get $tree/shared/large "$1.large"
    succeeds cmp source/shared/large "$1.large"
    prints second "$1" acme/host-direct dike cat $tree/shared/small
    prints first "$1" acme/alice dike cat $tree/.snap/before/shared/small
    refused denied "$1" acme/bob dike cat $tree/private/file
    refused disabled "$1" globex/bob dike ls $tree/shared
}

# A call whose outcome the release's client cannot learn may give EIO, and no call anything else.
load() {
    local round
    until [[ -e stop ]]; do
        round=$EPOCHSECONDS.$SRANDOM
        head --bytes $((RANDOM % 3 * 150000 + 10)) /dev/urandom >data
        {
            dd status=none bs=1M conv=excl,fsync if=data of="busy/new$round" &&
                mv "busy/new$round" "busy/$round" &&
                echo "$(sha256sum <data | cut -c -64)  $round" >>sums &&
                dd status=none oflag=append conv=notrunc,fsync of=busy/log <<<"$round" &&
                echo "$round" >>appended
        } 2>>errors || true
        sleep 0.1
    done
}

start_load() {
    rm -f stop
    touch appended errors
    load &
    loader=$!
    at_exit run kill "$loader"
}

stop_load() {
    touch stop
    wait "$loader"
}

has_more_lines() {
    (($(wc -l <"$1") > $2))
}

# upgrade DAEMON...
upgrade() {
    local name
    for name in "$@"; do
        DIKE_BUILD_DIR=$new restart "$name"
        eventually has_more_lines appended $(($(wc -l <appended) + 1))
    done
}

# runs old|new DAEMON
runs() {
    equal "$(readlink "/proc/$(ctl pid "$2")/exe")" "${!1}/bin/dike-mds"
}

is_shut_out() {
    ! bob head --bytes 0 host/file
}

# The new engine and authorities write each new kind of thing, and the old engine serves on.
check_mixed_engines() {
    runs new dike-mds.a
    runs old dike-mds.b
    succeeds new acme/alice-a dike put source/shared/large /acme/later/file
    succeeds new acme/alice-a dike share /acme/later --with globex --rights r
    succeeds new acme/admin dike user groups bob --groups 200
    eventually old globex/admin-b dike get /acme/later/file mixed.old
    succeeds new globex/admin-b dike get /acme/later/file mixed.new
    succeeds cmp mixed.old source/shared/large
    succeeds cmp mixed.new source/shared/large
    succeeds new acme/alice-a dike unshare /acme/later --with globex
    let_caches_lapse
    denied '' old globex/admin-b dike stat /acme/later/file
    succeeds bob head --bytes 0 host/file
    # Only a list that the old engine can read tells it this.
    succeeds new acme/admin dike user disable bob
    eventually is_shut_out
    succeeds new acme/admin dike user enable bob

    mount_with new acme/alice-a /acme/races races.a
    mount_with new acme/alice-b /acme/races races.b
    succeeds "$top/tests/mount/races" races.a races.b <<<$'\n\n'
    fusermount3 -u races.a
    fusermount3 -u races.b
    succeeds old provider-b dike fsck
}

# crash_under_old_client old|new FOLDER: mounts the folder through a new daemon, which dies between
# its next change and the reply. The client then asks dike-mds.b, which is of the given release.
crash_under_old_client() {
    ctl stop dike-mds.a
    LD_PRELOAD=$new/lib/libcrasher.so "$new/bin/dike-mds" --config "$DIKE_CONFIG_DIR/dike-mds.a.conf" 2>"$2.log" &
    dying=$!
    disown
    at_exit run kill "$dying"
    eventually grep -q 'serving on' "$2.log"
    ctl stop dike-mds.b
    mount_with old acme/alice /acme/later "$2"
    DIKE_BUILD_DIR=${!1} ctl start dike-mds.b
    denied 'No such file' stat "$2/crash-1"
}

revive() {
    eventually test ! -e "/proc/$dying/exe"
    ctl start dike-mds.a
}

check_repeat_at_old_daemon() {
    succeeds old acme/alice dike put - /acme/later/log <<<first
    crash_under_old_client old appending
    succeeds dd status=none oflag=append conv=nocreat,notrunc of=appending/log <<<second
    revive
    prints $'first\nsecond' new acme/alice dike cat /acme/later/log
}

check_repeat_at_new_daemon() {
    crash_under_old_client new making
    denied 'Input/output error' mkdir making/made
    revive
    succeeds rmdir making/made
}

check_load() {
    prints '' sed '/Input\/output error$/d' errors
    mount_with old_on_new_library acme/alice /acme/load again
    succeeds env --chdir again sha256sum --quiet --check "$PWD/sums"
    prints '' uniq --repeated <(sort again/log)
    prints '' comm -23 <(sort appended) <(sort again/log)
    echo "$(wc -l <sums) files and $(wc -l <appended) appends are whole; $(wc -l <errors) calls gave EIO"
}

test_a_cluster_of_the_first_release_is_upgraded_under_load() {
    local loader dying
    chmod 755 "$state"
    start_old_cluster
    fill
    pin acme/alice a
    pin acme/alice b
    pin acme/host b
    pin globex/admin b
    pin provider b
    eventually save_audit_log
    # The release's engines go on showing a folder's times from before each other's changes.
    DIKE_BUILD_DIR=$old restart dike-mds.a
    DIKE_BUILD_DIR=$old restart dike-mds.b
    describe old >before.json
    check_data new

    mount_with old acme/alice /acme/load busy
    mount_with old acme/host-b /acme/later host
    start_load
    upgrade pas attestd tas.acme tas.globex agent.osd-host osd.0 dike-mds.a
    check_mixed_engines
    stop_load
    check_repeat_at_old_daemon
    start_load
    upgrade dike-mds.b
    runs new dike-mds.b
    stop_load

    contains "$(LD_LIBRARY_PATH=$new/lib ldd "$old/bin/dike")" "$new/lib/libdikefs.so.1"
    check_load
    check_data old
    check_data old_on_new_library
    check_data new
    succeeds new provider dike audit --json --tenant acme
    prints '' comm -23 <(jq -cS . audit.json | sort) <(jq -cS . <<<"$out" | sort)
    head --bytes 12M /dev/zero >over
    refused quota new acme/alice dike put over $tree/over
    check_repeat_at_new_daemon
    succeeds new provider dike fsck
}

run_tests "$@"
