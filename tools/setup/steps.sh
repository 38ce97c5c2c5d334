# shellcheck shell=bash disable=SC2034,SC2154 # it shares variables with dike-setup
# The steps that dike-setup's commands are made of. Each honours --dry-run.

readonly name_pattern='[A-Za-z0-9_][A-Za-z0-9_.@-]{0,62}'
readonly address_pattern='([A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}'
readonly tenant_key_pattern='dike-tenant\.[0-9a-f]+'
readonly start_seconds=60

fail() {
    echo "dike-setup: $*" >&2
    exit 1
}

misuse() {
    echo "dike-setup: $*; see dike-setup --help" >&2
    exit 2
}

# expect WHAT PATTERN VALUE: nothing else gets into a configuration file or a command.
expect() {
    [[ $3 =~ ^($2)$ ]] || misuse "${3@Q} is not $1"
}

dry() {
    [[ -v option[dry-run] ]]
}

# On a system, each daemon has a user and a folder under $state. Elsewhere all is the caller's.
choose_folders() {
    system=false
    if [[ -n ${DIKE_CONFIG_DIR-} ]]; then
        conf=$(realpath --canonicalize-missing --no-symlinks -- "$DIKE_CONFIG_DIR")
    elif ((EUID == 0)); then
        system=true conf=/etc/dike
    else
        conf=${XDG_CONFIG_HOME:-$HOME/.config}/dike
    fi
    [[ $conf != *[\"[:cntrl:]]* ]] || fail "a configuration file cannot name the folder ${conf@Q}"
    state=$conf
    if $system; then state=/var/lib/dike; fi
}

# act COMMAND...
act() {
    if dry; then echo "would run: $*" >&2; else "$@"; fi
}

# as_user USER COMMAND...: with the daemons' profiles.
as_user() {
    if $system && [[ $1 != root ]]; then
        act runuser --user "$1" -- env --chdir=/ "DIKE_CONFIG_DIR=$state" "${@:2}"
    else
        act "${@:2}"
    fi
}

# add_user NAME [OPTION OF useradd]...
add_user() {
    $system || return 0
    id "$1" &>/dev/null || act useradd --system --user-group --home-dir /nonexistent --shell /usr/sbin/nologin "${@:2}" "$1"
    if getent group tss >/dev/null && [[ " $(id -Gn "$1" 2>/dev/null) " != *' tss '* ]]; then
        act usermod --append --groups tss "$1"
    fi
}

# make_folder FOLDER [USER]: for that user alone, or else for all to read.
make_folder() {
    [[ ! -d $1 ]] || return 0
    (umask 022 && act mkdir -p -- "$1")
    (($# == 1)) || act chmod 700 -- "$1"
    if $system && (($# > 1)); then act chown -- "$2:" "$1"; fi
}

# in_folder_of FILE COMMAND...: as the folder's owner, who could have put a symlink there.
in_folder_of() {
    local owner=root
    if $system; then owner=$(stat --format %U -- "$(dirname -- "$1")"); fi
    if [[ $owner == root ]]; then "${@:2}"; else runuser --user "$owner" -- "${@:2}"; fi
}

# write FILE [USER]: from standard input, unless it exists. For that user alone, or for all to read.
write() {
    local contents
    contents=$(cat)
    [[ ! -e $1 ]] || return 0
    if dry; then echo "would write: $1" >&2 && return; fi
    [[ -n $contents ]] || fail "there is nothing to put in $1"
    make_folder "$(dirname -- "$1")"
    in_folder_of "$1" install --mode $(($# > 1 ? 600 : 644)) -T -- /dev/null "$1.new"
    in_folder_of "$1" dd status=none conv=fsync "of=$1.new" <<<"$contents"
    if $system && (($# > 1)); then in_folder_of "$1" chown -- "$2:" "$1.new"; fi
    in_folder_of "$1" mv -T -- "$1.new" "$1"
}

# setting FILE KEY: prints its value in a file of Dike's or Ceph's, if it has one.
setting() {
    sed -nE "s/^[[:space:]]*${2//_/[ _]}[[:space:]]*=[[:space:]]*\"?([^\"#]*[^\"#[:space:]]).*/\1/p" "$1" | head -n 1
}

# protection FILE USER: prints the lines that protect keys, with $tpm or with a passphrase in FILE.
protection() {
    if [[ -n $tpm ]]; then
        echo "tpm = $tpm"
    else
        head --bytes 32 /dev/urandom | base64 | write "$1" "$2"
        echo "passphrase_file = \"$1\""
    fi
}

# Sets $tpm, which is empty where nothing is attested.
choose_tpm() {
    tpm=
    [[ -z $attestd ]] || tpm=${option[tpm]-device:/dev/tpmrm0}
    expect 'a TCTI' '[A-Za-z0-9_:=,./-]*' "$tpm"
}

# profile_folder PROFILE USER
profile_folder() {
    if [[ $2 == root ]]; then echo "$conf/profiles/$1"; else echo "$state/profiles/$1"; fi
}

# write_profile PROFILE USER TENANT NAME [LINE]...: with $authority, $pas, $attestd, $mds and $filesystem.
write_profile() {
    local folder lines
    folder=$(profile_folder "$1" "$2")
    make_folder "$folder" "$2"
    lines=$(protection "$folder/passphrase" "$2")
    [[ ${5-} == 'mode = keyless' ]] || lines+=$'\n'"ceph_conf = \"$conf/ceph/ceph.conf\""
    printf '%s\n' "tenant = $3" "name = $4" "authority = $authority" "pas = $pas" \
        "root = \"$conf/root.pem\"" "mds = $mds" \
        "filesystem = $filesystem" "$lines" ${attestd:+"attestd = $attestd"} "${@:5}" |
        write "$folder/profile.conf" "$2"
}

# log_in PROFILE USER TOKEN: unless it has before.
log_in() {
    [[ ! -e $(profile_folder "$1" "$2")/certificate.pem ]] || return 0
    as_user "$2" dike login --profile "$1" --token-file - <<<"$3"
}

# read_made FILE: prints a file that an earlier step has made, or would have.
read_made() {
    if [[ -e $1 ]] || ! dry; then in_folder_of "$1" cat -- "$1"; fi
}

# start DAEMON [HOST:PORT]: returns once it listens there. DAEMON is named as its configuration is.
start() {
    local unit=dike-${1#dike-} deadline=$((SECONDS + start_seconds)) host
    unit=${unit/./@}.service
    if [[ -n ${DIKE_SETUP_START-} ]]; then
        act "$DIKE_SETUP_START" "$1"
    else
        $system || fail "set DIKE_SETUP_START to a command that starts $1, or run this as root without DIKE_CONFIG_DIR"
        act systemctl enable --now "$unit"
    fi
    if dry || (($# == 1)); then return 0; fi
    host=${2%:*}
    [[ $(getent ahostsv4 "$host") != 127.0.1.1\ * ]] ||
        echo "dike-setup: /etc/hosts makes $host 127.0.1.1, so no other machine can reach $1" >&2
    until (: <>"/dev/tcp/${host//[][]/}/${2##*:}") 2>/dev/null; do
        ((SECONDS < deadline)) || fail "nothing listens on $2 after $start_seconds s; see journalctl -u $unit"
        sleep 0.1
    done
}
