# shellcheck shell=bash disable=SC2154 # cluster.sh sets the variables
# Starting and stopping daemons. A daemon is named KIND or KIND.ID, and each kind has two functions
# (with _ for -), which take the daemon's name:
#
#   KIND_exec     replaces the shell with the daemon, in the foreground, logging to stderr
#   KIND_serves   succeeds once it serves

readonly start_seconds=120 stop_seconds=20

# Prints the daemons' names, in the order of their first start.
daemon_names() {
    cat "$cluster/vstart-daemons"
}

daemon_exists() {
    grep -qxF -- "$1" "$cluster/vstart-daemons"
}

# Prints what tells a live process from any other that had or will have its pid: the boot and its
# start time. A zombie counts as live while it has other threads, which hold its ports and locks.
process_identity() {
    local stat fields
    { read -r stat <"/proc/$1/stat"; } 2>/dev/null || return 1
    read -ra fields <<<"${stat##*) }"
    [[ ${fields[0]} != [ZX] || ${fields[17]} -gt 1 ]] || return 1
    echo "$(</proc/sys/kernel/random/boot_id) ${fields[19]}"
}

# Prints the daemon's pid, or fails if it is not running.
daemon_pid() {
    local pid identity
    { read -r pid identity <"$cluster/run/$1.process"; } 2>/dev/null || return 1
    [[ -n $identity && $(process_identity "$pid") == "$identity" ]] && echo "$pid"
}

daemon_runs() {
    daemon_pid "$1" >/dev/null
}

# daemon_logged NAME PATTERN: whether the daemon has logged a match since it last started.
daemon_logged() {
    grep -qaE -- "$2" "$cluster/log/$1.log"
}

daemon_fail() {
    local log=$cluster/log/$1.log
    echo "The end of $log:" >&2
    tail -n 20 "$log" | sed 's/^/    /' >&2
    fail "$1 $2"
}

# daemon_call NAME exec|serves
daemon_call() {
    local kind=${1%%.*}
    "${kind//-/_}_$2" "$1"
}

# A daemon that kept the caller's pipes would hang whoever reads them, and would hold our lock.
close_inherited_files() {
    local path fd
    for path in "/proc/$BASHPID/fd/"*; do
        fd=${path##*/}
        if ((fd > 2)); then exec {fd}>&-; fi
    done
}

# For KIND_exec: becomes the command, in a session of its own and with no signal ignored.
daemon_become() {
    close_inherited_files
    exec setsid env --default-signal "$@"
}

# Starts the daemon unless it runs, and does not wait for it.
daemon_launch() {
    local name=$1 log=$cluster/log/$1.log
    daemon_exists "$name" || echo "$name" >>"$cluster/vstart-daemons"
    if daemon_runs "$name"; then return; fi
    if [[ -e $log ]]; then cat "$log" >>"$cluster/log/$name.earlier.log"; fi
    : >"$log"
    daemon_call "$name" exec </dev/null >>"$log" 2>&1 &
    echo "$! $(process_identity $!)" >"$cluster/run/$name.process"
    disown
}

daemon_await() {
    local name=$1 deadline=$((SECONDS + start_seconds))
    while daemon_runs "$name"; do
        if daemon_call "$name" serves; then return; fi
        ((SECONDS < deadline)) || daemon_fail "$name" "does not serve after $start_seconds s"
        sleep 0.1
    done
    daemon_fail "$name" "failed to start"
}

# daemon_start NAME...: starts them side by side, and returns once all serve.
daemon_start() {
    local name
    for name in "$@"; do daemon_launch "$name"; done
    for name in "$@"; do daemon_await "$name"; done
}

# daemon_signal NAME SIGNAL: succeeds once the daemon is gone, and fails if it stays.
daemon_signal() {
    local name=$1 deadline=$((SECONDS + stop_seconds)) pid
    if pid=$(daemon_pid "$name"); then
        # A test may have left it paused.
        { kill "-$2" "$pid" && kill -CONT "$pid"; } 2>/dev/null || true
    fi
    while daemon_runs "$name"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.05
    done
    rm -f "$cluster/run/$name.process"
}

daemon_kill() {
    daemon_signal "$1" KILL || fail "$1 is still running after SIGKILL"
}

daemon_stop() {
    daemon_signal "$1" TERM && return
    echo "$1 did not stop within $stop_seconds s; killing it" >&2
    daemon_kill "$1"
}
