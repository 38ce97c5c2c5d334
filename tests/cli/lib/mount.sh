# shellcheck shell=bash disable=SC2154 # assert.sh sets the variables
# What the tests of the mount share; source it after assert.sh. They need root, to act as other users.

((EUID == 0)) || fail "the tests of the mount must run as root"

# shellcheck disable=SC2034 # for the test scripts
programs=$(dirname "$(command -v dike)")/../tests
export LC_ALL=C

# mount_as PROFILE FOLDER [OPTION]...: mounts $dir on a new local folder until the test ends.
mount_as() {
    chmod 755 "$state"
    mkdir "$2"
    succeeds as "$1" dike mount --root "$dir" "${@:3}" "$PWD/$2"
    at_exit fusermount3 -q -u -z "$PWD/$2"
}

# user UID[:GID[:GROUP,...]] COMMAND...: runs the command as a local user, by default in staff.
user() {
    local uid gid groups
    IFS=: read -r uid gid groups <<<"$1"
    timeout 120 setpriv --reuid "$uid" --regid "${gid:-100}" --groups "${groups:-${gid:-100}}" \
        -- "${@:2}"
}

alice() {
    user 1000 "$@"
}

bob() {
    user 1001 "$@"
}

# denied REASON COMMAND...: fails with any status, and gives the reason on standard error.
denied() {
    run "${@:2}"
    ((status != 0)) || fail "${*:2} succeeded"
    contains "$err" "$1"
}

# Waits until whatever a mount has cached has lapsed.
let_caches_lapse() {
    sleep 1
}

# share_with_globex RIGHTS: shares $dir, and has globex give all of it to its own bob.
share_with_globex() {
    succeeds as acme/admin dike share "$dir" --with globex --rights "$1"
    succeeds as globex/admin dike-chown --tree-folders 1001:100 "$dir"
    succeeds as globex/admin dike-chown --tree-files 1001:100 "$dir"
    succeeds as globex/admin dike-chmod --tree-folders 755 "$dir"
    succeeds as globex/admin dike-chmod --tree-files 644 "$dir"
}
