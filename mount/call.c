#include "mount/call.h"

#include <errno.h>

#include "common/base/clock.h"
#include "mount/dentries.h"
#include "mount/handle.h"

struct dike_cache_stamp dike_cache_stamp_now(const struct dike_mount_state *mount)
{
    return (struct dike_cache_stamp){dike_uptime_ms(), mount->locks_taken};
}

bool dike_fuse_call_begin(struct dike_fuse_call *call, fuse_req_t request, fuse_ino_t id,
                          unsigned rights)
{
    call->request = request;
    call->mount = fuse_req_userdata(request);
    call->id = id;
    call->inode = dike_node_inode(call->mount, id);
    call->began = dike_cache_stamp_now(call->mount);
    call->by_path = false;
    call->changes = false;
    call->locked = id;
    call->status = dike_fuse_caller_begin(&call->caller, request);
    return dike_fuse_call_involve(call, call->inode, rights);
}

bool dike_fuse_call_confirm(struct dike_fuse_call *call, fuse_ino_t id)
{
    call->by_path = true;
    if (call->status == 0)
        call->status = dike_dentries_confirm(call->mount, id, call->caller.user);
    return call->status == 0;
}

bool dike_fuse_call_begin_change(struct dike_fuse_call *call, fuse_req_t request, fuse_ino_t id,
                                 unsigned rights, bool by_path)
{
    bool begun = dike_fuse_call_begin(call, request, id, rights);

    call->changes = true;
    return by_path ? dike_fuse_call_confirm(call, id) : begun;
}

bool dike_fuse_call_involve(struct dike_fuse_call *call, struct dikefs_inode *inode,
                            unsigned rights)
{
    if (call->status == 0)
        call->status = dike_fuse_caller_has_rights(&call->caller, inode, rights);
    return call->status == 0;
}

void dike_reply_status(fuse_req_t request, int status)
{
    /* From FUSE, ENOTCONN would mean that the mount is dead, and ENOSYS never to ask again. */
    fuse_reply_err(request, status == -ENOTCONN || status == -ENOSYS ? EIO : -status);
}

bool dike_fuse_call_end(struct dike_fuse_call *call)
{
    dike_fuse_caller_end(&call->caller);
    if (call->changes)
        call->mount->changes++;
    if (call->by_path && call->status == -ESTALE)
        dike_dentries_suspend(call->mount, call->locked);
    if (call->status < 0)
        dike_reply_status(call->request, call->status);
    return call->status >= 0;
}

void dike_fuse_call_reply(struct dike_fuse_call *call)
{
    if (dike_fuse_call_end(call))
        dike_reply_status(call->request, 0);
}

static double seconds_left(struct dike_cache_stamp asked)
{
    int64_t left = asked.time + DIKE_MOUNT_CACHE_MS - dike_uptime_ms();

    return left > 0 ? (double)left / 1000 : 0;
}

static double seconds_to_keep(fuse_req_t request, fuse_ino_t id, struct dike_cache_stamp asked)
{
    return dike_handles_allow_caching(request, id, asked.locks_taken) ? seconds_left(asked) : 0;
}

void dike_fuse_call_reply_attr(struct dike_fuse_call *call, const struct stat *attr)
{
    if (!dike_fuse_call_end(call))
        return;

    struct stat shown = dike_attr_shown(attr);
    fuse_reply_attr(call->request, &shown, seconds_to_keep(call->request, call->id, call->began));
}

struct fuse_entry_param dike_entry_make(fuse_req_t request, const struct dikefs_inode *inode,
                                        const struct stat *attr, struct dike_cache_stamp asked)
{
    struct fuse_entry_param entry = {.ino = dike_handles_node(fuse_req_userdata(request), inode),
                                     .attr = dike_attr_shown(attr)};

    /* Only in a snapshot can a number come to mean another inode. */
    if (attr->st_dev != 0 && entry.ino != FUSE_ROOT_ID)
        entry.generation = (uint32_t)(entry.attr.st_ino ^ entry.attr.st_ino >> 32);
    entry.attr_timeout = seconds_to_keep(request, entry.ino, asked);
    return entry;
}

/*
 * The kernel does not repeat fchmod(2) and its like, which look the same as the calls on a path. So
 * an open file has no cached name, nor has a special file, of whose opening FUSE never hears.
 */
bool dike_entry_cache(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                      struct fuse_entry_param *entry, struct dike_cache_stamp asked)
{
    mode_t mode = entry->attr.st_mode;
    bool fit = S_ISDIR(mode) || S_ISLNK(mode) ||
               (S_ISREG(mode) && !dike_handles_is_open(mount, entry->ino));

    if (!fit || entry->ino == 0) {
        dike_dentries_remove(mount, parent, name);
        return false;
    }
    if (!dike_dentries_add(mount, parent, name, entry, asked.locks_taken))
        return false;
    /* Nothing shows later that a path led through a symlink, so it could not be confirmed. */
    entry->entry_timeout = S_ISLNK(mode) ? 0 : seconds_left(asked);
    return true;
}

void dike_fuse_call_reply_entry(struct dike_fuse_call *call, const char *name,
                                struct dikefs_inode *inode, const struct stat *attr)
{
    struct fuse_entry_param entry = {0};

    if (call->status == 0) {
        entry = dike_entry_make(call->request, inode, attr, call->began);
        if (entry.ino == 0)
            call->status = -EOVERFLOW;
        /* The next request will not show the way here, so this is the time to confirm it. */
        else if (name && !dike_entry_cache(call->mount, call->id, name, &entry, call->began) &&
                 !call->changes)
            dike_fuse_call_confirm(call, call->id);
    }
    if (!dike_fuse_call_end(call) || fuse_reply_entry(call->request, &entry) < 0)
        dikefs_ll_put(inode);
}
