# shellcheck shell=bash disable=SC2154 # assert.sh sets the variables
# The filesystem as a stock client sees it; source it after assert.sh.

# Mounts all of it on ./native until the test ends.
mount_native() {
    chmod 755 "$state"
    mkdir native
    succeeds ceph-fuse --client_acl_type=posix_acl --fuse_default_permissions=false "$PWD/native"
    at_exit fusermount3 -q -u -z "$PWD/native"
}

# Another client would wait for ceph-mds's next journal tick to see what is new.
flush_journal() {
    succeeds ceph tell mds.a flush journal
}

# record_of TENANT: prints the name of its xattr.
record_of() {
    echo "trusted.dike.$(as "$1/admin" dike whoami --json | jq -r .tid)"
}
