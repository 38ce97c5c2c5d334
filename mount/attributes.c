/* An inode's attributes, plain and extended. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/error.h"
#include "mount/call.h"
#include "mount/handle.h"
#include "mount/handlers.h"

static void on_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct dike_fuse_call call;
    struct dikefs_file *file = info ? dike_mount_handle_of(info)->file : NULL;
    struct stat attr;

    if (dike_fuse_call_begin(&call, request, id, 0))
        call.status = file ? dikefs_fstat(file, &attr)
                           : dikefs_ll_getattr(call.inode, &attr, call.caller.user);
    dike_fuse_call_reply_attr(&call, &attr);
}

static int mask_of(int wanted)
{
    static const struct {
        int fuse;
        int dike;
        int replaces;
    } fields[] = {
        {FUSE_SET_ATTR_MODE, DIKEFS_SET_MODE, 0},
        {FUSE_SET_ATTR_UID, DIKEFS_SET_UID, 0},
        {FUSE_SET_ATTR_GID, DIKEFS_SET_GID, 0},
        {FUSE_SET_ATTR_SIZE, DIKEFS_SET_SIZE, 0},
        {FUSE_SET_ATTR_ATIME, DIKEFS_SET_ATIME, 0},
        {FUSE_SET_ATTR_MTIME, DIKEFS_SET_MTIME, 0},
        {FUSE_SET_ATTR_ATIME_NOW, DIKEFS_SET_ATIME_NOW, DIKEFS_SET_ATIME},
        {FUSE_SET_ATTR_MTIME_NOW, DIKEFS_SET_MTIME_NOW, DIKEFS_SET_MTIME},
    };
    int mask = 0;

    for (size_t i = 0; i < DIKE_COUNT(fields); i++) {
        if (wanted & fields[i].fuse)
            mask = (mask & ~fields[i].replaces) | fields[i].dike;
    }
    return mask;
}

/* A file with no name left is reached only as an open file, which fchmod(2) does not pass on. */
static void set_through_open_file(struct dike_fuse_call *call, const struct stat *values, int mask,
                                  struct stat *attr)
{
    struct dike_mount_handle *handle = dike_mount_handle_borrow(call->mount, call->id);

    if (handle) {
        call->status =
            dikefs_ll_setattr(call->inode, handle->file, values, mask, attr, call->caller.user);
        dike_mount_handle_close(call->mount, handle);
    }
}

static unsigned rights_to_set(int mask, const struct dikefs_file *file)
{
    /* Truncating an open file sets its time too, on the strength of the open. */
    if (file && (mask & DIKEFS_SET_SIZE))
        return 0;
    return mask & (DIKEFS_SET_SIZE | DIKEFS_SET_ATIME_NOW | DIKEFS_SET_MTIME_NOW) ? W_OK : 0;
}

/* Counts the caller into the inode's group, if the inode is of this type or `type` is 0. */
static bool infer_own_group(struct dike_fuse_call *call, mode_t type)
{
    struct stat attr;

    if (!call->caller.inferred)
        return true;
    call->status = dikefs_ll_getattr(call->inode, &attr, call->caller.user);
    if (call->status == 0 && (type == 0 || (attr.st_mode & S_IFMT) == type))
        call->status = dike_fuse_caller_has_group(&call->caller, attr.st_gid);
    return call->status == 0;
}

/* The kernel lets only members give a file to a group, and takes the setgid bit from others' chmod.
 */
static bool infer_groups(struct dike_fuse_call *call, const struct stat *values, int mask)
{
    if (mask & DIKEFS_SET_GID)
        call->status = dike_fuse_caller_has_group(&call->caller, values->st_gid);
    else if ((mask & DIKEFS_SET_MODE) && (values->st_mode & S_ISGID))
        infer_own_group(call, 0);
    return call->status == 0;
}

/* The kernel does not repeat a call on a descriptor, and does not say whether this is one. */
static bool begin_change(struct dike_fuse_call *call, fuse_req_t request, fuse_ino_t id,
                         unsigned rights)
{
    return dike_fuse_call_begin_change(call, request, id, rights,
                                       !dike_handles_is_open(fuse_req_userdata(request), id));
}

