#!/usr/bin/env bash
# dike quota, and quotas as programs meet them. tests/cluster/quota.c has the modified client.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/native.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/native.sh"
# shellcheck source=lib/mount.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/mount.sh"

# Sets $dir to a new tree of acme's, which is alice's.
new_tree() {
    dir=/quota-$SRANDOM
    succeeds as provider dike mkdir "$dir"
    at_exit as provider dike rm -r "$dir"
    succeeds as provider dike-chown --tenant acme 1000:100 "$dir"
    succeeds as provider dike-chmod --tenant acme 755 "$dir"
}

# used_is BYTES FILES
used_is() {
    [[ $(as acme/alice dike quota --json "$dir" | jq -r '"\(.bytes.used) \(.files.used)"') == "$1 $2" ]]
}

test_a_quota_counts_what_is_there_and_df_shows_it() {
    new_tree
    mount_as acme/host mnt
    alice mkdir mnt/folder
    alice truncate --size 1M mnt/folder/file
    alice ln mnt/folder/file mnt/link
    prints "$dir has no quota" as acme/alice dike quota "$dir/folder"
    prints "$dir"$'\n  bytes: 1.0 MiB of 10.0 MiB\n  files: 3 of 100' as provider dike quota "$dir" --bytes 10M --files 100
    succeeds df --block-size 1M --output=size,used,avail,itotal,iused mnt
    equal "$(tail -n 1 <<<"$out" | xargs)" '10 1 9 100 3'
    json_is '{"used":1048576,"limit":1500000000}' .bytes as provider dike quota "$dir" --bytes 1.5GB --json
    json_is '[null,100]' '[.bytes.limit, .files.limit]' as provider dike quota "$dir" --bytes none --json
    prints "$dir has no quota" as provider dike quota "$dir" --files 0
}

test_programs_get_edquot_and_lose_nothing() {
    new_tree
    succeeds as provider dike quota "$dir" --bytes 20M --files 3
    mount_as acme/host mnt
    head --bytes 30M /dev/urandom >data
    denied 'quota exceeded' alice cp data mnt/copy
    succeeds cmp --bytes "$(stat --format %s mnt/copy)" data mnt/copy
    succeeds used_is "$(stat --format %s mnt/copy)" 1
    alice rm mnt/copy
    eventually used_is 0 0
    refused 'quota of 20971520 bytes' as acme/alice dike put data "$dir/copy"
    eventually used_is 0 0

    alice touch mnt/{a,b,c}
    denied 'quota exceeded' alice mkdir mnt/d
    denied 'File exists' alice mkdir mnt/a
    echo more | succeeds alice tee -a mnt/a
    succeeds alice mv mnt/b mnt/a
    succeeds alice mkdir mnt/d
    eventually used_is 0 3
}

test_a_count_that_went_wrong_is_mended() {
    new_tree
    write_file acme/alice "$dir/file" 1234
    succeeds as provider dike quota "$dir" --bytes 1M
    succeeds as provider dike quota "$dir" --bytes 0
    write_file acme/alice "$dir/uncounted" 1234
    succeeds as provider dike quota "$dir" --bytes 1M
    succeeds used_is 10 2
    mount_native
    flush_journal
    truncate --size 7 "native$dir/file"
    succeeds used_is 10 2
    json_is 12 .bytes.used as provider dike quota "$dir" --recount --json
}

test_only_the_provider_sets_one_and_guests_do_not_see_it() {
    new_tree
    succeeds as acme/alice dike mkdir "$dir/folder"
    refused 'only the provider can set a quota' as acme/admin dike quota "$dir" --bytes 1T
    refused "name the tree's root" as provider dike quota "$dir/folder" --bytes 1T
    refused "in no tenant's tree" as provider dike quota /
    misused 'is not a number of bytes' as provider dike quota "$dir" --bytes 1,000
    misused 'is not a number of bytes' as provider dike quota "$dir" --bytes 1.000G
    misused 'is not a number of files' as provider dike quota "$dir" --files -1
    succeeds as provider dike quota "$dir" --files 1
    refused 'No such file' as globex/admin dike quota "$dir"
    share_with_globex rw
    refused "only the tree's own tenant" as globex/admin dike quota "$dir"
    refused 'would pass its quota; delete' as globex/bob dike mkdir "$dir/theirs"
}

run_tests "$@"
