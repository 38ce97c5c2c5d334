/* Listing folders. */
#include <errno.h>
#include <limits.h>
#include <sys/param.h>

#include "mds_hook/engine/attr.h"
#include "mds_hook/engine/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/node.h"
#include "mds_hook/engine/place.h"
#include "mds_hook/engine/view.h"
#include "mds_hook/ops/payload.h"

enum {
    ENTRIES_MAX = 4096,
    /* The client has offsets 1 and 2 for "." and "..". */
    OFFSET_BASE = 2,
};

static bool gives_nodes(const struct dike_call *call)
{
    return (call->request->flags & DIKE_READDIR_PLUS) &&
           dike_place_allows(&call->place, X_OK, NULL) == 0;
}

static void write_bare(struct dike_call *call, const char *name, uint64_t next,
                       const struct dike_inode *inode)
{
    struct dike_dirent entry = {
        .name = name,
        .next = next,
        .attr = {.ino = inode->key.ino, .snap = inode->key.snap, .mode = inode->type}};

    dike_write_dirent(&call->reply->data, &entry);
}

/* Returns 1 if it wrote the entry, 0 if that is out of view, or a negative errno. */
static int write_place(struct dike_call *call, const char *name, uint64_t next,
                       struct dike_place *child, const struct ceph_statx *status)
{
    struct dike_dirent entry = {.name = name, .next = next};
    struct ceph_statx current;
    int result = dike_view_admit_below(call, &call->place, child);

    if (result < 0)
        return result == -ENOENT ? 0 : result;
    if (!gives_nodes(call)) {
        write_bare(call, name, next, child->inode);
        return 1;
    }
    /* A listing has what ceph-mds last heard. This asks whoever is changing the inode, if anyone.
     */
    result = dike_volume_stat(&call->store->volume, child->inode->ceph, &current);
    entry.attr = dike_attr_of(call, child, result == 0 ? &current : status);
    result = dike_node_give(call->session, child->inode, &entry.node, call->error);
    if (result < 0)
        return result;
    dike_write_dirent(&call->reply->data, &entry);
    return 1;
}

/* A pass-through folder is listed from the view, however much else it holds. */
static int list_steps(struct dike_call *call, size_t room)
{
    const struct dike_step *steps;
    size_t count;
    int result = dike_view_steps(call, call->place.inode, &steps, &count);

    for (size_t i = 0; result >= 0 && i < count && room > 0; i++) {
        uint64_t next = steps[i].inode->key.ino;
        size_t mark = dike_loans_mark(&call->loans);
        struct dike_place child;
        struct ceph_statx status;

        if (next <= call->request->offset)
            continue;
        result = dike_place_look_up(call, &call->place, steps[i].name, &child, &status);
        if (result == 0)
            result = write_place(call, steps[i].name, next, &child, &status);
        else if (result == -ENOENT)
            result = 0;
        room -= result > 0;
        dike_loans_return(&call->loans, mark);
    }
    return result;
}

static int write_found(struct dike_call *call, const char *name, uint64_t next,
                       struct dike_inode *inode, const struct ceph_statx *status)
{
    struct dike_place child;

    /* Within a tree, whoever may list a folder sees every name in it. */
    if (!gives_nodes(call) && dike_place_link(&call->place)->tree != 0) {
        write_bare(call, name, next, inode);
        return 1;
    }

    int result = dike_name_note(inode, call->place.inode, name, call->file->began);
    if (result == 0)
        result = dike_place_below(call, &call->place, name, inode, status, &child);
    return result < 0 ? result : write_place(call, name, next, &child, status);
}

static uint64_t position_wanted(const struct dike_call *call)
{
    return call->request->offset > OFFSET_BASE ? call->request->offset - OFFSET_BASE : 0;
}

/* libcephfs trusts a position, so the client only ever gets an index into those that it gave. */
static int seek(struct dike_call *call, struct dike_file *file)
{
    uint64_t position = position_wanted(call);
    int64_t ceph_position;

    position = MIN(position, file->positions.size / sizeof(ceph_position));
    if (!file->listing) {
        int status = ceph_ll_opendir(call->ceph, file->inode->ceph, &file->listing, call->root);

        if (status < 0)
            return status;
    } else if (position == 0) {
        ceph_rewinddir(call->ceph, file->listing);
    } else if (position != file->position) {
        memcpy(&ceph_position, file->positions.data + (position - 1) * sizeof(ceph_position),
               sizeof(ceph_position));
        ceph_seekdir(call->ceph, file->listing, ceph_position);
    }
    file->position = position;
    return 0;
}

static int advance(struct dike_file *file, int64_t ceph_position)
{
    size_t at = file->position * sizeof(ceph_position);

    if (at == file->positions.size && !dike_write_space(&file->positions, sizeof(ceph_position)))
        return -ENOMEM;
    memcpy(file->positions.data + at, &ceph_position, sizeof(ceph_position));
    file->position++;
    return 0;
}

static int list_next(struct dike_call *call, struct dike_file *file, bool *end)
{
    struct dirent found;
    struct ceph_statx status;
    Inode *ceph;
    bool whole = gives_nodes(call) || dike_place_link(&call->place)->tree == 0;

    int result = ceph_readdirplus_r(call->ceph, file->listing, &found, &status,
                                    whole ? DIKE_STATX_ALL : CEPH_STATX_INO,
                                    whole ? 0 : AT_STATX_DONT_SYNC, &ceph);
    *end = result == 0;
    if (result <= 0)
        return result;
    if (dike_name_is_dots(found.d_name) || dike_store_reserves(file->inode, found.d_name)) {
        dike_volume_put(&call->store->volume, ceph);
        return 0;
    }

    struct dike_inode *inode = dike_inode_enter(&call->store->inodes, file->inode, ceph, &status);
    result = dike_loan_inode(&call->loans, inode);
    if (result == 0)
        result = advance(file, found.d_off);
    /* A listing that began at another server catches up first. */
    if (result < 0 || file->position <= position_wanted(call))
        return result;
    return write_found(call, found.d_name, file->position + OFFSET_BASE, inode, &status);
}

static int list_folder(struct dike_call *call, struct dike_file *file, size_t room)
{
    int result = seek(call, file);

    /* libcephfs reads ahead, so what it gives now may date from the start of the listing. */
    if (result == 0 && file->position == 0)
        file->began = dike_moment_now(&call->store->inodes);
    for (bool end = false; result >= 0 && !end && room > 0;) {
        size_t mark = dike_loans_mark(&call->loans);

        result = list_next(call, file, &end);
        room -= result > 0;
        dike_loans_return(&call->loans, mark);
    }
    if (result >= 0 && file->position < position_wanted(call))
        return dike_fail(call->error, -EINVAL, "the offset is not from this listing");
    return result;
}

int dike_handle_readdir(struct dike_call *call)
{
    size_t room = MIN(call->request->length, ENTRIES_MAX);
    int status;

    if (!S_ISDIR(call->place.inode->type))
        return -ENOTDIR;
    if (room == 0)
        return -EINVAL;
    if (call->place.passing) {
        status = list_steps(call, room);
    } else {
        pthread_mutex_lock(&call->file->lock);
        status = list_folder(call, call->file, room);
        pthread_mutex_unlock(&call->file->lock);
    }
    /* What was written has given out nodes, and the failure will come again after it. */
    return status < 0 && call->reply->data.size == 0 ? status : 0;
}
