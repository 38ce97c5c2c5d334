/* Listing folders. */
#include <errno.h>
#include <sys/param.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/engine/session/node.h"
#include "mds_hook/store/listing.h"
#include "protocol/payload.h"

enum {
    ENTRIES_MAX = 4096,
    /* The client has offsets 1 and 2 for "." and "..". */
    OFFSET_BASE = 2,
    /* The first release's engines gave the count of entries so far, which stays below this. */
    COUNT_MAX = INT32_MAX,
};

static bool gives_nodes(const struct dike_call *call)
{
    return (call->request->flags & DIKE_READDIR_PLUS) &&
           dike_resolved_allows(&call->resolved, X_OK, NULL) == 0;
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
static int write_resolved(struct dike_call *call, const char *name, uint64_t next,
                          struct dike_resolved *child, const struct ceph_statx *status)
{
    struct dike_dirent entry = {.name = name, .next = next};
    struct ceph_statx current;
    int result = dike_view_admit_below(call, &call->resolved, child);

    if (result < 0)
        return result == -ENOENT ? 0 : result;
    if (!gives_nodes(call)) {
        write_bare(call, name, next, child->inode);
        return 1;
    }
    /* A listing has what ceph-mds last heard. This asks whoever is changing the inode, if anyone.
     */
    result = dike_volume_stat(call->volume, child->inode->ceph, &current);
    entry.attr = dike_attr_of(call, child, result == 0 ? &current : status);
    result = dike_node_give(call->session, child->inode, &entry.node, call->error);
    if (result < 0)
        return result;
    dike_write_dirent(&call->reply->data, &entry);
    return 1;
}

static int refuse_offset(struct dike_call *call)
{
    return dike_fail(call->error, -EINVAL, "the offset is not from this listing");
}

/* A pass-through folder is listed from the view, however much else it holds, by inode number. */
static int list_steps(struct dike_call *call, size_t room)
{
    const struct dike_step *steps;
    size_t count;

    if (call->request->offset >= DIKE_COOKIE_BASE)
        return refuse_offset(call);

    int result = dike_view_steps(call, call->resolved.inode, &steps, &count);
    for (size_t i = 0; result >= 0 && i < count && room > 0; i++) {
        uint64_t next = steps[i].inode->key.ino;
        size_t mark = dike_cleanup_mark(&call->cleanup);
        struct dike_resolved child;
        struct ceph_statx status;

        if (next <= call->request->offset)
            continue;
        result = dike_resolve_lookup(call, &call->resolved, steps[i].name, &child, &status);
        if (result == 0)
            result = write_resolved(call, steps[i].name, next, &child, &status);
        else if (result == -ENOENT)
            result = 0;
        room -= result > 0;
        dike_cleanup_unwind(&call->cleanup, mark);
    }
    return result;
}

static int write_found(struct dike_call *call, const struct dike_listed *found)
{
    struct dike_resolved child;

    if (!found->whole) {
        write_bare(call, found->name, found->cookie, found->inode);
        return 1;
    }

    int result = dike_name_note(found->inode, call->resolved.inode, found->name, found->asked);
    if (result == 0)
        result = dike_resolve_child(call, &call->resolved, found->name, found->inode,
                                    &found->status, &child);
    return result < 0 ? result
                      : write_resolved(call, found->name, found->cookie, &child, &found->status);
}

/* Writes up to `room` entries, after passing over `skip` of them. */
static int list_entries(struct dike_call *call, struct dike_listing *listing, uint64_t skip,
                        size_t room)
{
    /* Within a tree, whoever may list a folder sees every name in it. */
    bool whole = gives_nodes(call) || dike_resolved_link(&call->resolved)->tree == 0;
    struct dike_listed found;
    int result = 0;

    while (result >= 0 && room > 0) {
        size_t mark = dike_cleanup_mark(&call->cleanup);

        result = dike_listing_next(listing, whole, &found);
        if (result <= 0)
            break;
        result = dike_cleanup_add_inode(&call->cleanup, found.inode);
        if (result == 0 && !dike_store_reserves(call->resolved.inode, found.name)) {
            if (skip > 0)
                skip--;
            else
                result = write_found(call, &found);
        }
        room -= result > 0;
        dike_cleanup_unwind(&call->cleanup, mark);
    }
    return result >= 0 && skip > 0 ? refuse_offset(call) : result;
}

static int list_folder(struct dike_call *call, struct dike_file *file, size_t room)
{
    uint64_t offset = call->request->offset;
    bool counted = offset <= COUNT_MAX;

    if (!counted && offset / DIKE_COOKIE_BASE != 1)
        return refuse_offset(call);

    uint64_t skip = counted && offset > OFFSET_BASE ? offset - OFFSET_BASE : 0;
    int status = dike_listing_seek(&file->listing, file->inode, counted ? 0 : offset);
    return status < 0 ? status : list_entries(call, file->listing, skip, room);
}

int dike_handle_readdir(struct dike_call *call)
{
    size_t room = MIN(call->request->length, ENTRIES_MAX);
    int status;

    if (!S_ISDIR(call->resolved.inode->type))
        return -ENOTDIR;
    if (room == 0)
        return -EINVAL;
    if (call->resolved.passing) {
        status = list_steps(call, room);
    } else {
        pthread_mutex_lock(&call->file->lock);
        status = list_folder(call, call->file, room);
        pthread_mutex_unlock(&call->file->lock);
    }
    /* What was written has given out nodes, and the failure will come again after it. */
    return status < 0 && call->reply->data.size == 0 ? status : 0;
}
