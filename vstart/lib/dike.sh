# shellcheck shell=bash disable=SC2154 # cluster.sh sets the variables
# Dike's daemons, the demo tenants and their profiles, under dike/ in the cluster's folder. These
# are the steps of docs/identity.md.

readonly demo_tenants=(acme globex)

# dike_configure DAEMON LINE...: writes its file once, so that later edits stay.
dike_configure() {
    local file=$DIKE_CONFIG_DIR/$1.conf
    [[ -s $file ]] || printf '%s\n' "listen = $(address_of "$1")" "${@:2}" >"$file"
}

dike_configure_daemons() {
    local tenant
    mkdir -p "$DIKE_CONFIG_DIR" "$DIKE_OSD_DIR"
    dike_configure pas 'state = pas' "tpm = $(tcti_of servers)"
    attestd_configure
    for tenant in "${demo_tenants[@]}"; do
        dike_configure "tas.$tenant" "state = tas.$tenant" "tenant = $tenant" \
            "pas = $(address_of pas)" 'root = pas/root.pem' "$(machine_lines servers)"
    done
}

# authority_create DAEMON
authority_create() {
    rm -rf "${DIKE_CONFIG_DIR:?}/$1"
    quietly "dike-${1%%.*}" --config "$DIKE_CONFIG_DIR/$1.conf" --init
}

server_addresses() {
    local name
    for name in $(lettered dike-mds 1); do address_of "$name"; done | paste -sd ,
}

# profile_write PROFILE TENANT NAME [LINE]...
profile_write() {
    local folder=$DIKE_CONFIG_DIR/profiles/$1 authority=tas.$2 machine=clients
    [[ $2 != provider ]] || authority=pas
    [[ $2 != provider || $3 == admin ]] || machine=servers
    mkdir -p "$folder"
    printf '%s\n' "tenant = $2" "name = $3" "authority = $(address_of "$authority")" \
        "root = \"$DIKE_CONFIG_DIR/pas/root.pem\"" "mds = $(server_addresses)" \
        "ceph_conf = \"$CEPH_CONF\"" "$(machine_lines "$machine")" "${@:4}" >"$folder/profile.conf"
}

# enrol_admin PROFILE TENANT AUTHORITY
enrol_admin() {
    profile_write "$1" "$2" admin
    quietly dike login --profile "$1" --token-file "$DIKE_CONFIG_DIR/$3/admin.token"
}

# enrol PROFILE ADMIN COMMAND...: ADMIN's `dike COMMAND` prints the token that PROFILE logs in with.
# The token waits in a file, because after an interruption the name could not be added again.
enrol() {
    local token=$DIKE_CONFIG_DIR/profiles/$1/token
    [[ -s $token ]] || quietly --output "$token" dike "${@:3}" --profile "$2"
    quietly dike login --profile "$1" --token-file "$token"
    rm "$token"
}

# enrol_user TENANT NAME UID
enrol_user() {
    profile_write "$1/$2" "$1" "$2"
    enrol "$1/$2" "$1/admin" user add "$2" --uid "$3" --group staff
}

# enrol_node TENANT NAME ROLE [LINE]...
enrol_node() {
    local profile=$1/$2 admin=$1/admin
    [[ $1 != provider ]] || profile=$2 admin=provider
    profile_write "$profile" "$1" "$2" "role = $3" "${@:4}"
    enrol "$profile" "$admin" node add "$2" --role "$3"
}

# Needs nothing of Ceph.
provider_up() {
    tpms_up
    once pas authority_create pas
    daemon_start pas
    attestd_up
    once provider enrol_admin provider provider pas
    once provider.osd-host enrol_node provider osd-host osd
    daemon_start agent.osd-host
}

# servers_up COUNT: with at least that many dike-mds daemons, which every profile then lists.
servers_up() {
    local name names before
    mapfile -t names < <(lettered dike-mds "$1")
    before=$(server_addresses)
    for name in "${names[@]}"; do
        dike_configure "$name" "profile = ${name#dike-}"
        once "provider.${name#dike-}" enrol_node provider "${name#dike-}" mds 'ceph_user = dike-mds'
        daemon_launch "$name"
    done
    [[ $(server_addresses) == "$before" ]] ||
        find "$DIKE_CONFIG_DIR/profiles" -name profile.conf \
            -exec sed -i "s/^mds = .*/mds = $(server_addresses)/" {} +
    daemon_start "${names[@]}"
}

# tenant_up TENANT: needs the PAS and dike-mds.
tenant_up() {
    local tas=tas.$1
    once "$tas" authority_create "$tas"
    once "$1" quietly dike tenant add "$1" --key "$DIKE_CONFIG_DIR/$tas/tas.pub" --profile provider
    daemon_start "$tas"
    once "$1.admin" enrol_admin "$1/admin" "$1" "$tas"
    once "$1.alice" enrol_user "$1" alice 1000
    once "$1.bob" enrol_user "$1" bob 1001
    once "$1.host" enrol_node "$1" host host
    once "$1.host-direct" enrol_node "$1" host-direct host 'mode = direct' \
        'ceph_user = dike-direct' "pas = $(address_of pas)"
}

demo_tenants_up() {
    side_by_side "${demo_tenants[@]/#/tenant_up }"
}

# dike_become DAEMON PROGRAM
dike_become() {
    daemon_become "$2" --config "$DIKE_CONFIG_DIR/$1.conf"
}

pas_exec() { dike_become "$1" dike-pas; }
tas_exec() { dike_become "$1" dike-tas; }
dike_mds_exec() { dike_become "$1" dike-mds; }
agent_exec() { daemon_become dike-agent --profile "${1#*.}"; }

pas_serves() { daemon_logged "$1" 'serving on '; }
tas_serves() { daemon_logged "$1" 'serving on '; }
dike_mds_serves() { daemon_logged "$1" 'serving on '; }
agent_serves() { daemon_logged "$1" 'serving the '; }
