# shellcheck shell=bash disable=SC2154 # cluster.sh sets the variables
# Finding and unmounting this cluster's FUSE mounts, and no other cluster's.

# Prints, each ended by NUL, the arguments of every `dike mount` that was started in this cluster's
# environment, as absolute paths. The kernel does not say which process serves a mount.
mount_arguments() {
    local process name arguments argument folder parent
    for process in /proc/[0-9]*; do
        { read -r name <"$process/comm"; } 2>/dev/null || continue
        [[ $name == dike* ]] || continue
        grep -qszxF mount "$process/cmdline" || continue
        grep -qszxF "DIKE_CLUSTER_DIR=$cluster" "$process/environ" || continue
        folder=$(sed -zn 's/^PWD=//p' "$process/environ" | tr -d '\0')
        mapfile -d '' arguments <"$process/cmdline"
        for argument in "${arguments[@]:1}"; do
            [[ $argument == /* ]] || argument=$folder/$argument
            # Only the parent is resolved, because a look at the mount itself may hang.
            parent=$(realpath --canonicalize-missing -- "$(dirname -- "$argument")")
            printf '%s\0' "${parent%/}/$(basename -- "$argument")"
        done
    done
}

unmount_all() {
    local ours target type
    mapfile -d '' ours < <(mount_arguments)
    while read -r _ target type _; do
        [[ $type == fuse.dike ]] || continue
        printf -v target %b "${target//\\/\\0}"
        if [[ $target == "$cluster"/* ]] || printf '%s\0' "${ours[@]}" | grep -qzxF -- "$target"; then
            echo "Unmounting $target"
            fusermount3 -u -z -- "$target" || echo "$target stays mounted" >&2
        fi
    done < <(tac /proc/self/mounts)
}
