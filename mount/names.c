/* Looking up, making and removing names. */
#include <errno.h>
#include <limits.h>
#include <string.h>

#include "mount/call.h"
#include "mount/dentries.h"
#include "mount/handle.h"
#include "mount/handlers.h"

enum {
    NAMING = W_OK | X_OK
};

/*
 * For a file handle, the kernel looks up "." in a node that it does not know. That id comes from a
 * program, and counts only if a lookup by name could have given it.
 */
static void find_node(fuse_req_t request, fuse_ino_t id)
{
    struct dike_fuse_call call;
    struct dikefs_inode *inode = NULL;
    struct stat attr;

    if (dike_fuse_call_begin(&call, request, FUSE_ROOT_ID, 0))
        call.status = dikefs_ll_find(call.inode, dike_node_number(call.mount, id), &inode, &attr,
                                     call.caller.user);
    if (call.status == 0 && dike_handles_node(call.mount, inode) != id)
        call.status = -ESTALE;
    dike_fuse_call_reply_entry(&call, NULL, inode, &attr);
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct dike_fuse_call call;
    struct dikefs_inode *inode = NULL;
    struct stat attr;
    bool up = strcmp(name, "..") == 0;

    if (strcmp(name, ".") == 0) {
        find_node(request, parent);
        return;
    }
    if (dike_fuse_call_begin(&call, request, parent, X_OK))
        call.status = dikefs_ll_lookup(call.inode, up && parent == FUSE_ROOT_ID ? "." : name,
                                       &inode, &attr, call.caller.user);
    if (call.status == -ENOENT)
        dike_dentries_remove(call.mount, parent, name);
    dike_fuse_call_reply_entry(&call, up ? NULL : name, inode, &attr);
}

static void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    dike_node_put(fuse_req_userdata(request), id, lookups);
    fuse_reply_none(request);
}

static void on_forget_multi(fuse_req_t request, size_t count, struct fuse_forget_data *items)
{
    for (size_t i = 0; i < count; i++)
        dike_node_put(fuse_req_userdata(request), items[i].ino, items[i].nlookup);
    fuse_reply_none(request);
}

static void on_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                     dev_t device)
{
    struct dike_fuse_call call;
    struct dikefs_inode *inode = NULL;
    struct stat attr;

    /* bind(2) is the one call on a path that the kernel does not repeat. */
    if (dike_fuse_call_begin_change(&call, request, parent, NAMING, !S_ISSOCK(mode)))
        call.status = dikefs_ll_mknod(call.inode, name, mode, fuse_req_ctx(request)->umask, device,
                                      &inode, &attr, call.caller.user);
    dike_fuse_call_reply_entry(&call, name, inode, &attr);
}

static void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    struct dike_fuse_call call;
    struct dikefs_inode *inode = NULL;
    struct stat attr;

    if (dike_fuse_call_begin_change(&call, request, parent, NAMING, true))
        call.status =
            dikefs_ll_mkdir(call.inode, name, mode & ALLPERMS, fuse_req_ctx(request)->umask, &inode,
                            &attr, call.caller.user);
    dike_fuse_call_reply_entry(&call, name, inode, &attr);
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
    struct dike_fuse_call call;
    struct dikefs_inode *inode = NULL;
    struct stat attr;

    if (dike_fuse_call_begin_change(&call, request, parent, NAMING, true))
        call.status = dikefs_ll_symlink(call.inode, name, target, &inode, &attr, call.caller.user);
    dike_fuse_call_reply_entry(&call, name, inode, &attr);
}

static void on_readlink(fuse_req_t request, fuse_ino_t id)
{
    struct dike_fuse_call call;
    char target[PATH_MAX];

    if (dike_fuse_call_begin(&call, request, id, 0))
        call.status =
            (int)dikefs_ll_readlink(call.inode, target, sizeof(target) - 1, call.caller.user);
    if (dike_fuse_call_end(&call)) {
        target[call.status] = '\0';
        fuse_reply_readlink(request, target);
    }
}

/* Only then has the kernel checked that whoever links another's file may read and write it. */
static bool links_are_protected(void)
{
    int setting = open("/proc/sys/fs/protected_hardlinks", O_RDONLY | O_CLOEXEC);
    char value = '0';

    if (setting < 0)
        return false;

    bool protected = read(setting, &value, 1) == 1 && value == '1';
    close(setting);
    return protected;
}

/* Begins a change in the folder that also concerns the node `other`. */
static bool begin_with(struct dike_fuse_call *call, fuse_req_t request, fuse_ino_t parent,
                       fuse_ino_t other)
{
    dike_fuse_call_begin_change(call, request, parent, NAMING, true);
    if (other == parent)
        return call->status == 0;
    /* The way to one may lead through the other. */
    call->locked = 0;
    return dike_fuse_call_confirm(call, other);
}

static void on_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
    struct dikefs_inode *inode = dike_node_inode(fuse_req_userdata(request), id);
    struct dike_fuse_call call;
    struct stat attr;

    if (begin_with(&call, request, parent, id) &&
        dike_fuse_call_involve(&call, inode,
                               call.caller.inferred && links_are_protected() ? R_OK | W_OK : 0))
        call.status = dikefs_ll_link(inode, call.inode, name, &attr, call.caller.user);
    dike_fuse_call_reply_entry(&call, name, call.status == 0 ? dikefs_ll_get(inode) : NULL, &attr);
}

static void remove_name(fuse_req_t request, fuse_ino_t parent, const char *name,
                        int (*how)(struct dikefs_inode *, const char *, const struct dikefs_user *))
{
    struct dike_fuse_call call;

    if (dike_fuse_call_begin_change(&call, request, parent, NAMING, true))
        call.status = how(call.inode, name, call.caller.user);
    if (call.status == 0)
        dike_dentries_remove(call.mount, parent, name);
    dike_fuse_call_reply(&call);
}

static void on_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    remove_name(request, parent, name, dikefs_ll_unlink);
}

static void on_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    remove_name(request, parent, name, dikefs_ll_rmdir);
}

/* To move a folder into another takes the right to write it, because its ".." changes. */
static bool involve_moved(struct dike_fuse_call *call, const char *name)
{
    struct dikefs_inode *moved;
    struct stat attr;

    if (!call->caller.inferred)
        return true;
    call->status = dikefs_ll_lookup(call->inode, name, &moved, &attr, call->caller.user);
    if (call->status < 0)
        return false;
    dike_fuse_call_involve(call, moved, S_ISDIR(attr.st_mode) ? W_OK : 0);
    dikefs_ll_put(moved);
    return call->status == 0;
}

static void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                      fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
    struct dikefs_inode *target = dike_node_inode(fuse_req_userdata(request), new_parent);
    struct dike_fuse_call call;

    if (flags & ~(unsigned)DIKEFS_RENAME_NOREPLACE) {
        dike_reply_status(request, -EINVAL);
        return;
    }
    if (begin_with(&call, request, parent, new_parent) &&
        (new_parent == parent ||
         (dike_fuse_call_involve(&call, target, NAMING) && involve_moved(&call, name))))
        call.status =
            dikefs_ll_rename(call.inode, name, target, new_name, (int)flags, call.caller.user);
    if (call.status == 0)
        dike_dentries_move(call.mount, parent, name, new_parent, new_name);
    dike_fuse_call_reply(&call);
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
