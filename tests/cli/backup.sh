#!/usr/bin/env bash
# Backing up and restoring the PAS, a TAS and attestd.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"

# authority DAEMON OPTION...
authority() {
    "dike-${1%%.*}" --config "$DIKE_CONFIG_DIR/$1.conf" "${@:2}"
}

make_passphrases() {
    (umask 077 && echo 'correct horse' >words && echo 'wrong horse' >wrong)
}

# lose_state DAEMON: it comes back at the end unless the test has restored it.
lose_state() {
    stop_for_now "$1"
    mv "$DIKE_CONFIG_DIR/$1" "$state/$1"
    at_exit run mv --no-target-directory "$state/$1" "$DIKE_CONFIG_DIR/$1"
}

test_a_restored_provider_and_tenant_carry_on() {
    local daemon name=gone-$SRANDOM
    make_passphrases
    new_folder acme
    succeeds as acme/admin dike user add "$name" --uid $((100000 + RANDOM))
    succeeds as acme/admin dike user disable "$name"
    succeeds dike-setup invite user "open-$name" --uid $((200000 + RANDOM)) --profile acme/admin --output open
    for daemon in pas tas.acme; do
        succeeds authority "$daemon" --backup "$daemon" --passphrase-file words
        succeeds env --chdir "$daemon" sha256sum --check SHA256SUMS
    done
    succeeds authority attestd backup attestd
    succeeds openssl pkey -in pas/root.key -passin file:words -noout
    prints 'SHA256SUMS root.key root.pem state.db' xargs < <(LC_ALL=C ls pas)

    for daemon in tas.acme attestd pas; do lose_state "$daemon"; done
    succeeds authority pas --restore pas --passphrase-file words
    succeeds authority attestd restore attestd
    succeeds authority tas.acme --restore tas.acme --passphrase-file words
    succeeds grep -q 'DIKE SEALED KEY' "$DIKE_CONFIG_DIR/pas/root.key"
    for daemon in pas attestd tas.acme; do ctl start "$daemon"; done

    succeeds as acme/alice dike login
    at_exit rm -rf "$DIKE_CONFIG_DIR/profiles/acme/open-$name"
    run dike-setup join open --tpm "$(sed -n 's/^tpm = //p' "$DIKE_CONFIG_DIR/profiles/acme/alice/profile.conf")"
    contains "$err" 'expired'
    json_is true ".[] | select(.name == \"$name\") | .disabled > 0" as acme/admin dike user list --json
    eventually as provider dike doctor
    head --bytes 3M /dev/urandom >data
    succeeds as acme/alice dike put data "$dir/data"
    succeeds cmp data <(as acme/bob dike cat "$dir/data")
}

test_a_tenant_that_the_backup_lacks_gets_its_tid_back() {
    local name=late-$SRANDOM tid
    make_passphrases
    succeeds authority pas --backup pas --passphrase-file words
    tid=$(as provider dike tenant add "$name" --invite --json | jq -r .tid)
    lose_state pas
    succeeds authority pas --restore pas --passphrase-file words
    # The root certificate is renewed on the way, and every machine's old copy goes on working.
    rm "$DIKE_CONFIG_DIR/pas/root.pem"
    ctl start pas
    ! cmp --silent pas/root.pem "$DIKE_CONFIG_DIR/pas/root.pem" || fail 'the root was not renewed'
    succeeds as provider dike login

    refused 'that the PAS has lost' as provider dike tenant add "$name" --invite
    json_is 0 "map(select(.name == \"$name\")) | length" as provider dike tenant list --json
    refused 'there is no tenant' as provider dike tenant add "not-$name" --invite --restore
    json_is "$tid" .tid as provider dike tenant add "$name" --invite --restore --json
    eventually as provider dike doctor
}

test_a_bad_backup_changes_nothing() {
    make_passphrases
    succeeds authority tas.globex --backup backup --passphrase-file words
    misused passphrase-file authority tas.globex --backup other
    refused 'not an empty folder' authority tas.globex --backup backup --passphrase-file words
    refused 'not an empty folder' authority tas.globex --restore backup --passphrase-file words
    refused 'not a backup of dike-attestd' authority attestd restore backup

    sed "s|^state = .*|state = new|" "$DIKE_CONFIG_DIR/tas.globex.conf" >new.conf
    refused 'nothing to back up' dike-tas --config new.conf --backup other --passphrase-file words
    refused 'passphrase is wrong' dike-tas --config new.conf --restore backup --passphrase-file wrong
    truncate --size -1 backup/state.db
    refused 'state.db is damaged' dike-tas --config new.conf --restore backup --passphrase-file words
    rm backup/SHA256SUMS
    refused 'not a whole backup' dike-tas --config new.conf --restore backup --passphrase-file words
    [[ ! -e new ]] || fail 'a state folder was made'
}

run_tests "$@"
