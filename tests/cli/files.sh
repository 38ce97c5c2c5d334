#!/usr/bin/env bash
# whoami, ls, stat, cat, mkdir, rm and mv.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

alice() { as acme/alice dike "$@"; }

test_whoami() {
    json_is '["acme","alice",1000,100,"user","remote"]' '[.tenant,.user,.uid,.gid,.role,.mode]' \
        alice whoami --json
    json_is '["host","direct"]' '[.role,.mode]' as acme/host-direct dike whoami --json
    succeeds alice --profile globex/bob whoami
    contains "$out" $'tenant:  globex\n'
    contains "$out" $'uid:     1001\ngid:     100 (staff)'
}

test_ls_and_stat() {
    new_folder acme
    write_file acme/alice "$dir/b" hello
    succeeds alice mkdir "$dir/.a"
    prints $'.a\nb' alice ls "$dir"
    succeeds alice ls -l "$dir/b"
    [[ $out == "-rw-r--r-- 1 alice staff 6 2"*"Z $dir/b" ]] || fail "$out"
    succeeds alice ls -nd "$dir/.a"
    [[ $out == "drwxr-xr-x "*" 1000 100 "* ]] || fail "$out"
    json_is '[[".a","folder"],["b","file"]]' 'map([.name,.type])' alice ls --json "$dir"
    json_is '["file","0644","alice","staff",6,null]' '[.type,.mode,.user,.group,.size,.records]' \
        alice stat --json "$dir/b"
    succeeds alice stat "$dir/b"
    contains "$out" $'mode:     0644 (-rw-r--r--)\nuid:      1000 (alice)'
    prints $'hello\nhello' alice cat "$dir/b" "$dir/b"
    refused "$dir: it is a folder" alice cat "$dir"

    succeeds as acme/alice dike-chmod 744 "$dir"
    succeeds as acme/bob dike ls -l "$dir"
    contains "$out" '-????????? ? ? ? ?'
}

test_provider_sees_records() {
    new_folder acme
    succeeds alice share "$dir" --with globex --rights r
    succeeds as globex/admin dike-chown 4321:8765 "$dir"
    succeeds as provider dike stat "$dir"
    contains "$out" 1000:100:
    contains "$out" 4321:8765:
    json_is true '.records | contains("4321:8765:")' as provider dike stat --json "$dir"
    succeeds alice stat "$dir"
    lacks "$out" 4321:8765
}

test_mkdir() {
    new_folder acme
    refused 'No such file' alice mkdir "$dir/a/b"
    succeeds alice mkdir -p "$dir/a/b/" "$dir/a"
    refused 'exists' alice mkdir "$dir/a"
    write_file acme/alice "$dir/file" x
    refused "$dir/file: it exists and is not a folder" alice mkdir -p "$dir/file/c"
    refused 'write denied' as acme/bob dike mkdir -p "$dir/a/c/d"
    umask 027
    succeeds alice mkdir "$dir/closed"
    entry_is 1000:100:0750 acme/alice "$dir/closed"
}

test_rm() {
    new_folder acme
    mkdir -p top/{gone/deep,kept}
    touch top/{gone/deep,kept}/file
    ln -s ../kept top/gone/link
    ln -s kept top/link
    succeeds alice put -r top/. "$dir"
    refused 'add -r' alice rm "$dir/gone"
    refused 'write denied' as acme/bob dike rm -r "$dir/gone"
    refused 'cannot be removed' alice rm -r "$dir/gone/.."
    refused 'Not a directory' alice rm -r "$dir/link/"
    refused 'No such file' alice rm -r "$dir/absent" "$dir/gone" "$dir/link"
    succeeds alice rm -f "$dir/absent"
    prints kept alice ls "$dir"
    prints file alice ls "$dir/kept"

    # She may empty it but not remove it, so it stays whole.
    refused 'write denied' alice rm -r "$dir"
    prints kept alice ls "$dir"
}

test_mv() {
    new_folder acme
    write_file acme/alice "$dir/a" one
    succeeds alice mkdir "$dir/folder"
    succeeds alice mv "$dir/a" "$dir/b"
    succeeds alice mv "$dir/b" "$dir/folder"
    refused "$dir/a: No such file" alice mv "$dir/a" "$dir/c"
    refused 'write denied' as acme/bob dike mv "$dir/folder/b" "$dir/c"
    refused 'different trees' as provider dike mv "$dir/folder/b" /globex
    prints one alice cat "$dir/folder/b"
}

test_names_stay_text() {
    local name=$'a\nb\e[2J"\\\xff' shown='a\nb\x1b[2J"\\\xff'
    new_folder acme
    write_file acme/alice "$dir/$name" x
    succeeds alice share "$dir/$name" --with globex --rights r
    prints "$shown" alice ls "$dir"
    json_is 610a621b5b324a225cff '.[0].name_hex' alice ls --json "$dir"
    refused "$dir/$shown: write denied" as acme/bob dike put /dev/null "$dir/$name"
    for words in 'ls -l' stat shares; do
        # shellcheck disable=SC2086 # several words
        succeeds alice $words "$dir/$name"
        contains "$out" "$dir/$shown"
    done
    succeeds as globex/admin dike explain "$dir/$name" read
    contains "$out" "shares $dir/$shown with"
    lacks "$out" $'\e'
}

run_tests "$@"
