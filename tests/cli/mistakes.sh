#!/usr/bin/env bash
# Each mistake, and each daemon that is down, gives one clear line and changes nothing.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"

# A command that hangs ends with status 124, which no assertion takes.
soon() { DIKE_PROFILE=$1 timeout 30 "${@:2}"; }
admin() { soon acme/admin "$@"; }

state() {
    local path
    for path in "$dir" "$dir/file"; do
        as provider dike stat --json "$path" | jq 'del(.accessed, .user, .group)'
    done
    as provider dike ls "$dir"
    as provider dike cat "$dir/file"
}

begin() {
    new_folder acme
    write_file acme/alice "$dir/file" contents
    before=$(state)
}

nothing_changed() {
    equal "$(state)" "$before"
}

test_wrong_usage() {
    begin
    misused "unknown command 'sl'" admin dike sl
    misused "unknown option '-z'" admin dike ls -z
    misused 'missing operand' admin dike put "$dir"
    misused "extra operand 'c'" admin dike mv "$dir/file" b c
    misused 'not read, write or delete' admin dike explain "$dir" execute
    misused 'either --with' admin dike share "$dir" --rights r
    misused 'either --with' admin dike share "$dir" --with globex --with-all --rights r
    misused 'either --with' admin dike unshare "$dir"
    misused '--with needs a value' admin dike share "$dir" --with '' --rights r
    misused 'give --rights' admin dike share "$dir" --with globex
    misused 'expected r or rw' admin dike share "$dir" --with globex --rights w
    misused 'ambiguous' admin dike share "$dir" --with globex --rights r --until 01/02/2099
    misused 'not in the future' admin dike share "$dir" --with-all --rights r --until 2001-01-01
    misused 'only one of' admin dike-chmod -R --tree-files 600 "$dir"
    misused '--revoke needs --tenant' soon provider dike-chmod --revoke "$dir"
    misused 'missing path' admin dike-chown bob
    nothing_changed
}

test_wrong_mode_or_user() {
    begin
    misused "invalid mode '999'" admin dike-chmod 999 "$dir/file"
    misused "invalid mode 'u+x,g+q'" admin dike-chmod u+x,g+q "$dir/file"
    refused "acme has no user named 'carol'" admin dike-chown carol "$dir/file"
    refused "acme has no group named 'crew'" admin dike-chown bob:crew "$dir/file"
    misused 'too large' admin dike-chown 4294967295 "$dir/file"
    misused 'neither an owner nor a group' admin dike-chown '' "$dir/file"
    nothing_changed
}

test_wrong_tenant() {
    begin
    refused initech admin dike share "$dir" --with initech --rights r
    refused initech admin dike unshare "$dir" --with initech
    refused initech soon provider dike-chmod --tenant initech 700 "$dir" "$dir/file"
    refused initech soon provider dike-chmod --tenant initech --revoke "$dir" "$dir/file"
    nothing_changed
}

test_wrong_path() {
    local verb missing
    begin
    missing="$dir/absent: No such file"
    for verb in ls stat cat rm shares; do
        refused "$missing" admin dike "$verb" "$dir/absent"
        refused 'the path is empty' admin dike "$verb" ''
    done
    refused "$missing" admin dike get "$dir/absent" local
    refused "$dir/absent/file: No such file" admin dike put /dev/null "$dir/absent/file"
    refused "$missing" admin dike-chmod 600 "$dir/file" "$dir/absent"
    refused "$missing" admin dike-chown bob "$dir/file" "$dir/absent"
    refused "$missing" admin dike-chown --reference "$dir/absent" "$dir/file"
    refused 'only a folder has tree entries' admin dike-chmod --tree-files 600 "$dir" "$dir/file"
    equal "$(ls -A)" ''
    nothing_changed
}

test_wrong_profile() {
    begin
    refused acme/carol soon acme/carol dike rm "$dir/file"
    refused acme/carol admin dike-chmod --profile acme/carol 600 "$dir/file"
    refused DIKE_PROFILE timeout 30 dike rm "$dir/file"
    nothing_changed
}

test_dike_mds_is_down() {
    begin
    (
        cleanups=
        stop_for_now dike-mds.a
        refused dike-mds admin dike put /dev/null "$dir/file"
        refused dike-mds admin dike-chmod 600 "$dir" "$dir/file"
    )
    nothing_changed
}

has_draft() {
    [[ $(admin dike ls "$dir") == *.dike-* ]]
}

test_dike_mds_stops_during_a_put() {
    local pid
    begin
    mkfifo input
    DIKE_TIMEOUT=1 admin dike put - "$dir/file" <input 2>errors &
    pid=$!
    exec 3>input
    eventually has_draft
    stop_for_now dike-mds.a 3>&-
    echo new >&3
    exec 3>&-
    wait "$pid" && fail 'it succeeded'
    equal $? 1
    contains "$(<errors)" "no answer from dike-mds in 1 s; an unfinished copy may be left beside"
    succeeds "$top/vstart/ctl" start dike-mds.a
    prints contents admin dike cat "$dir/file"
}

test_the_tas_is_down() {
    begin
    (
        cleanups=
        stop_for_now tas.acme
        refused "cannot look up user 'bob'" admin dike-chown bob "$dir/file"
        json_is '[1000,null]' '[.uid,.user]' admin dike stat --json "$dir/file"
    )
    nothing_changed
}

test_the_pas_is_down() {
    begin
    (
        cleanups=
        stop_for_now pas
        refused dike-pas soon provider dike tenant disable globex
        prints contents admin dike cat "$dir/file"
    )
    succeeds as globex/admin dike ls /globex
    nothing_changed
}

# To a client, a paused daemon is one whose machine is down. It also comes back sooner.
pause_daemon() {
    local pid
    pid=$("$top/vstart/ctl" pid "$1")
    at_exit kill -CONT "$pid"
    kill -STOP "$pid"
}

test_ceph_is_down() {
    begin
    head -c 1M /dev/urandom >large
    succeeds admin dike put large "$dir.large"
    at_exit admin dike rm "$dir.large"
    (
        cleanups=
        pause_daemon mds.a
        DIKE_TIMEOUT=1 refused 'no answer from ceph-mds in 1 s; nothing was changed' \
            admin dike rm "$dir/file"
    )
    (
        cleanups=
        pause_daemon osd.0
        DIKE_TIMEOUT=1 refused 'no answer from an OSD' admin dike get "$dir.large" copy
    )
    succeeds test ! -e copy
    DIKE_TIMEOUT=soon misused "DIKE_TIMEOUT is 'soon'" admin dike rm "$dir/file"
    nothing_changed
}

run_tests "$@"
