#include "tools/mount/call.h"

#include <errno.h>

#include "common/base/clock.h"
#include "tools/mount/handle.h"

enum {
    /* How long the kernel may keep attributes. The rest of a second is for delivery. */
    CACHE_MS = 900,
    SNAPSHOT_TAGS = 0xffff,
    SNAPSHOT_TAG_SHIFT = 48, /* CephFS's inode numbers stay below this bit */
};

bool dike_call_begin(struct dike_call *call, fuse_req_t request, fuse_ino_t id, unsigned rights)
{
    call->request = request;
    call->mount = fuse_req_userdata(request);
    call->id = id;
    call->inode = dike_node_inode(call->mount, id);
    call->began = dike_uptime_ms();
    call->locks_taken = call->mount->locks_taken;
    call->status = dike_caller_begin(&call->caller, request);
    return dike_call_involve(call, call->inode, rights);
}

bool dike_call_involve(struct dike_call *call, struct dikefs_inode *inode, unsigned rights)
{
    if (call->status == 0)
        call->status = dike_caller_has_rights(&call->caller, inode, rights);
    return call->status == 0;
}

void dike_reply_status(fuse_req_t request, int status)
{
    /* From FUSE, ENOTCONN would mean that the mount is dead, and ENOSYS never to ask again. */
    fuse_reply_err(request, status == -ENOTCONN || status == -ENOSYS ? EIO : -status);
}

bool dike_call_end(struct dike_call *call)
{
    dike_caller_end(&call->caller);
    if (call->status < 0)
        dike_reply_status(call->request, call->status);
    return call->status >= 0;
}

void dike_call_reply(struct dike_call *call)
{
    if (dike_call_end(call))
        dike_reply_status(call->request, 0);
}

/* A mount has one device number, so a snapshot's inodes need numbers apart from the live ones. */
struct stat dike_attr_shown(const struct stat *attr)
{
    struct stat shown = *attr;

    if (attr->st_dev != 0)
        shown.st_ino ^= (1 + attr->st_dev % SNAPSHOT_TAGS) << SNAPSHOT_TAG_SHIFT;
    return shown;
}

static double seconds_to_keep(const struct dike_call *call, fuse_ino_t id)
{
    int64_t left = call->began + CACHE_MS - dike_uptime_ms();

    if (left <= 0 || !dike_handles_allow_caching(call->request, id, call->locks_taken))
        return 0;
    return (double)left / 1000;
}

void dike_call_reply_attr(struct dike_call *call, const struct stat *attr)
{
    if (!dike_call_end(call))
        return;

    struct stat shown = dike_attr_shown(attr);
    fuse_reply_attr(call->request, &shown, seconds_to_keep(call, call->id));
}

/*
 * The kernel may keep no name. It would open or change whatever a kept name meant a moment ago, and
 * a request does not tell whether its path led through that name or began below it.
 */
struct fuse_entry_param dike_call_entry(const struct dike_call *call,
                                        const struct dikefs_inode *inode, const struct stat *attr)
{
    struct fuse_entry_param entry = {.ino = dike_handles_node(call->mount, inode),
                                     .attr = dike_attr_shown(attr)};

    /* An address is used again, and a file handle must not open the inode that has it next. */
    entry.generation = (uint32_t)(entry.attr.st_ino ^ entry.attr.st_ino >> 32);
    entry.attr_timeout = seconds_to_keep(call, entry.ino);
    return entry;
}

void dike_call_reply_entry(struct dike_call *call, struct dikefs_inode *inode,
                           const struct stat *attr)
{
    if (!dike_call_end(call))
        return;

    struct fuse_entry_param entry = dike_call_entry(call, inode, attr);
    if (entry.ino == 0)
        dike_reply_status(call->request, -EOVERFLOW);
    if (entry.ino == 0 || fuse_reply_entry(call->request, &entry) < 0)
        dikefs_ll_put(inode);
}
