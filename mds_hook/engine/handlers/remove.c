/* unlink and rmdir. */
#include <errno.h>

#include "mds_hook/engine/file/orphan.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/indexing.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/times.h"

int dike_check_removal(const struct dike_resolved *folder, const struct dike_resolved *child,
                       struct dike_error *error)
{
    if (folder->passing || child->passing)
        return dike_resolved_allows(folder->passing ? folder : child, W_OK, error);
    if (child->inode->key.snap != 0)
        return dike_fail(error, -EROFS, "snapshots are read-only");

    int status = dike_may_remove(&folder->access, &child->access, error);
    if (status == 0 && child->access.relation == DIKE_GUEST && dike_resolved_snapshotted(child))
        status = dike_may_remove_snapshotted(&child->access, error);
    return status;
}

void dike_note_removal(struct dike_call *call, const struct dike_resolved *folder, const char *name,
                       const struct dike_resolved *child, const struct ceph_statx *status)
{
    bool last = S_ISDIR(child->inode->type) || status->stx_nlink == 1;

    dike_times_mend(folder->inode, call->began);
    dike_name_remove(child->inode, folder->inode, name, last);
    /* Another name in the same folder may need the entry, and one too many does no harm. */
    if (last)
        dike_indexing_remove_name(call, child);
    dike_credit_name(call, folder);
    if (S_ISREG(child->inode->type))
        dike_resize_reap(call, child);
}

/* Whether it matters who owns the child, so that nobody may swap it for another meanwhile. */
static bool depends_on_child(const struct dike_resolved *folder)
{
    return folder->access.relation != DIKE_TREE_OWNER || (folder->access.entry.mode & S_ISVTX);
}

static int find_and_check(struct dike_call *call, bool is_folder, struct dike_resolved *child,
                          struct ceph_statx *status)
{
    int result = dike_find_child(call, &call->resolved, call->name, child, status);

    if (result == 0)
        result = dike_check_removal(&call->resolved, child, call->error);
    if (result == 0 && S_ISDIR(child->inode->type) != is_folder)
        return is_folder ? -ENOTDIR : -EISDIR;
    return result;
}

static int remove_name(struct dike_call *call, const struct dike_resolved *child)
{
    const struct dike_inode *folder = call->resolved.inode;
    int status = dike_intent_begin(call, (struct dike_intent){.kind = DIKE_INTENT_REMOVE,
                                                              .folder = folder->key.ino,
                                                              .in_snapshots = folder->key.snap != 0,
                                                              .name = call->name,
                                                              .ino = child->inode->key.ino});

    if (status < 0)
        return status;
    return dike_intent_end(call, S_ISDIR(child->inode->type)
                                     ? dike_io_rmdir(call->volume, folder->ceph, call->name)
                                     : dike_io_unlink(call->volume, folder->ceph, call->name));
}

static int remove_child(struct dike_call *call, bool is_folder)
{
    struct dike_resolved *folder = &call->resolved;
    struct dike_resolved child;
    struct ceph_statx status;
    int result = 0;

    /* Someone who may not write here takes no lock, but POSIX still wants ENOENT first. */
    if (dike_resolved_allows(folder, W_OK | X_OK, NULL) == 0)
        result = dike_call_lock_name(call, depends_on_child(folder) ? DIKE_ILOCK_EXCLUSIVE
                                                                    : DIKE_ILOCK_SHARED);
    if (result == 0)
        result = find_and_check(call, is_folder, &child, &status);
    if (result == 0)
        result = dike_revoke_if_linked(call, &child, &status);
    if (result == 0)
        result = dike_orphan_prepare(call, &child);
    if (result != 0)
        return result;
    result = remove_name(call, &child);
    dike_orphan_conclude(call, child.inode, result == 0);
    if (result == 0)
        dike_note_removal(call, folder, call->name, &child, &status);
    return result;
}

int dike_handle_unlink(struct dike_call *call)
{
    return remove_child(call, false);
}

int dike_handle_rmdir(struct dike_call *call)
{
    if (dike_resolved_link(&call->resolved)->epoch != DIKE_SNAP_FOLDER)
        return remove_child(call, true);

    struct dike_resolved snapshot;
    struct ceph_statx status;
    int result = dike_may_snapshot(&call->resolved.access, call->error);

    if (result == 0)
        result = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (result == 0)
        result = dike_resolve_lookup(call, &call->resolved, call->name, &snapshot, &status);
    return result != 0 ? result : remove_name(call, &snapshot);
}
