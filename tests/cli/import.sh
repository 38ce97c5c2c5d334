#!/usr/bin/env bash
# dike user import, from files as people save them.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

# Sets $p, a prefix for names, and $u, the first of some free ids.
new_names() {
    p=u$SRANDOM u=$((100000 + SRANDOM % 100000000 * 10))
}

imported() {
    as globex/admin dike user list --json |
        jq -r --arg p "$p" --argjson u "$u" '.[] | select(.name | startswith($p))
            | "\(.name | ltrimstr($p)) \(.uid - $u) \([.gid] + .groups | map(if . >= $u then . - $u else . end))"'
}

clean_table() {
    printf '%s\n' name,uid,group,groups "${p}a,$u,staff,\"${p}g:$((u + 5)), 7\"" "${p}b,$((u + 1)),$((u + 6)),"
}

with_bom() { printf '\xef\xbb\xbf' && cat; }
with_crlf() { sed 's/$/\r/'; }
in_utf16() { with_crlf | iconv -t UTF-16; }
with_semicolons() { sed 's/,\([^ ]\|$\)/;\1/g'; }
with_tabs() { sed 's/,\([^ ]\|$\)/\t\1/g'; }
in_other_case() { sed '1s/.*/User Name, UID ,Group,GROUPS/; 1s/User N/Usern/'; }
with_blank_rows() { sed 's/$/\n,,,\n/'; }
with_a_title() { printf 'Staff of Globex,,,\n\n' && cat; }

test_a_table_gives_the_same_however_it_is_saved() {
    local saving
    for saving in cat with_bom with_crlf in_utf16 with_semicolons with_tabs in_other_case with_blank_rows with_a_title; do
        new_names
        clean_table | "$saving" >users.csv
        succeeds as globex/admin dike user import users.csv
        prints $'a 0 [100,7,5]\nb 1 [6]' imported
    done
    succeeds as globex/admin dike user import users.csv
    contains "$out" 'exists, and stays as it is'
}

test_an_imported_user_can_log_in() {
    new_names
    printf '%s\n' name "$p" >users.csv
    as globex/admin dike user import --json users.csv | jq -r '.[0].token' >token
    mkdir -p profiles/new
    sed "s/^name = .*/name = $p/" "$DIKE_CONFIG_DIR/profiles/globex/alice/profile.conf" >profiles/new/profile.conf
    DIKE_CONFIG_DIR=$PWD succeeds as new dike login --token-file token
}

# mistake REASON ROW: with that row at the end, nobody is added.
mistake() {
    { clean_table && echo "$2"; } >users.csv
    refused "users.csv:4: $1" as globex/admin dike user import users.csv
    prints '' imported
}

test_one_mistake_adds_nobody_and_is_named() {
    new_names
    mistake 'uid 1000 already belongs to alice' "${p}c,1000,,"
    mistake 'globex already has the user alice' "alice,$((u + 2)),,"
    mistake 'there is no group nowhere' "${p}c,,nowhere,"
    mistake '"1,000" is not a uid' "${p}c,\"1,000\",,"
    mistake "${p}a is at users.csv:2 too" "${p}a,,,"
    mistake '"8" is under no heading' "${p}c,,,7,8"
    mistake 'the row ends before the column "group"' "${p}c,5"
    mistake '"a b" is not a name' 'a b,,,'
    mistake 'this looks like a row of totals' 'Total,4001,,'
    mistake 'a quotation mark' "${p}c,,,\"7"
    printf 'name,shell\n%s,sh\n' "$p" >users.csv
    refused 'users.csv:1: "shell" is not a column' as globex/admin dike user import users.csv
    echo "$p,5" >users.csv
    refused 'users.csv:1: no row has the headings' as globex/admin dike user import users.csv
    clean_table >users.csv
    refused 'only the administrator' as globex/alice dike user import users.csv
    misused 'either a CSV file or --passwd' as globex/admin dike user import
}

test_passwd_and_group_files() {
    new_names
    printf '%s\n' root:x:0:0::/root:/bin/sh "${p}a:x:$u:$((u + 5)):A:/home/a:/bin/sh" '' "${p}b:x:$((u + 1)):100:::" \
        nobody:x:65534:65534::: | with_crlf >passwd
    printf '%s\n' users:x:100: "${p}g:x:$((u + 5)):" "${p}h:x:$((u + 6)):root,${p}a,${p}b" unused:x:9:root >group
    succeeds as globex/admin dike user import --passwd passwd --group group
    contains "$err" 'the group 100 does not get the name "users"'
    prints $'a 0 [5,6]\nb 1 [100,6]' imported
    succeeds as globex/admin dike user groups "${p}b" --groups "${p}g"

    new_names
    printf '%s\n' "${p}a:x:$u:100:::" "${p}b:\$6\$hash:19000:0:99999:7:::" >passwd
    refused 'passwd:2: expected 7 fields' as globex/admin dike user import --passwd passwd
    lacks "$err" hash
    prints '' imported
}

test_ten_thousand_users_come_in_one_request() {
    new_names
    { echo name,uid && seq 10000 | awk -v p="$p" -v u="$u" '{ print p $1 "," u + $1 }' && echo "${p}x,1000"; } >users.csv
    refused 'users.csv:10002: uid 1000' as globex/admin dike user import users.csv
    prints '' imported
}

run_tests "$@"
