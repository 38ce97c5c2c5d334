# shellcheck shell=bash
# What the command-line tests share. A test script sources this file, defines functions named
# test_*, and ends with `run_tests "$@"`. Its arguments, if any, name the functions to run.
#
# Each function runs in a subshell, in an empty local folder, and ends at its first failure.
set -euo pipefail

# shellcheck disable=SC2034 # for the test scripts
top=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd -P)
umask 022
unset DIKE_PROFILE

fail() {
    local frame=0
    while [[ ${BASH_SOURCE[frame + 1]} == "${BASH_SOURCE[0]}" ]]; do frame=$((frame + 1)); done
    echo "${BASH_SOURCE[frame + 1]##*/}:${BASH_LINENO[frame]}: $*" >&2
    exit 1
}

# as PROFILE COMMAND...
as() {
    DIKE_PROFILE=$1 timeout 120 "${@:2}"
}

# run COMMAND...: sets $status, and $out and $err to what the command printed.
run() {
    status=0
    out=$("$@" 2>"$state/err") || status=$?
    err=$(<"$state/err")
}

# equal ACTUAL EXPECTED
equal() {
    [[ $1 == "$2" ]] || fail "expected ${2@Q} but got ${1@Q}"
}

# contains TEXT PART
contains() {
    [[ $1 == *"$2"* ]] || fail "expected ${2@Q} in ${1@Q}"
}

# lacks TEXT PART
lacks() {
    [[ $1 != *"$2"* ]] || fail "did not expect ${2@Q} in ${1@Q}"
}

# succeeds COMMAND...
succeeds() {
    run "$@"
    ((status == 0)) || fail "${*@Q} ended with status $status: $err"
}

# prints OUTPUT COMMAND...: succeeds with exactly this output, but for newlines at its end.
prints() {
    succeeds "${@:2}"
    equal "$out" "$1"
}

# ends_with STATUS REASON COMMAND...: gives the reason in one line on standard error.
ends_with() {
    run "${@:3}"
    ((status == $1)) || fail "${*:3} ended with status $status, not $1: $err"
    contains "$err" "$2"
    lacks "$err" $'\n'
}

# refused REASON COMMAND...
refused() {
    ends_with 1 "$@"
}

# misused REASON COMMAND...
misused() {
    ends_with 2 "$@"
}

# eventually COMMAND...: repeats the command until it succeeds.
eventually() {
    local deadline=$((SECONDS + 60))
    until run "$@" && ((status == 0)); do
        ((SECONDS < deadline)) || fail "${*@Q} never succeeded: $err"
        sleep 0.1
    done
}

# at_exit COMMAND...: runs the command when the test function ends, however it does; last first.
at_exit() {
    cleanups="${*@Q} || true; ${cleanups-}"
    trap 'eval "$cleanups"' EXIT
}

# new_folder TENANT [OWNER]: sets $dir to a new folder in the tenant's tree, by default alice's.
new_folder() {
    dir=/$1/test-$SRANDOM
    succeeds as "$1/admin" dike mkdir "$dir"
    at_exit as "$1/admin" dike rm -rf "$dir"
    succeeds as "$1/admin" dike-chown "${2:-1000:100}" "$dir"
}

# write_file PROFILE PATH TEXT
write_file() {
    succeeds as "$1" dike put - "$2" <<<"$3"
}

# entry_is UID:GID:MODE PROFILE PATH
entry_is() {
    succeeds as "$2" dike stat --json "$3"
    equal "$(jq -r '"\(.uid):\(.gid):\(.mode)"' <<<"$out")" "$1"
}

# json_is EXPECTED FILTER COMMAND...: holds what jq makes of the command's output.
json_is() {
    succeeds "${@:3}"
    equal "$(jq -cr "$2" <<<"$out")" "$1"
}

run_tests() {
    local names=("$@") name state failures=0
    (($#)) || mapfile -t names < <(compgen -A function test_)
    ((${#names[@]})) || fail "there is no test"
    for name in "${names[@]}"; do
        state=$(mktemp --directory)
        mkdir "$state/work"
        # As the condition of an `if`, the subshell would ignore set -e.
        set +e
        (
            set -e
            cd "$state/work"
            "$name"
        )
        status=$?
        set -e
        if ((status == 0)); then echo "ok     $name"; else echo "FAILED $name"; fi
        failures=$((failures + (status != 0)))
        chmod -R u+rwX "$state"
        rm -rf --one-file-system "$state"
    done
    ((failures == 0))
}
