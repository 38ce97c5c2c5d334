/* Looking up, making and removing names. */
#include <errno.h>

#include "tools/mount/call.h"
#include "tools/mount/handlers.h"

enum {
    NAMING = DIKE_CALL_CHANGES | DIKE_CALL_BY_PATH
};

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct dike_call call = dike_call_begin(request, parent, 0, DIKE_CALL_READS);
    struct dikefs_inode *inode = NULL;
    struct stat attr;

    while (dike_call_try(&call))
        call.status = dikefs_ll_lookup(call.inodes[0], name, &inode, &attr, call.user);
    if (call.status == -ENOENT)
        dike_nodes_move(call.mount, parent, name, 0, "");
    dike_call_reply_entry(&call, name, inode, &attr);
}

static void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    dike_nodes_forget(fuse_req_userdata(request), id, lookups);
    fuse_reply_none(request);
}

static void on_forget_multi(fuse_req_t request, size_t count, struct fuse_forget_data *items)
{
    for (size_t i = 0; i < count; i++)
        dike_nodes_forget(fuse_req_userdata(request), items[i].ino, items[i].nlookup);
    fuse_reply_none(request);
}

static void on_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                     dev_t device)
{
    /* bind(2) is the one call on a path that the kernel does not repeat. */
    unsigned kind = S_ISSOCK(mode) ? DIKE_CALL_CHANGES : NAMING;
    struct dike_call call = dike_call_begin(request, parent, 0, kind);
    struct dikefs_inode *inode = NULL;
    struct stat attr;

    while (dike_call_try(&call))
        call.status = dikefs_ll_mknod(call.inodes[0], name, mode, fuse_req_ctx(request)->umask,
                                      device, &inode, &attr, call.user);
    dike_call_reply_entry(&call, name, inode, &attr);
}

static void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    struct dike_call call = dike_call_begin(request, parent, 0, NAMING);
    struct dikefs_inode *inode = NULL;
    struct stat attr;

    while (dike_call_try(&call))
        call.status = dikefs_ll_mkdir(call.inodes[0], name, mode & ALLPERMS,
                                      fuse_req_ctx(request)->umask, &inode, &attr, call.user);
    dike_call_reply_entry(&call, name, inode, &attr);
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
    struct dike_call call = dike_call_begin(request, parent, 0, NAMING);
    struct dikefs_inode *inode = NULL;
    struct stat attr;

    while (dike_call_try(&call))
        call.status = dikefs_ll_symlink(call.inodes[0], name, target, &inode, &attr, call.user);
    dike_call_reply_entry(&call, name, inode, &attr);
}

static void on_readlink(fuse_req_t request, fuse_ino_t id)
{
    struct dike_call call = dike_call_begin(request, id, 0, DIKE_CALL_READS);
    char target[PATH_MAX];

    while (dike_call_try(&call))
        call.status =
            (int)dikefs_ll_readlink(call.inodes[0], target, sizeof(target) - 1, call.user);
    if (dike_call_end(&call)) {
        target[call.status] = '\0';
        fuse_reply_readlink(request, target);
    }
}

static void on_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
    struct dike_call call = dike_call_begin(request, parent, id, NAMING);
    struct stat attr;

    while (dike_call_try(&call))
        call.status = dikefs_ll_link(call.inodes[1], call.inodes[0], name, &attr, call.user);
    dike_call_reply_entry(&call, name, call.status == 0 ? dikefs_ll_get(call.inodes[1]) : NULL,
                          &attr);
}

static void remove_name(fuse_req_t request, fuse_ino_t parent, const char *name,
                        int (*how)(struct dikefs_inode *, const char *, const struct dikefs_user *))
{
    struct dike_call call = dike_call_begin(request, parent, 0, NAMING);

    while (dike_call_try(&call))
        call.status = how(call.inodes[0], name, call.user);
    if (call.status == 0)
        dike_nodes_move(call.mount, parent, name, 0, "");
    dike_call_reply(&call);
}

static void on_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    remove_name(request, parent, name, dikefs_ll_unlink);
}

static void on_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    remove_name(request, parent, name, dikefs_ll_rmdir);
}

static void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                      fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
    if (flags & ~(unsigned)DIKEFS_RENAME_NOREPLACE) {
        dike_reply_status(request, -EINVAL);
        return;
    }

    struct dike_call call = dike_call_begin(request, parent, new_parent, NAMING);
    while (dike_call_try(&call))
        call.status =
            dikefs_ll_rename(call.inodes[0], name, call.inodes[1], new_name, (int)flags, call.user);
    if (call.status == 0)
        dike_nodes_move(call.mount, parent, name, new_parent, new_name);
    dike_call_reply(&call);
}

void dike_handle_names(struct fuse_lowlevel_ops *handlers)
{
    handlers->lookup = on_lookup;
    handlers->forget = on_forget;
    handlers->forget_multi = on_forget_multi;
    handlers->mknod = on_mknod;
    handlers->mkdir = on_mkdir;
    handlers->symlink = on_symlink;
    handlers->readlink = on_readlink;
    handlers->link = on_link;
    handlers->unlink = on_unlink;
    handlers->rmdir = on_rmdir;
    handlers->rename = on_rename;
}
