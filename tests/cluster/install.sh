#!/usr/bin/env bash
# An installed libdikefs has no public symbol but those of dikefs.h, and the example works.
set -euo pipefail

if (($# != 3)); then
    echo "usage: install.sh COMPILER SOURCE_FOLDER BUILD_FOLDER" >&2
    exit 2
fi
compiler=$1 source=$2 build=$3
prefix=$(mktemp --directory)
trap 'rm -rf "$prefix"' EXIT

cmake --install "$build/libdikefs" --prefix "$prefix" >/dev/null
PKG_CONFIG_PATH=$(find "$prefix" -name pkgconfig)
LD_LIBRARY_PATH=$(pkg-config --variable=libdir "$PKG_CONFIG_PATH/dikefs.pc")
export PKG_CONFIG_PATH LD_LIBRARY_PATH

"$compiler" -E "$prefix/include/dikefs.h" | grep -oP '\bdikefs_\w+(?=\()' |
    sort -u >"$prefix/declared"
nm --dynamic --defined-only "$LD_LIBRARY_PATH/libdikefs.so" |
    awk '$2 != "A" && $3 !~ /@DIKEFS_PRIVATE_/ { sub(/@.*/, "", $3); print $3 }' | sort >"$prefix/exported"
diff --unified "$prefix/declared" "$prefix/exported"

read -ra flags < <(pkg-config --cflags --libs dikefs)
"$compiler" -std=c99 -Wall -Wextra -pedantic -Werror "$source/examples/hello.c" "${flags[@]}" \
    -o "$prefix/hello"
path=/acme/hello-$$.txt
DIKE_PROFILE=acme/admin "$prefix/hello" "$path" globex
[[ $(dike cat "$path" --profile globex/admin) == 'Hello from libdikefs' ]]
dike rm "$path" --profile acme/admin
