#include "tools/mount/call.h"

#include <errno.h>

#include "common/base/clock.h"
#include "common/base/principal.h"
#include "tools/mount/confirm.h"

enum {
    SNAPSHOT_TAGS = 0xffff,
    SNAPSHOT_TAG_SHIFT = 48, /* CephFS's inode numbers stay below this bit */
};

/*
 * FUSE does not carry supplementary groups, so libfuse reads them from /proc. They are never
 * cached, because a process can drop a group between two calls. Uid 0 needs none.
 */
static int identify(fuse_req_t request, struct dikefs_user **user)
{
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    gid_t groups[DIKE_GROUPS_MAX];
    int count = caller->uid == 0 ? 0 : fuse_req_getgroups(request, DIKE_GROUPS_MAX, groups);

    /* A process outside our pid namespace has none here. The kernel checks with the true ones. */
    if (count < 0)
        count = 0;
    return dikefs_user_create(caller->uid, caller->gid, groups,
                              count > DIKE_GROUPS_MAX ? DIKE_GROUPS_MAX : (size_t)count, user);
}

struct dike_call dike_call_begin(fuse_req_t request, fuse_ino_t id, fuse_ino_t second_id,
                                 unsigned kind)
{
    struct dike_call call = {
        .request = request,
        .mount = fuse_req_userdata(request),
        .ids = {id, second_id},
        .kind = kind,
        .began = dike_uptime_ms(),
    };

    if (call.mount->host)
        call.status = identify(request, &call.user);
    if (call.status < 0)
        call.user = NULL;
    else if (kind & DIKE_CALL_BY_PATH)
        call.status = dike_confirm(&call);
    return call;
}

/*
 * The kernel repeats only calls on paths, and does not say whether this is one. It never tells of
 * opening a special file either.
 */
unsigned dike_call_kind_of_change(fuse_req_t request, fuse_ino_t id)
{
    struct dike_mount_facts facts = dike_nodes_facts(fuse_req_userdata(request), id);
    bool closed = facts.opens == 0 && (S_ISREG(facts.attr.st_mode) || S_ISDIR(facts.attr.st_mode));

    return closed ? DIKE_CALL_CHANGES | DIKE_CALL_BY_PATH : DIKE_CALL_CHANGES;
}

static bool worth_repeating(struct dike_call *call)
{
    if (call->status != -ESTALE)
        return false;
    for (size_t i = 0; i < DIKE_CALL_INODES && call->ids[i] != 0; i++) {
        int status = dike_revive(call->mount, call->ids[i], call->user);

        if (status < 0) {
            call->status = status;
            return false;
        }
    }
    return true;
}

bool dike_call_try(struct dike_call *call)
{
    if (call->tries == 0 ? call->status < 0 : call->tries > 1 || !worth_repeating(call))
        return false;
    call->tries++;
    for (size_t i = 0; i < DIKE_CALL_INODES && call->ids[i] != 0; i++) {
        dikefs_ll_put(call->inodes[i]);
        call->inodes[i] = dike_nodes_inode(call->mount, call->ids[i]);
        if (!call->inodes[i]) {
            call->status = -ESTALE;
            return false;
        }
    }
    return true;
}

void dike_reply_status(fuse_req_t request, int status)
{
    /* From FUSE, ENOTCONN would mean that the mount is dead, and ENOSYS never to ask again. */
    fuse_reply_err(request, status == -ENOTCONN || status == -ENOSYS ? EIO : -status);
}

bool dike_call_end(struct dike_call *call)
{
    if (call->kind & DIKE_CALL_CHANGES)
        call->mount->changes++;
    for (size_t i = 0; i < DIKE_CALL_INODES; i++)
        dikefs_ll_put(call->inodes[i]);
    dikefs_user_destroy(call->user);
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

static double seconds_to_keep(int64_t asked)
{
    int64_t left = asked + DIKE_MOUNT_CACHE_MS - dike_uptime_ms();

    return left > 0 ? (double)left / 1000 : 0;
}

void dike_call_reply_attr(struct dike_call *call, const struct stat *attr)
{
    if (!dike_call_end(call))
        return;

    struct stat shown = dike_attr_shown(attr);
    dike_nodes_note_attr(call->mount, call->ids[0], attr);
    fuse_reply_attr(call->request, &shown, seconds_to_keep(call->began));
}

struct fuse_entry_param dike_entry_shown(struct dike_mount_state *mount, fuse_ino_t parent,
                                         const char *name, struct dikefs_inode *inode,
                                         const struct stat *attr, int64_t asked)
{
    double seconds = seconds_to_keep(asked);

    return (struct fuse_entry_param){
        .ino = dike_nodes_add(mount, parent, name, inode, attr),
        .attr = dike_attr_shown(attr),
        .attr_timeout = seconds,
        /* Nothing shows later that a path led through a symlink, so it could not be confirmed. */
        .entry_timeout = S_ISLNK(attr->st_mode) ? 0 : seconds,
    };
}

void dike_call_reply_entry(struct dike_call *call, const char *name, struct dikefs_inode *inode,
                           const struct stat *attr)
{
    if (!dike_call_end(call))
        return;

    struct fuse_entry_param entry =
        dike_entry_shown(call->mount, call->ids[0], name, inode, attr, call->began);
    if (entry.ino == 0)
        dike_reply_status(call->request, -ENOMEM);
    else if (fuse_reply_entry(call->request, &entry) < 0)
        dike_nodes_forget(call->mount, entry.ino, 1);
}

void dike_expire_attr(struct dike_mount_state *mount, fuse_ino_t id)
{
    /* A negative offset leaves the pages alone, so this waits for no lock. */
    fuse_lowlevel_notify_inval_inode(mount->session, id, -1, 0);
}
