#!/usr/bin/env bash
# The audit log: what goes in, who sees what, and that no name can forge a line.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

# log_of PROFILE FILTER [OPTION]...: prints what jq makes of each event about $dir.
log_of() {
    as "$1" dike audit --json --since 10m "${@:3}" |
        jq -cr --arg dir "$dir" "select(.path // \"\" | startswith(\$dir + \"/\")) | .path |= ltrimstr(\$dir) | $2"
}

test_each_kind_of_event_is_logged_with_who_and_where() {
    new_folder acme
    write_file acme/alice "$dir/a" text
    succeeds as acme/alice dike-chmod 640 "$dir/a"
    refused denied as acme/bob dike rm "$dir/a"
    succeeds as acme/alice dike mv "$dir/a" "$dir/b"
    succeeds as acme/alice dike share "$dir/b" --with globex --rights r
    succeeds as globex/admin dike cat "$dir/b"
    succeeds as acme/bob dike cat "$dir/b"
    succeeds as acme/alice dike unshare "$dir/b" --with globex
    succeeds as acme/alice dike rm "$dir/b"

    prints 'permission acme alice /a 0640
refusal acme bob /a unlink
rename acme alice /a b
share acme alice /b globex
open globex admin /b r
unshare acme alice /b globex
delete acme alice /b ' log_of acme/admin 'select(.path | test("^/[ab]$"))
        | "\(.event) \(.tenant) \(.user) \(.path) \(.mode // .request // .with // .rights // (.to // "" | sub(".*/"; "")))"'
    prints true jq -s 'all(.v == 1 and (.client | length > 0) and (.time | test("^2.*T.*[.]...Z$")))' < <(log_of acme/admin .)
    json_is '["admin",0,"servers"]' '[., inputs] | map(select(.event == "login"))[-1] | [.user, .uid, .machine]' \
        as acme/admin dike audit --json --since 1m
}

test_a_tenant_sees_its_own_trees_and_no_other_uids() {
    new_folder acme
    write_file acme/alice "$dir/shared" text
    write_file acme/alice "$dir/secret" text
    succeeds as acme/alice dike share "$dir/shared" --with globex --rights r
    succeeds as globex/admin dike-chown 4242:4343 "$dir/shared"
    refused denied as globex/bob dike cat "$dir/shared"
    refused 'No such file' as globex/bob dike cat "$dir/secret"
    refused 'No such file' as globex/bob dike cat "$dir/absent"

    local theirs='select(.tenant == "globex") | [.event, .path, .uid, .owner, .reason != null]'
    prints '["permission","/shared",null,null,false]
["refusal","/shared",null,null,false]
["refusal","/secret",null,null,false]' log_of acme/admin "$theirs"
    prints '["permission","/shared",0,4242,false]
["refusal","/shared",1001,null,true]
["refusal","/secret",1001,null,true]' log_of provider "$theirs" --tenant acme
    prints '' log_of globex/admin .
    refused 'only the provider can read another' as globex/admin dike audit --tenant acme
    refused 'only the administrator' as acme/alice dike audit
    refused "no tenant named 'initech'" as provider dike audit --tenant initech
}

test_direct_mode_logs_too_and_the_lines_are_merged_in_order() {
    local profile
    new_folder acme
    for profile in admin host-direct host; do
        succeeds as "acme/$profile" dike mkdir "$dir/$profile"
        succeeds as "acme/$profile" dike rm -r "$dir/$profile"
    done
    prints $'admin /admin\nhost-direct /host-direct\nhost /host' log_of acme/admin '"\(.user) \(.path)"'
    prints '' as acme/admin dike audit --since 2100-01-01
    misused ambiguous as acme/admin dike audit --since 01/02/2030
}

test_a_name_cannot_forge_a_line() {
    local name=$'x"}\n{"v":1,"event":"delete","user":"bob"}\e[2J\xff' before
    new_folder acme
    succeeds as acme/alice dike mkdir "$dir/$name"
    prints 1 wc -l < <(as acme/alice dike ls -l "$dir" | grep -aF 'x"}')
    succeeds as acme/alice dike rm -r "$dir/$name"

    prints 'alice' log_of acme/admin .user
    before=$(printf %s "$dir/$name" | od -An -tx1 | tr -d ' \n')
    prints "$before" log_of acme/admin .path_hex
    succeeds as acme/admin dike audit --since 10m
    lacks "$out" $'\e'
    equal "$(grep -cv '^2[0-9-]*T[0-9:.]*Z ' <<<"$out")" 0
    succeeds as acme/alice dike mkdir "$dir/${name%?}"
    succeeds as acme/alice dike rm -r "$dir/${name%?}"
    succeeds as acme/admin dike audit --since 10m
    lacks "$out" $'\e'
    contains "$out" "path=\"$dir/"'x\"}\n{\"v\":1'
}

test_a_flood_of_refusals_is_counted_and_not_stored() {
    local paths=() i
    new_folder acme
    write_file acme/alice "$dir/file" text
    succeeds as acme/alice dike-chmod 600 "$dir/file"
    for ((i = 0; i < 3000; i++)); do paths+=("$dir/file"); done
    run as acme/bob dike cat "${paths[@]}"
    local logged
    logged=$(log_of acme/admin 'select(.event == "refusal")' | wc -l)
    ((logged < 3000)) || fail "all $logged were logged"
    json_is $((3000 - logged)) '[., inputs] | .[(map(.path) | index("'"$dir/file"'")):] | map(.count // 0) | add' \
        as acme/admin dike audit --json --since 10m
    sleep 1 # the next test's refusals fall into another second
}

run_tests "$@"