static void on_setattr(fuse_req_t request, fuse_ino_t id, struct stat *values, int wanted,
                       struct fuse_file_info *info)
{
    int mask = mask_of(wanted);

    /* This comes before a write to a setuid file. The engine clears the bits with the write. */
    if (mask == 0) {
        on_getattr(request, id, info);
        return;
    }

    struct dike_fuse_call call;
    struct dikefs_file *file = info ? dike_mount_handle_of(info)->file : NULL;
    struct stat attr;

    if (begin_change(&call, request, id, rights_to_set(mask, file)) &&
        infer_groups(&call, values, mask))
        call.status = dikefs_ll_setattr(call.inode, file, values, mask, &attr, call.caller.user);
    if (call.status == -ESTALE && !call.by_path && !(mask & DIKEFS_SET_SIZE))
        set_through_open_file(&call, values, mask, &attr);
    dike_fuse_call_reply_attr(&call, &attr);
}

static void on_access(fuse_req_t request, fuse_ino_t id, int mode)
{
    struct dike_fuse_call call;

    if (dike_fuse_call_begin(&call, request, id, 0))
        call.status = dikefs_ll_access(call.inode, mode, call.caller.user);
    dike_fuse_call_reply(&call);
}

static void on_statfs(fuse_req_t request, fuse_ino_t id)
{
    struct dike_fuse_call call;
    struct statvfs usage;

    if (dike_fuse_call_begin(&call, request, id, 0))
        call.status = dikefs_ll_statfs(call.inode, &usage, call.caller.user);
    if (dike_fuse_call_end(&call))
        fuse_reply_statfs(request, &usage);
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool is_acl(const char *name)
{
    return starts_with(name, "system.posix_acl_");
}

/* Gets one value, or with `name` NULL the list of names. */
static void fetch(fuse_req_t request, fuse_ino_t id, const char *name, size_t size)
{
    char *buffer = malloc(size + 1);

    if (!buffer) {
        dike_reply_status(request, -ENOMEM);
        return;
    }

    struct dike_fuse_call call;
    if (dike_fuse_call_begin(&call, request, id, name && !is_acl(name) ? R_OK : 0))
        call.status =
            (int)(name ? dikefs_ll_getxattr(call.inode, name, buffer, size, call.caller.user)
                       : dikefs_ll_listxattr(call.inode, buffer, size, call.caller.user));
    if (dike_fuse_call_end(&call)) {
        if (size == 0)
            fuse_reply_xattr(request, (size_t)call.status);
        else
            fuse_reply_buf(request, buffer, (size_t)call.status);
    }
    free(buffer);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t size)
{
    /* The kernel and ls ask for security.* all the time, which is not worth a round trip. */
    if (starts_with(name, "security."))
        dike_reply_status(request, -EOPNOTSUPP);
    else
        fetch(request, id, name, size);
}

static void on_listxattr(fuse_req_t request, fuse_ino_t id, size_t size)
{
    fetch(request, id, NULL, size);
}

static void on_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
                        size_t size, int how)
{
    struct dike_fuse_call call;

    /* A new ACL clears the setgid bit unless a member sets it. On a folder the bit gives no right.
     */
    if (begin_change(&call, request, id, is_acl(name) ? 0 : W_OK) &&
        (!is_acl(name) || infer_own_group(&call, S_IFDIR)))
        call.status = dikefs_ll_setxattr(call.inode, name, value, size, how, call.caller.user);
    if (is_acl(name))
        dike_node_expire(call.mount, id);
    dike_fuse_call_reply(&call);
}

static void on_removexattr(fuse_req_t request, fuse_ino_t id, const char *name)
{
    struct dike_fuse_call call;

    if (begin_change(&call, request, id, is_acl(name) ? 0 : W_OK))
        call.status = dikefs_ll_removexattr(call.inode, name, call.caller.user);
    dike_fuse_call_reply(&call);
}

void dike_handle_attributes(struct fuse_lowlevel_ops *handlers)
{
    handlers->getattr = on_getattr;
    handlers->setattr = on_setattr;
    handlers->access = on_access;
    handlers->statfs = on_statfs;
    handlers->getxattr = on_getxattr;
    handlers->listxattr = on_listxattr;
    handlers->setxattr = on_setxattr;
    handlers->removexattr = on_removexattr;
}
