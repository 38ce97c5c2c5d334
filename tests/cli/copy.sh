#!/usr/bin/env bash
# put and get.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

alice() { as acme/alice dike "$@"; }

test_large_file_in_bounded_memory() {
    new_folder acme
    head -c $((384 * 1024 * 1024 + 1)) /dev/urandom >big
    succeeds as acme/alice /usr/bin/time -f %M -o put.kib dike put big "$dir"
    equal "$err" ''
    succeeds as acme/alice /usr/bin/time -f %M -o get.kib dike get "$dir/big" back
    cmp big back
    (($(<put.kib) < 256 * 1024 && $(<get.kib) < 256 * 1024)) || fail "KiB used: $(cat ./*.kib)"
}

describe() {
    (cd "$1" && find . -printf '%p %y %m %l\n' | sort)
}

test_tree() {
    new_folder acme
    mkdir -p tree/{empty,sub/deep,sealed}
    echo one >tree/sub/deep/$'odd\nname'
    echo two >tree/sealed/file
    touch tree/.empty
    install -m 750 /dev/null tree/program
    ln -s /nowhere tree/link
    chmod 444 tree/sealed/file
    chmod 555 tree/sealed
    refused 'tree: it is a folder; add -r' alice put tree "$dir"
    succeeds alice put -r tree "$dir"
    refused 'add -r' alice get "$dir/tree" back
    succeeds alice get -r "$dir/tree" back
    diff -r --no-dereference tree back
    equal "$(describe back)" "$(describe tree)"

    mkfifo tree/sub/fifo
    echo three >tree/sub/later
    refused 'tree/sub/fifo: left out' alice put -r tree/sub "$dir/tree"
    prints three alice get "$dir/tree/sub/later" -
}

test_symlinks_below_are_not_written_through() {
    new_folder acme
    mkdir -p tree/folder links outside
    echo new | tee tree/file >tree/folder/file
    echo old >outside/file
    ln -s ../outside links/folder
    ln -s ../outside/file links/file
    succeeds alice put -r . "$dir"

    run alice get -r "$dir/tree/." links
    equal "$status:$(grep -c 'a symlink is in the way' <<<"$err")" 1:2
    equal "$(<outside/file)" old
    run alice put -r tree/. "$dir/links"
    equal "$status:$(grep -c 'a symlink is in the way' <<<"$err")" 1:2
    prints old alice cat "$dir/outside/file"

    succeeds alice put tree/file "$dir/links/file"
    prints new alice cat "$dir/outside/file"
    succeeds alice get "$dir/tree/file" links/file
    equal "$(<outside/file)" new
}

test_replacing_keeps_all_but_the_contents() {
    new_folder acme
    write_file acme/alice "$dir/file" 'the first and longest'
    succeeds as acme/alice dike-chmod 660 "$dir/file"
    write_file acme/admin "$dir/file" 'by admin'
    entry_is 1000:100:0660 acme/alice "$dir/file"
    write_file acme/bob "$dir/file" 'by bob'
    entry_is 1000:100:0660 acme/alice "$dir/file"
    prints 'by bob' alice cat "$dir/file"

    succeeds alice share "$dir/file" --with globex --rights rw
    write_file acme/alice "$dir/file" shared
    prints shared as globex/admin dike cat "$dir/file"
    alice cat "$dir/file" | tr '[:lower:]' '[:upper:]' | as globex/admin dike put - "$dir/file"
    prints SHARED alice cat "$dir/file"
    prints file alice ls "$dir"

    echo 'long local contents' | tee plain >linked
    chmod 640 plain
    ln linked other
    succeeds alice get "$dir/file" plain
    succeeds alice get "$dir/file" linked
    equal "$(stat -c %a plain) $(<plain) $(<other)" '640 SHARED SHARED'
}

test_a_read_only_file_is_not_replaced() {
    new_folder acme
    write_file acme/alice "$dir/file" old
    succeeds as acme/alice dike-chmod a-w "$dir/file"
    refused 'write denied' alice put /dev/null "$dir/file"
    prints old alice cat "$dir/file"
}

test_a_failed_put_loses_nothing() {
    local name
    new_folder acme
    write_file acme/alice "$dir/plain" old
    write_file acme/alice "$dir/shared" old
    succeeds alice share "$dir/shared" --with globex --rights r
    for name in new plain shared; do
        refused 'absent: No such file' alice put absent "$dir/$name"
        # It opens, and then its first read fails.
        refused 'Input/output error' alice put /proc/self/mem "$dir/$name"
    done
    refused 'No such file' alice put /dev/null "$dir/folder/"
    refused "give the file's name" alice put - "$dir"
    prints $'plain\nshared' alice ls "$dir"
    prints $'old\nold' alice cat "$dir/plain" "$dir/shared"
}

has_draft() {
    [[ $(alice ls "$dir") == *.dike-* ]]
}

test_an_interrupted_put_loses_nothing() {
    local pid
    new_folder acme
    write_file acme/alice "$dir/file" old
    mkfifo input
    dike --profile acme/alice put - "$dir/file" <input &
    pid=$!
    exec 3>input
    echo partial >&3
    eventually has_draft
    kill -TERM "$pid"
    wait "$pid" && fail 'it succeeded'
    equal $? 143
    prints file alice ls "$dir"
    prints old alice cat "$dir/file"
}

test_a_failed_get_loses_nothing() {
    local name
    new_folder acme
    head -c 3000000 /dev/urandom | alice put - "$dir/file"
    mkdir here saved
    echo old | tee here/plain >here/linked
    ln here/linked other
    for name in new plain linked; do
        TMPDIR=saved refused "here/$name: File too large" \
            as acme/alice prlimit --fsize=1000000 dike get "$dir/file" "here/$name"
    done
    equal "$(ls -A here)$(ls -A saved)" $'linked\nplain'
    equal "$(cat here/*)" $'old\nold'
    refused 'No space left' alice get "$dir/file" /dev/full
    refused 'standard output: No space left' as acme/alice sh -c "dike cat $dir/file >/dev/full"
}

test_progress_on_a_terminal() {
    new_folder acme
    head -c 1048576 /dev/zero >$'a\eb'
    succeeds as acme/alice script -qec "dike put a?b $dir" /dev/null
    contains "$out" '100%  1.0 MiB'
    contains "$out" 'a\x1bb'
    prints '' as acme/alice script -qec "dike put -q a?b $dir" /dev/null
}

run_tests "$@"
