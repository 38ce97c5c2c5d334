#include "mds_hook/engine/path/exposure.h"

#include <errno.h>

#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/indexing.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/io.h"

enum {
    SCAN_INODES_MAX = 20000,
    SCAN_DEPTH_MAX = 64,
};

struct scan {
    struct dike_call *call;
    const struct dike_resolved *moved;
    const struct dike_resolved *target;
    const struct dike_resolved *folder; /* the one being listed */
    size_t inodes;
};

/* The links of `folder`, then those of `from` from position `at` on. */
static int join(struct dike_call *call, struct dike_path folder, struct dike_path from, size_t at,
                struct dike_link **links, size_t *length)
{
    *length = folder.length + from.length - at;
    *links = dike_cleanup_alloc(&call->cleanup, *length, sizeof(**links));
    if (!*links)
        return -ENOMEM;
    memcpy(*links, folder.links, folder.length * sizeof(**links));
    memcpy(*links + folder.length, from.links + at, (from.length - at) * sizeof(**links));
    return 0;
}

int dike_path_after_move(struct dike_call *call, const struct dike_resolved *moved,
                         const struct dike_resolved *folder, const char *name,
                         struct dike_path *path)
{
    struct dike_path from = moved->access.path;
    struct dike_link *links;
    int status = join(call, folder->access.path, from, from.length - 1, &links, &path->length);

    if (status < 0)
        return status;
    links[path->length - 1].name = name;
    path->links = links;
    return 0;
}

static int check_inode(struct scan *scan, const struct dike_resolved *resolved,
                       const struct ceph_statx *attributes, struct dike_move *move)
{
    struct dike_link *links;

    *move = (struct dike_move){.moved = &scan->moved->access,
                               .from = resolved->access.path,
                               .keeps_name =
                                   scan->call->request->op == DIKE_OP_LINK ||
                                   (!S_ISDIR(resolved->inode->type) && attributes->stx_nlink > 1)};

    int status = join(scan->call, scan->target->access.path, move->from,
                      move->moved->path.length - 1, &links, &move->to.length);
    if (status < 0)
        return status;
    move->to.links = links;
    return dike_may_expose(move, scan->call->error);
}

static int scan_folder(struct scan *scan, const struct dike_resolved *folder);

static int scan_entry(const struct dirent *entry, void *context)
{
    struct scan *scan = context;
    struct dike_call *call = scan->call;
    size_t depth = scan->folder->access.path.length - scan->moved->access.path.length;
    size_t mark = dike_cleanup_mark(&call->cleanup);
    struct dike_resolved child;
    struct ceph_statx status;

    if (++scan->inodes > SCAN_INODES_MAX || depth >= SCAN_DEPTH_MAX)
        return dike_fail(call->error, -EXDEV,
                         "the new place is shared, and the folder holds too much to check at once; "
                         "copy it, or ask your administrator to move it");

    int result = dike_resolve_lookup(call, scan->folder, entry->d_name, &child, &status);
    if (result == 0)
        result = check_inode(scan, &child, &status, &(struct dike_move){0});
    if (result == 0 && S_ISDIR(child.inode->type))
        result = scan_folder(scan, &child);
    dike_cleanup_unwind(&call->cleanup, mark);
    return result == -ENOENT ? 0 : result;
}

/* A folder takes its snapshots along, with whatever it held then. */
static int refuse_snapshots(struct dike_call *call, const struct dike_resolved *folder)
{
    struct ceph_statx status;
    Inode *snapshots;

    int result = dike_io_look_up(call->volume, folder->inode->ceph, DIKE_SNAP_NAME, &snapshots,
                                 &status, 0, 0);
    if (result < 0)
        return result;
    result = dike_volume_has_entries(call->volume, snapshots);
    dike_volume_put(call->volume, snapshots);
    if (result > 0)
        return dike_fail(call->error, -EXDEV,
                         "the new place is shared, and the folder has snapshots; copy it, or ask "
                         "your administrator to move it");
    return result;
}

static int scan_folder(struct scan *scan, const struct dike_resolved *folder)
{
    const struct dike_resolved *outer = scan->folder;
    int status = refuse_snapshots(scan->call, folder);

    scan->folder = folder;
    if (status == 0)
        status =
            dike_volume_list(&scan->call->store->volume, folder->inode->ceph, scan_entry, scan);
    scan->folder = outer;
    return status;
}

int dike_check_exposure(struct dike_call *call, const struct dike_resolved *moved,
                        const struct dike_resolved *folder)
{
    struct scan scan = {.call = call, .moved = moved, .target = folder};
    struct dike_move move;
    struct ceph_statx attributes = {0};
    int status = 0;

    /* Only a guest's moves depend on the number of names. */
    if (moved->access.relation == DIKE_GUEST)
        status = dike_volume_stat(call->volume, moved->inode->ceph, &attributes);
    if (status == 0)
        status = check_inode(&scan, moved, &attributes, &move);
    if (status == 0)
        status = dike_move_needs_scan(&move);
    if (status == 0 && dike_move_may_wake_shares(&move))
        status = dike_indexing_any_below(call, moved, &dike_resolved_link(moved)->tree_owner);
    return status > 0 ? scan_folder(&scan, moved) : status;
}
