#!/usr/bin/env bash
# Unmodified programs on a mount. They are small unless DIKE_TEST_FULL=1. DIKE_TEST_PROFILE chooses
# the mount's profile, such as acme/host-direct.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

profile=${DIKE_TEST_PROFILE:-acme/host}

# sized SMALL FULL
sized() {
    if [[ ${DIKE_TEST_FULL-} == 1 ]]; then echo "$2"; else echo "$1"; fi
}

mounted() {
    new_folder acme 0:0
    mount_as "$profile" m
}

# copy_sources FOLDER: the project's own, without what a build or git has added.
copy_sources() {
    mkdir "$1"
    tar -C "$top" --exclude=./build --exclude=./.git --owner=0 --group=0 -c . | tar -C "$1" -x
}

test_git() {
    mounted
    copy_sources origin
    git -C origin init -q
    git -C origin add "$(sized common .)"
    git -C origin -c user.name=test -c user.email=test@localhost commit -qm first
    succeeds git clone -q --no-local origin m/clone
    succeeds git -C m/clone fsck --strict
    succeeds git -C m/clone gc -q
    prints "" git -C m/clone status --porcelain
    succeeds diff -r origin/common m/clone/common
}

test_rsync() {
    mounted
    mkdir extras
    echo text >extras/file
    ln extras/file extras/link
    ln -s file extras/symlink
    mkfifo extras/fifo
    chown -h 1000:100 extras/file extras/symlink
    setfattr -n user.note -v kept extras/file
    setfacl -m u:1001:rw,d:g:200:rx extras
    local sources=("$(sized /usr/include/openssl /usr/include)" extras)
    succeeds rsync -aHAX "${sources[@]}" m/
    prints "" rsync -aHAX --itemize-changes "${sources[@]}" m/
    mount_as "$profile" again
    prints "" rsync -aHAX --itemize-changes --checksum "${sources[@]}" again/
}

test_tar() {
    mounted
    succeeds tar -C /usr -cf m/archive.tar "$(sized include/openssl include)"
    succeeds tar -C m -xf m/archive.tar
    prints "" tar -C m --compare -f m/archive.tar
    prints "" tar -C /usr --compare -f m/archive.tar
}

test_build() {
    mounted
    if [[ ${DIKE_TEST_FULL-} == 1 ]]; then
        copy_sources m/source
        succeeds cmake -S m/source -B m/build -G Ninja -DDIKE_TESTS=OFF
        succeeds ninja -C m/build
        contains "$(ninja -C m/build)" "no work to do"
        prints "$(dike version)" m/build/bin/dike version
    else
        echo 'int main(void) { return 42; }' >m/answer.c
        succeeds env TMPDIR="$PWD/m" cc -o m/answer m/answer.c
        run m/answer
        equal "$status" 42
    fi
}

test_fio() {
    mounted
    succeeds fio --directory=m --verify=crc32c --verify_fatal=1 --size="$(sized 2m 32m)" \
        --name=sequential --rw=write --bs=1m --size="$(sized 16m 512m)" \
        --name=random --stonewall --rw=randwrite --bsrange=512-256k --numjobs=2 \
        --name=mixed --stonewall --rw=randrw --bs=4k --ioengine=libaio --direct=1 --iodepth=16 \
        --name=mapped --stonewall --rw=randwrite --bs=16k --ioengine=mmap
    equal "$(grep -c 'err= 0' <<<"$out")" 5
}

test_dbench() {
    mounted
    succeeds dbench --directory=m --timelimit="$(sized 2 60)" "$(sized 2 4)"
    contains "$out" Throughput
    lacks "$out" ERROR
}

test_sqlite_from_two_mounts() {
    local mount writer writers=() count
    mounted
    mount_as acme/host-direct second
    count=$(sized 20 500)
    sqlite3 m/db 'CREATE TABLE rows (number INTEGER, writer TEXT, filler BLOB)'
    for mount in m second; do
        yes "BEGIN IMMEDIATE;
             INSERT INTO rows SELECT count(*), '$mount', randomblob(3000) FROM rows; COMMIT;" |
            head -n $((2 * count)) >"$mount.sql" || true
        sqlite3 -bail -cmd '.timeout 120000' "$mount/db" <"$mount.sql" &
        writers+=($!)
    done
    for writer in "${writers[@]}"; do wait "$writer"; done
    for mount in m second; do
        prints ok sqlite3 "$mount/db" 'PRAGMA integrity_check'
        prints $((2 * count)) sqlite3 "$mount/db" 'SELECT count(DISTINCT number) FROM rows'
    done
}

run_tests "$@"
