#!/usr/bin/env bash
# dike fsck finds each kind of damage, and mends it without opening anything up.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/native.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/native.sh"

test_a_damaged_record_is_left_to_the_administrator() {
    new_folder acme
    mount_native
    succeeds as acme/alice dike mkdir "$dir/folder"
    write_file acme/alice "$dir/folder/file" text
    write_file acme/alice "$dir/private" text
    succeeds as acme/alice dike-chmod 600 "$dir/private"
    succeeds as acme/alice dike share "$dir" --with-all --rights r
    succeeds as provider dike fsck "$dir"
    flush_journal
    setfattr -n "$(record_of acme)" -v 'v1;private 1000:1' "native$dir/private"
    setfattr -n "$(record_of globex)" -v 'v9' "native$dir/folder"

    run as provider dike fsck "$dir"
    equal "$status" 1
    contains "$out" "$dir/private: the record $(record_of acme) (acme) is unreadable"
    contains "$out" '2 found, 0 mended'
    refused unreadable as acme/admin dike cat "$dir/private"

    json_is '[true,true]' '.findings | map(.mended)' as provider dike fsck --repair --json "$dir"
    succeeds as provider dike fsck "$dir"
    entry_is 0:0:0600 acme/admin "$dir/private"
    prints text as acme/admin dike cat "$dir/private"
    prints text as acme/admin dike cat "$dir/folder/file"
    for profile in acme/bob globex/admin; do
        run as "$profile" dike cat "$dir/private" "$dir/folder/file"
        equal "$status $out" '1 '
    done
    prints 'v1;private 1000:1' getfattr --only-values -n "$(record_of acme | sed s/dike/dike-damaged/)" "native$dir/private"
}

test_a_half_made_file_is_found() {
    new_folder acme
    mount_native
    flush_journal
    install --mode 1600 /dev/null "native$dir/half"
    sync "native$dir"
    run as provider dike fsck "$dir"
    equal "$status" 1
    contains "$out" "$dir/half: its creation was interrupted"
    succeeds as provider dike fsck --repair "$dir"
    succeeds as provider dike fsck "$dir"
    refused denied as acme/alice dike cat "$dir/half"
    succeeds as acme/admin dike cat "$dir/half"
}

test_the_index_is_made_to_agree_with_the_records() {
    local list key
    new_folder acme
    mount_native
    write_file acme/alice "$dir/shared" text
    succeeds as acme/alice dike share "$dir/shared" --with globex --rights r
    flush_journal
    list=native/.dike/index/to.$(record_of globex | cut -d . -f 3)
    key=$(printf %x.%x "$(stat -c %i "native$dir/shared")" "$(stat -c %i "native$dir")")
    rm "$list/$key"
    ln -s "$dir" "$list/${key#*.}.0"
    ln -s /gone "$list/10000fffffff.0"
    sync "$list"
    refused 'No such file' as globex/admin dike cat "$dir/shared"

    run as provider dike fsck
    equal "$status" 1
    contains "$out" "$dir/shared: the index lacks"
    contains "$out" "/${key#*.}.0: the index lists a tree or share that is gone"
    contains "$out" '/10000fffffff.0: the index lists'
    succeeds as provider dike fsck --repair
    json_is '[]' .findings as provider dike fsck --json
    prints text as globex/admin dike cat "$dir/shared"
    prints shared as globex/admin dike ls "$dir"
}

test_it_is_for_the_provider() {
    refused 'only the provider' as acme/admin dike fsck
    refused 'No such file' as provider dike fsck /absent
}

run_tests "$@"
