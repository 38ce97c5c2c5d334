#include "mds_hook/engine/path/snapshot.h"

#include <errno.h>
#include <stddef.h>

#include "mds_hook/engine/path/place.h"
#include "mds_hook/store/io.h"

/* Each standing in a dike_today is part of a place that this file made. */
static const struct dike_place *place_of(const struct dike_standing *standing)
{
    return (const void *)((const char *)standing - offsetof(struct dike_place, standing));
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
    return *inode ? dike_loan_inode(&call->loans, *inode) : -ENOMEM;
}

/* CephFS can say where a folder went. A file is found in its old folder, or if it is in use. */
static int find_moved(struct dike_call *call, const struct dike_place *folder,
                      struct dike_inode *inode, struct dike_place *place)
{
    struct dike_inode *found;

    if (!S_ISDIR(inode->type) && !folder->lost &&
        dike_name_search(folder->inode, inode->key.ino, &found) == 0)
        dike_inode_put(found);

    int status = dike_place_of(call, inode, DIKE_CURRENT, place);
    return status == 0 && place->lost ? -ESTALE : status;
}

/*
 * A purged inode's last records are gone. So a deleted one counts as in today's folder, with the
 * entries that the snapshot kept and without its shares. The place is lost, and has no inodes.
 */
static int place_deleted(struct dike_call *call, const struct dike_place *folder,
                         const struct dike_link *link, struct dike_place *place)
{
    size_t at = folder->standing.path.length;
    struct dike_link *links = dike_loan_memory(&call->loans, at + 1, sizeof(*links));
    struct dike_record *records =
        dike_loan_memory(&call->loans, link->record_count + 1, sizeof(*records));

    if (!links || !records)
        return -ENOMEM;
    for (size_t i = 0; i < link->record_count; i++) {
        records[i] = link->records[i];
        records[i].share_count = 0;
    }
    memcpy(links, folder->standing.path.links, at * sizeof(*links));
    links[at] = *link;
    links[at].epoch = DIKE_LIVE;
    links[at].today = (struct dike_today){0};
    links[at].records = records;
    dike_link_derive(links, at);
    *place = (struct dike_place){
        .standing = dike_standing_of(&call->caller, (struct dike_path){links, at + 1}),
        .lost = true};
    return 0;
}

/* `places` has room for the inode and its successor. */
static int trace_inner(struct dike_call *call, const struct dike_today *above,
                       struct dike_link *link, struct dike_place places[2])
{
    const struct dike_place *folder = place_of(above->inode);
    const struct dike_place *named_in = above->successor ? place_of(above->successor) : folder;
    struct dike_place *named = &places[1];
    struct ceph_statx status;
    struct dike_inode *inode;

    int result =
        named_in->lost ? -ENOENT : dike_place_look_up(call, named_in, link->name, named, &status);
    if (result < 0 && result != -ENOENT)
        return result;

    bool name_in_use = result == 0;
    if (name_in_use && named->inode->key.ino == link->ino) {
        link->today.inode = &named->standing;
        return 0;
    }
    result = find_inode(call, link->ino, &inode);
    if (result < 0)
        return result;
    link->today.inode = &places[0].standing;
    if (inode)
        return find_moved(call, folder, inode, &places[0]);

    /* An editor saves by renaming a new file over the old, and to its user they are one file. */
    if (name_in_use && named->inode->type == link->type)
        link->today.successor = &named->standing;
    return place_deleted(call, folder, link, &places[0]);
}

int dike_snapshot_trace(struct dike_call *call, struct dike_link *links, struct dike_inode **inodes,
                        size_t at)
{
    struct dike_link *link = &links[at];

    if (link->epoch < DIKE_SNAP_ROOT || dike_tid_is_provider(&call->caller.tid) ||
        dike_tid_equal(&link->host, &call->caller.tid))
        return 0;

    struct dike_place *places = dike_loan_memory(&call->loans, 2, sizeof(*places));
    if (!places)
        return -ENOMEM;
    if (link->epoch == DIKE_SNAP_ROOT) {
        /* It is a snapshot of the folder that holds .snap. */
        places[0] = (struct dike_place){
            .inode = inodes[at - 2],
            .inodes = inodes,
            .standing = dike_standing_of(&call->caller, (struct dike_path){links, at - 1})};
        link->today.inode = &places[0].standing;
        return 0;
    }

    const struct dike_today *above = &links[at - 1].today;
    int status = above->inode ? trace_inner(call, above, link, places) : -ESTALE;
    if (status != -ESTALE && status != -ENOENT && status != -ENAMETOOLONG)
        return status;
    link->today = (struct dike_today){.unknown = true};
    return 0;
}
