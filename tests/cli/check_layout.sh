#!/usr/bin/env bash
# Each rule of scripts/check-layout, kept and broken, in a small tree.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"

check=$top/scripts/check-layout

# source_file PATH [HEADER]...
source_file() {
    local header
    mkdir -p "$(dirname "$1")"
    for header in "${@:2}"; do echo "#include \"$header\""; done >"$1"
}

finds() {
    run "$check" "${@:2}"
    equal "$status" 1
    contains "$err" "$1"
}

test_the_table() {
    source_file common/a.h
    source_file mds_hook/a.h common/a.h
    source_file libdikefs/plugins/direct.c mds_hook/a.h
    succeeds "$check"

    source_file libdikefs/b.c mds_hook/a.h
    finds 'libdikefs/b.c:1: libdikefs/ may not include mds_hook/a.h'
    finds 'may not include' libdikefs/b.c
    succeeds "$check" mds_hook/a.h
    echo '#include <mds_hook/a.h>' >common/b.c
    finds 'common/ may not include mds_hook/a.h'
    source_file tools/b.c ../mds_hook/a.h
    finds "../mds_hook/a.h is not a product file's path"
    source_file new/a.c
    finds 'new/ is not in the table'
}

test_cycles() {
    source_file common/a.h
    source_file common/b.h common/a.h
    source_file common/c.h
    source_file common/c.c common/c.h common/b.h
    succeeds "$check"

    source_file common/a.c common/a.h common/c.h
    finds 'common/a.c includes common/c.h'
    finds 'a cycle' common/b.h
    rm common/a.c
    source_file common/a.h common/b.h
    finds 'common/a.h includes common/b.h'
}

test_calls_to_ceph() {
    mkdir -p mds_hook/{store,engine}
    echo 'ceph_ll_open(m); rados_stat(p);' >mds_hook/store/a.c
    echo '/* ceph_ll_open() */ dike_ceph_run("rados_stat()");' >mds_hook/engine/a.c
    succeeds "$check"

    cat mds_hook/store/a.c >>mds_hook/engine/a.c
    finds 'mds_hook/engine/a.c:2: only the store may call ceph_ll_open()'
    finds 'only the store may call rados_stat()'
}

run_tests "$@"
