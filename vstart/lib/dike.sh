# shellcheck shell=bash disable=SC2154 # cluster.sh sets the variables
# Dike's daemons, the demo tenants and their profiles, under dike/ in the cluster's folder. These
# are the steps of docs/install.md.

readonly demo_tenants=(acme globex)

set_up() {
    DIKE_SETUP_START=$top/vstart/lib/start quietly dike-setup "$@"
}

# The key of a profile that names none, as on a cluster that Dike 0.1.0 set up.
make_shared_key() {
    ceph_command auth get-or-create client.dike-tenant mon 'profile simple-rados-client' \
        osd "allow tag cephfs data=$filesystem class dike"
}

server_addresses() {
    local name
    for name in $(lettered dike-mds "${1:-1}"); do address_of "$name"; done | paste -sd ,
}

# bring_in 'INVITE WORD...' MACHINE [JOIN OPTION]...: the invitation waits in a file, because after
# an interruption a tenant could not be invited again.
bring_in() {
    local invitation=$cluster/run/${1//[ \/]/_}.invitation words
    read -ra words <<<"$1"
    [[ -s $invitation ]] || set_up invite "${words[@]}" --output "$invitation"
    set_up join "$invitation" --tpm "$(tcti_of "$2")" "${@:3}"
    rm "$invitation"
}

# provider_up SERVERS: needs nothing of Ceph but what dike-setup has made.
provider_up() {
    once provider set_up provider --pas "$(address_of pas)" --attestd "$(address_of attestd)" \
        --mds "$(server_addresses "$1")" --makers "$DIKE_CONFIG_DIR/tpm-maker.pem" --machine servers \
        --tpm "$(tcti_of servers)"
    daemon_start pas
    daemon_start attestd
    once machine.clients clients_enrol
    once osd-host bring_in 'osd osd-host' servers
    daemon_start agent.osd-host
}

# servers_up COUNT: with at least that many dike-mds daemons, which every profile then lists.
servers_up() {
    local name names all
    mapfile -t names < <(lettered dike-mds "$1")
    all=$(server_addresses "$1")
    grep -qxF "mds = $all" "$DIKE_CONFIG_DIR/profiles/provider/profile.conf" ||
        find "$DIKE_CONFIG_DIR/profiles" -name profile.conf -exec sed -i "s/^mds = .*/mds = $all/" {} +
    for name in "${names[@]}"; do
        once "$name" bring_in "mds ${name#*.}" servers --listen "$(address_of "$name")"
    done
    daemon_start "${names[@]}"
}

# tenant_up TENANT: needs the PAS and dike-mds.
tenant_up() {
    local admin="--profile $1/admin"
    once "$1" bring_in "tenant $1 --osd-access" servers --listen "$(address_of "tas.$1")"
    daemon_start "tas.$1"
    once "$1.alice" bring_in "user alice --uid 1000 --group staff $admin" clients
    once "$1.bob" bring_in "user bob --uid 1001 --group staff $admin" clients
    once "$1.host" bring_in "host host $admin" clients
    once "$1.host-keyless" bring_in "host host-keyless --keyless $admin" clients
    once "$1.host-direct" bring_in "host host-direct $admin" clients --direct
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
