# shellcheck shell=bash disable=SC2154 # cluster.sh sets the variables
# attestd, and two software TPMs that stand for the servers' machine, where the administrators
# work too, and the clients'. Restarting a TPM is a reboot into the allowed state.

# port_of_tpm DAEMON: its control channel must be on the next port.
port_of_tpm() {
    port_of "$1" with-next
}

# tcti_of MACHINE
tcti_of() {
    echo "swtpm:host=127.0.0.1,port=$(port_of_tpm "swtpm.$1")"
}

# machine_make MACHINE: a TPM as it leaves the factory.
machine_make() {
    daemon_stop "swtpm.$1"
    rm -rf "$cluster/swtpm.$1"
    daemon_start "swtpm.$1"
    quietly "$top/vstart/lib/endorse" "$(tcti_of "$1")" "$DIKE_CONFIG_DIR/tpm-maker" ecc
}

tpms_up() {
    once swtpm.servers machine_make servers
    once swtpm.clients machine_make clients
    daemon_start swtpm.servers swtpm.clients
}

# Enrolling takes a profile that names the TPM, so this borrows the provider's file.
clients_enrol() {
    local attestd=(dike-attestd --config "$DIKE_CONFIG_DIR/attestd.conf") tcti
    local profile=$DIKE_CONFIG_DIR/profiles/enrolling
    tcti=$(tcti_of clients)
    mkdir -p "$profile"
    sed "s/^tpm = .*/tpm = $tcti/" "$profile/../provider/profile.conf" >"$profile/profile.conf"
    quietly --output "$DIKE_CONFIG_DIR/states/clients.state" dike tpm record --roles user,host --tpm "$tcti"
    "${attestd[@]}" remove clients 2>/dev/null || true # after an interruption
    quietly --output "$profile/token" "${attestd[@]}" add clients --roles user,host
    quietly dike tpm enrol clients --token-file "$profile/token" --profile enrolling
    rm -r "$profile"
}

swtpm_exec() {
    local port
    port=$(port_of_tpm "$1")
    mkdir -p "$cluster/$1"
    cd "$cluster/$1" || exit
    daemon_become swtpm socket --tpm2 --tpmstate dir=. --flags not-need-init,startup-clear \
        --server "type=tcp,bindaddr=127.0.0.1,port=$port" \
        --ctrl "type=tcp,bindaddr=127.0.0.1,port=$((port + 1))"
}

swtpm_serves() { tpm2_getrandom --tcti "$(tcti_of "${1#*.}")" 1 &>/dev/null; }

attestd_exec() { dike_become "$1" dike-attestd; }
attestd_serves() { daemon_logged "$1" 'serving on '; }
