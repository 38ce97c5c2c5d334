#include "mds_hook/engine/path/snapshot.h"

#include <errno.h>
#include <stddef.h>

#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/store/io.h"

/* Each access context in a dike_today is part of a dike_resolved that this file made. */
static const struct dike_resolved *resolved_of(const struct dike_access *access)
{
    return (const void *)((const char *)access - offsetof(struct dike_resolved, access));
}

/* Gives NULL for an inode that has been deleted, whether or not ceph-mds has purged it yet. */
static int find_inode(struct dike_call *call, uint64_t ino, struct dike_inode **inode)
{
    struct ceph_statx status;
    Inode *ceph;
    int result = dike_io_look_up_number(call->volume, (inodeno_t){ino}, &ceph);

    *inode = NULL;
    if (result < 0)
        return result == -ESTALE || result == -ENOENT ? 0 : result;
    result = dike_volume_stat(call->volume, ceph, &status);
    if (result < 0 || status.stx_nlink == 0) {
        dike_volume_put(call->volume, ceph);
        return result == -ESTALE ? 0 : result;
    }
    *inode = dike_inode_enter(&call->store->inodes, NULL, ceph, &status);
    return *inode ? dike_cleanup_add_inode(&call->cleanup, *inode) : -ENOMEM;
}

/* CephFS can say where a folder went. A file is found in its old folder, or if it is in use. */
static int find_moved(struct dike_call *call, const struct dike_resolved *folder,
                      struct dike_inode *inode, struct dike_resolved *resolved)
{
    struct dike_inode *found;

    if (!S_ISDIR(inode->type) && !folder->lost &&
        dike_name_search(folder->inode, inode->key.ino, &found) == 0)
        dike_inode_put(found);

    int status = dike_resolve(call, inode, DIKE_CURRENT, resolved);
    return status == 0 && resolved->lost ? -ESTALE : status;
}

/*
 * A purged inode's last records are gone. So a deleted one counts as in today's folder, with the
 * entries that the snapshot kept and without its shares. The path is lost, and has no inodes.
 */
static int resolve_deleted(struct dike_call *call, const struct dike_resolved *folder,
                           const struct dike_link *link, struct dike_resolved *resolved)
{
    size_t at = folder->access.path.length;
    struct dike_link *links = dike_cleanup_alloc(&call->cleanup, at + 1, sizeof(*links));
    struct dike_record *records =
        dike_cleanup_alloc(&call->cleanup, link->record_count + 1, sizeof(*records));

    if (!links || !records)
        return -ENOMEM;
    for (size_t i = 0; i < link->record_count; i++) {
        records[i] = link->records[i];
        records[i].share_count = 0;
    }
    memcpy(links, folder->access.path.links, at * sizeof(*links));
    links[at] = *link;
    links[at].epoch = DIKE_LIVE;
    links[at].today = (struct dike_today){0};
    links[at].records = records;
    dike_link_derive(links, at);
    *resolved = (struct dike_resolved){
        .access = dike_access_of(&call->caller, (struct dike_path){links, at + 1}), .lost = true};
    return 0;
}

/* `resolved` has room for the inode and its successor. */
static int trace_inner(struct dike_call *call, const struct dike_today *above,
                       struct dike_link *link, struct dike_resolved resolved[2])
{
    const struct dike_resolved *folder = resolved_of(above->inode);
    const struct dike_resolved *named_in =
        above->successor ? resolved_of(above->successor) : folder;
    struct dike_resolved *named = &resolved[1];
    struct ceph_statx status;
    struct dike_inode *inode;

    int result =
        named_in->lost ? -ENOENT : dike_resolve_lookup(call, named_in, link->name, named, &status);
    if (result < 0 && result != -ENOENT)
        return result;

    bool name_in_use = result == 0;
    if (name_in_use && named->inode->key.ino == link->ino) {
        link->today.inode = &named->access;
        return 0;
    }
    result = find_inode(call, link->ino, &inode);
    if (result < 0)
        return result;
    link->today.inode = &resolved[0].access;
    if (inode)
        return find_moved(call, folder, inode, &resolved[0]);

    /* An editor saves by renaming a new file over the old, and to its user they are one file. */
    if (name_in_use && named->inode->type == link->type)
        link->today.successor = &named->access;
    return resolve_deleted(call, folder, link, &resolved[0]);
}

int dike_snapshot_trace(struct dike_call *call, struct dike_link *links, struct dike_inode **inodes,
                        size_t at)
{
    struct dike_link *link = &links[at];

    if (link->epoch < DIKE_SNAP_ROOT || dike_tid_is_provider(&call->caller.tid) ||
        dike_tid_equal(&link->tree_owner, &call->caller.tid))
        return 0;

    struct dike_resolved *resolved = dike_cleanup_alloc(&call->cleanup, 2, sizeof(*resolved));
    if (!resolved)
        return -ENOMEM;
    if (link->epoch == DIKE_SNAP_ROOT) {
        /* It is a snapshot of the folder that holds .snap. */
        resolved[0] = (struct dike_resolved){
            .inode = inodes[at - 2],
            .inodes = inodes,
            .access = dike_access_of(&call->caller, (struct dike_path){links, at - 1})};
        link->today.inode = &resolved[0].access;
        return 0;
    }

    const struct dike_today *above = &links[at - 1].today;
    int status = above->inode ? trace_inner(call, above, link, resolved) : -ESTALE;
    if (status != -ESTALE && status != -ENOENT && status != -ENAMETOOLONG)
        return status;
    link->today = (struct dike_today){.unknown = true};
    return 0;
}
