# shellcheck shell=bash disable=SC2154 # cluster.sh sets the variables
# attestd, and two software TPMs that stand for the servers' machine and the clients'. These are the
# steps of docs/attestation.md. Restarting a TPM is a reboot into the allowed state.

declare -rA machine_roles=([servers]='tas,mds,osd' [clients]='user,host')

# port_of_tpm DAEMON: its control channel must be on the next port.
port_of_tpm() {
    local file=$cluster/ports/$1 address
    until [[ -s $file.control ]]; do
        rm -f "$file"
        address=$(address_of "$1")
        port_is_taken $((${address#*:} + 1)) || echo $((${address#*:} + 1)) >"$file.control"
    done
    cat "$file"
}

# tcti_of MACHINE
tcti_of() {
    echo "swtpm:host=127.0.0.1,port=$(port_of_tpm "swtpm.$1")"
}

# machine_lines MACHINE: prints what puts a profile or a TAS on that machine.
machine_lines() {
    printf '%s\n' "tpm = $(tcti_of "$1")" "attestd = $(address_of attestd)"
}

attestd_configure() {
    dike_configure attestd 'state = attestd' 'profile = attestd' 'makers = tpm-maker.pem' \
        'allowed_states = states'
}

# machine_make MACHINE: a TPM as it leaves the factory, and its state as the allowed one.
machine_make() {
    local tcti
    tcti=$(tcti_of "$1")
    daemon_stop "swtpm.$1"
    rm -rf "$cluster/swtpm.$1"
    daemon_start "swtpm.$1"
    mkdir -p "$DIKE_CONFIG_DIR/states"
    quietly "$top/vstart/lib/endorse" "$tcti" "$DIKE_CONFIG_DIR/tpm-maker" ecc
    quietly --output "$DIKE_CONFIG_DIR/states/$1.state" \
        dike tpm record --roles "${machine_roles[$1]}" --tpm "$tcti"
}

tpms_up() {
    once swtpm.servers machine_make servers
    once swtpm.clients machine_make clients
    daemon_start swtpm.servers swtpm.clients
}

attestd_log_in() {
    profile_write attestd provider attestd 'role = attestd'
    quietly dike login --profile attestd --token-file "$DIKE_CONFIG_DIR/pas/attestd.token"
}

# machine_enrol MACHINE PROFILE
machine_enrol() {
    local attestd=(dike-attestd --config "$DIKE_CONFIG_DIR/attestd.conf") token=$cluster/run/$1.token
    "${attestd[@]}" remove "$1" 2>/dev/null || true # after an interruption
    quietly --output "$token" "${attestd[@]}" add "$1" --roles "${machine_roles[$1]}"
    quietly dike tpm enrol "$1" --token-file "$token" --profile "$2"
    rm "$token"
}

# Needs the PAS.
attestd_up() {
    once attestd attestd_log_in
    daemon_start attestd
    once machine.servers machine_enrol servers attestd
    [[ -e $DIKE_CONFIG_DIR/profiles/provider/profile.conf ]] || profile_write provider provider admin
    once machine.clients machine_enrol clients provider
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
