#!/usr/bin/env bash
# Random system calls on a mount and on a local filesystem. DIKE_TEST_SEED and DIKE_TEST_CALLS choose
# the run. The local one is wherever TMPDIR is, and must have ACLs and user.* xattrs, as ext4 does.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

compare_with_kernel() {
    new_folder acme 0:0
    mount_as "$1" dike
    mkdir local
    mount --bind -o noatime,nodev local local
    at_exit umount "$PWD/local"
    "$programs/mount_differential" "$PWD/local" "$PWD/dike"
}

test_remote_mode() {
    compare_with_kernel acme/host
}

test_direct_mode() {
    compare_with_kernel acme/host-direct
}

run_tests "$@"
