#!/usr/bin/env bash
# Clients that lack Ceph's libraries, or the plug-ins that link them.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/confined.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/confined.sh"

bin=$(dirname "$(command -v dike)")
lib=$bin/../lib

# Makes a mount namespace for `inside`, with a /dev of its own and Ceph's libraries emptied.
hide_ceph() {
    local file
    unshare --mount sleep infinity &
    namespace=$!
    at_exit kill "$namespace"
    eventually grep -qx sleep "/proc/$namespace/comm"
    mkdir dev
    inside mount -t tmpfs tmpfs dev
    for file in null urandom fuse; do
        inside touch "dev/$file"
        inside mount --bind "/dev/$file" "dev/$file"
    done
    inside mount --rbind dev /dev
    for file in $(ldd "$lib/dike/direct.so" | awk '/lib(ceph|rados)/ { print $3 }'); do
        inside mount --bind /dev/null "$file"
    done
}

inside() {
    nsenter --target "$namespace" --mount --wd="/proc/$namespace/cwd" "$@"
}

begin() {
    new_folder acme
    copy_profiles
    head --bytes 9M /dev/urandom >data
}

test_only_the_plugins_need_ceph() {
    local file
    for file in "$lib/libdikefs.so.1" "$bin"/{dike,dike-chmod,dike-chown,dike-agent,mount.dike}; do
        succeeds ldd "$file"
        lacks "$out" libceph
        lacks "$out" librados
        equal "$(nm "$file" | grep -c ' dike_engine_')" 0
    done
    contains "$(ldd "$lib/dike/osd.so")" librados
    lacks "$(ldd "$lib/dike/osd.so")" libcephfs
    contains "$(nm "$lib/dike/direct.so")" ' dike_engine_start'
}

# With copies of its own, the engine would ask for a passphrase again and hide its waits.
test_the_direct_plugin_shares_the_librarys_state() {
    local name
    for name in dike_log dike_passphrase_get dike_wait_begin; do
        contains "$(nm --dynamic "$lib/dike/direct.so")" "U $name@DIKEFS_PRIVATE_"
    done
}

test_a_keyless_client_without_cephs_libraries() {
    begin
    hide_ceph
    DIKE_PROFILE=acme/host-direct refused 'install libdikefs1-direct' inside dike ls "$dir"

    set_in_profile acme/alice mode keyless
    export DIKE_PROFILE=acme/alice
    succeeds inside dike put data "$dir/file"
    equal "$err" ''
    succeeds inside dike doctor
    succeeds inside dike quota "$dir"
    mkdir mnt
    succeeds inside dike mount --root "$dir" mnt
    at_exit inside fusermount3 -q -u -z mnt
    succeeds inside cmp data mnt/file
}

test_plugins_are_found_beside_the_library_alone() {
    begin
    mkdir alone
    cp "$lib/libdikefs.so.1" alone
    cp -r "$lib/dike" .
    export LD_LIBRARY_PATH=alone:$PWD:$PWD/dike
    refused 'install libdikefs1-direct' as acme/host-direct dike ls "$dir"
    succeeds as acme/alice dike put data "$dir/file"
    contains "$err" 'install libdikefs1-osd'
    contains "$err" 'data goes through dike-mds instead'
    lacks "$err" $'\n'

    mv dike alone
    succeeds as acme/host-direct dike get "$dir/file" copy
    succeeds cmp data copy
    # The mount leaves the folder that the library's path is relative to, before it needs an OSD.
    mkdir mnt
    succeeds as acme/alice dike mount --root "$dir" mnt
    at_exit fusermount3 -q -u -z "$PWD/mnt"
    succeeds cmp data mnt/file
    succeeds grep -qs "$PWD/alone/dike/osd.so" /proc/[0-9]*/maps
}

test_a_background_mount_warns_in_syslog() {
    begin
    hide_ceph
    touch syslog
    nsenter --target "$namespace" --mount socat -u UNIX-RECV:/dev/log "OPEN:$PWD/syslog" &
    at_exit kill $!
    eventually inside test -S /dev/log
    mkdir mnt
    succeeds inside dike mount --root "$dir" mnt --profile acme/alice
    at_exit inside fusermount3 -q -u -z mnt
    succeeds inside dd status=none if=data of=mnt/file bs=1M conv=fsync
    eventually grep -q 'install libdikefs1-osd.*data goes through dike-mds instead' syslog
    equal "$(grep -o 'data goes through' syslog | wc -l)" 1
}

run_tests "$@"
