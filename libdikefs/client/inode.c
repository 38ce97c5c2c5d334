/* The inode calls on names and attributes. */
#include "libdikefs/client/inode.h"

#include <errno.h>
#include <unistd.h>

#include "libdikefs/client/open_file.h"
#include "libdikefs/client/user.h"
#include "protocol/payload.h"

_Static_assert(DIKEFS_SET_MODE == DIKE_SET_MODE && DIKEFS_SET_UID == DIKE_SET_UID &&
                   DIKEFS_SET_GID == DIKE_SET_GID && DIKEFS_SET_SIZE == DIKE_SET_SIZE &&
                   DIKEFS_SET_ATIME == DIKE_SET_ATIME && DIKEFS_SET_MTIME == DIKE_SET_MTIME &&
                   DIKEFS_SET_ATIME_NOW == DIKE_SET_ATIME_NOW &&
                   DIKEFS_SET_MTIME_NOW == DIKE_SET_MTIME_NOW,
               "masks are passed on as they are");
_Static_assert(DIKEFS_PEEK_MAX == DIKE_PEEK_MAX, "a peek is one request");

enum {
    BLOCK_SIZE = 512,
    NANOSECONDS = 1000000000,
};

void dike_attr_to_stat(const struct dike_attr *from, struct stat *to)
{
    if (!to)
        return;
    *to = (struct stat){
        .st_dev = from->snap,
        .st_ino = from->ino,
        .st_mode = from->mode,
        .st_nlink = from->nlink,
        .st_uid = from->uid,
        .st_gid = from->gid,
        .st_rdev = from->device,
        .st_size = (off_t)from->size,
        .st_blksize = DIKE_DATA_MAX,
        /* CephFS does not track holes. */
        .st_blocks = (blkcnt_t)((from->size + BLOCK_SIZE - 1) / BLOCK_SIZE),
        .st_atim = from->atime,
        .st_mtim = from->mtime,
        .st_ctim = from->ctime,
    };
}

int dike_name_check(const char *name)
{
    int status = dike_component_check(name);

    if (status == -EINVAL)
        return dike_fail(dike_reason(), status, "\"%s\" is not one path component",
                         name ? name : "");
    return dike_report(status, NULL);
}

int dike_inode_call(struct dikefs_inode *inode, struct dike_request *request,
                    struct dike_reply *reply, const struct dikefs_user *as)
{
    request->node = inode->node;
    request->as = dike_user_of(as);
    return dike_mount_call(inode->mount, request, reply);
}

/* For a request that shows or changes attributes, which earlier writes must not overtake. */
static int call_settled(struct dikefs_inode *inode, struct dike_request *request,
                        struct dike_attr *attr, const struct dikefs_user *as)
{
    struct dike_reply reply;

    dike_data_settle(inode->mount->data, inode->ino);
    int status = dike_inode_call(inode, request, &reply, as);
    dike_writer_free(&reply.data);
    *attr = reply.attr;
    return status;
}

int dike_inode_freshen(struct dikefs_inode *inode, struct dike_attr *attr,
                       const struct dikefs_user *as)
{
    if (inode->writers == 0)
        return 0;
    return call_settled(inode, &(struct dike_request){.op = DIKE_OP_GETATTR}, attr, as);
}

/* For a request whose reply carries a node. */
static int call_for_inode(struct dikefs_inode *at, struct dike_request *request,
                          struct dikefs_inode **inode, struct stat *attr,
                          const struct dikefs_user *as)
{
    struct dikefs_inode *found = NULL;
    struct dike_reply reply;

    int status = dike_inode_call(at, request, &reply, as);
    dike_writer_free(&reply.data);
    if (status == 0)
        status = dike_mount_adopt(at->mount, reply.node, &found);
    if (status == 0 && attr)
        status = dike_inode_freshen(found, &reply.attr, as);
    dike_attr_to_stat(&reply.attr, attr);
    if (status == 0 && inode)
        *inode = found;
    else
        dikefs_ll_put(found);
    return status;
}

static int call_with_name(struct dikefs_inode *parent, struct dike_request *request,
                          struct dikefs_inode **inode, struct stat *attr,
                          const struct dikefs_user *as)
{
    int status = dike_name_check(request->name);

    return status < 0 ? status : call_for_inode(parent, request, inode, attr, as);
}

/* A node of one connection would name some other inode in another. */
static int check_same_mount(const struct dikefs_inode *a, const struct dikefs_inode *b)
{
    if (a->mount != b->mount)
        return dike_fail(dike_reason(), -EXDEV, "the inodes belong to different connections");
    return 0;
}

int dikefs_ll_lookup(struct dikefs_inode *parent, const char *name, struct dikefs_inode **inode,
                     struct stat *attr, const struct dikefs_user *as)
{
    if (!S_ISDIR(parent->type))
        return dike_report(-ENOTDIR, NULL);
    if (strcmp(name, "..") == 0)
        return call_for_inode(parent, &(struct dike_request){.op = DIKE_OP_PARENT}, inode, attr,
                              as);
    if (strcmp(name, ".") != 0)
        return call_with_name(parent, &(struct dike_request){.op = DIKE_OP_LOOKUP, .name = name},
                              inode, attr, as);

    int status = dikefs_ll_access(parent, X_OK, as);
    if (status == 0 && attr)
        status = dikefs_ll_getattr(parent, attr, as);
    if (status == 0 && inode)
        *inode = dikefs_ll_get(parent);
    return status;
}

static int ask_peek(struct dikefs_inode *parent, const char *const names[], size_t count,
                    struct dike_reply *reply, const struct dikefs_user *as)
{
    struct dike_writer further = {0};
    int status = dike_name_check(names[0]);

    for (size_t i = 1; status == 0 && i < count; i++) {
        status = dike_name_check(names[i]);
        if (status == 0)
            dike_write_string(&further, names[i]);
    }

    struct dike_request request = {
        .op = DIKE_OP_PEEK, .name = names[0], .data = dike_writer_bytes(&further)};
    if (status == 0)
        status = further.failed ? dike_report(-ENOMEM, NULL)
                                : dike_inode_call(parent, &request, reply, as);
    dike_writer_free(&further);
    return status;
}

int dikefs_ll_peek(struct dikefs_inode *parent, const char *const names[], size_t count,
                   struct stat attrs[], const struct dikefs_user *as)
{
    struct dike_reply reply = {0};

    if (count == 0 || count > DIKEFS_PEEK_MAX)
        return dike_fail(dike_reason(), -EINVAL, "a peek takes 1 to %d names", DIKEFS_PEEK_MAX);

    int status = ask_peek(parent, names, count, &reply, as);
    if (status < 0)
        return status;

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply.data));
    for (size_t i = 0; i < count; i++) {
        struct dike_attr attr;

        dike_read_attr(&in, &attr);
        dike_attr_to_stat(&attr, &attrs[i]);
    }
    if (!dike_reader_done(&in))
        return dike_reply_malformed(&reply);
    dike_writer_free(&reply.data);
    return 0;
}

int dikefs_ll_getattr(struct dikefs_inode *inode, struct stat *attr, const struct dikefs_user *as)
{
    struct dike_attr result;
    int status = call_settled(inode, &(struct dike_request){.op = DIKE_OP_GETATTR}, &result, as);

    dike_attr_to_stat(&result, attr);
    return status;
}

static bool time_valid(struct timespec time)
{
    return time.tv_nsec >= 0 && time.tv_nsec < NANOSECONDS;
}

int dikefs_ll_setattr(struct dikefs_inode *inode, struct dikefs_file *file,
                      const struct stat *values, int mask, struct stat *attr,
                      const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_SETATTR, .flags = (uint32_t)mask};
    struct dike_attr result;

    if (file && file->inode != inode)
        return dike_fail(dike_reason(), -EBADF, "the open file is not this inode's");
    request.file = file ? file->handle : 0;
    if (mask & DIKEFS_SET_MODE)
        request.mode = values->st_mode & ALLPERMS;
    if (mask & DIKEFS_SET_UID)
        request.uid = values->st_uid;
    if (mask & DIKEFS_SET_GID)
        request.gid = values->st_gid;
    if (mask & DIKEFS_SET_SIZE)
        request.length = (uint64_t)values->st_size;
    if ((mask & DIKEFS_SET_ATIME) && !(mask & DIKEFS_SET_ATIME_NOW))
        request.atime = values->st_atim;
    if ((mask & DIKEFS_SET_MTIME) && !(mask & DIKEFS_SET_MTIME_NOW))
        request.mtime = values->st_mtim;
    if (request.uid == DIKEFS_ID_NONE)
        request.flags &= ~(uint32_t)DIKE_SET_UID;
    if (request.gid == DIKEFS_ID_NONE)
        request.flags &= ~(uint32_t)DIKE_SET_GID;
    if (request.length > INT64_MAX)
        return dike_fail(dike_reason(), -EINVAL, "the size is negative");
    if (!time_valid(request.atime) || !time_valid(request.mtime))
        return dike_fail(dike_reason(), -EINVAL, "a time's nanoseconds are out of range");

    int status = call_settled(inode, &request, &result, as);
    dike_attr_to_stat(&result, attr);
    return status;
}

int dikefs_ll_access(struct dikefs_inode *inode, int mode, const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_ACCESS, .mode = (uint32_t)mode};

    return dike_inode_call(inode, &request, NULL, as);
}

int dikefs_ll_statfs(struct dikefs_inode *inode, struct statvfs *usage,
                     const struct dikefs_user *as)
{
    struct dike_statfs figures;
    struct dike_reply reply;

    int status = dike_inode_call(inode, &(struct dike_request){.op = DIKE_OP_STATFS}, &reply, as);
    if (status < 0)
        return status;
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply.data));
    dike_read_statfs(&in, &figures);
    if (!dike_reader_done(&in))
        return dike_reply_malformed(&reply);
    dike_writer_free(&reply.data);
    *usage = (struct statvfs){
        .f_bsize = figures.block_size,
        .f_frsize = figures.block_size,
        .f_blocks = figures.blocks,
        .f_bfree = figures.blocks_free,
        .f_bavail = figures.blocks_free,
        .f_files = figures.files,
        .f_ffree = figures.files_free,
        .f_favail = figures.files_free,
        .f_namemax = DIKE_COMPONENT_MAX,
    };
    return 0;
}

ssize_t dikefs_ll_readlink(struct dikefs_inode *inode, char *buffer, size_t size,
                           const struct dikefs_user *as)
{
    struct dike_reply reply;

    int status = dike_inode_call(inode, &(struct dike_request){.op = DIKE_OP_READLINK}, &reply, as);
    if (status < 0)
        return status;
    if (size > reply.data.size)
        size = reply.data.size;
    if (size > 0)
        memcpy(buffer, reply.data.data, size);
    dike_writer_free(&reply.data);
    return (ssize_t)size;
}

int dikefs_ll_mknod(struct dikefs_inode *parent, const char *name, mode_t mode, mode_t mask,
                    dev_t device, struct dikefs_inode **inode, struct stat *attr,
                    const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_MKNOD,
                                   .name = name,
                                   .mode = mode & S_IFMT ? mode : mode | S_IFREG,
                                   .umask = mask & ACCESSPERMS,
                                   .device = device};

    return call_with_name(parent, &request, inode, attr, as);
}

int dikefs_ll_mkdir(struct dikefs_inode *parent, const char *name, mode_t mode, mode_t mask,
                    struct dikefs_inode **inode, struct stat *attr, const struct dikefs_user *as)
{
    struct dike_request request = {
        .op = DIKE_OP_MKDIR, .name = name, .mode = mode & ALLPERMS, .umask = mask & ACCESSPERMS};

    if (parent->snap != 0) /* in .snap, this takes a snapshot */
        dike_data_settle_all(parent->mount->data);
    return call_with_name(parent, &request, inode, attr, as);
}

int dikefs_ll_symlink(struct dikefs_inode *parent, const char *name, const char *target,
                      struct dikefs_inode **inode, struct stat *attr, const struct dikefs_user *as)
{
    struct dike_request request = {
        .op = DIKE_OP_SYMLINK, .name = name, .data = {(const uint8_t *)target, strlen(target)}};

    if (request.data.size == 0)
        return dike_fail(dike_reason(), -ENOENT, "a symlink's target cannot be empty");
    if (request.data.size > DIKE_TARGET_MAX)
        return dike_report(-ENAMETOOLONG, NULL);
    return call_with_name(parent, &request, inode, attr, as);
}

int dikefs_ll_link(struct dikefs_inode *inode, struct dikefs_inode *parent, const char *name,
                   struct stat *attr, const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_LINK, .node2 = parent->node, .name2 = name};
    int status = check_same_mount(inode, parent);

    if (status == 0)
        status = dike_name_check(name);
    return status < 0 ? status : call_for_inode(inode, &request, NULL, attr, as);
}

static int remove_name(struct dikefs_inode *parent, enum dike_op op, const char *name,
                       const struct dikefs_user *as)
{
    struct dike_request request = {.op = op, .name = name};
    int status = dike_name_check(name);

    return status < 0 ? status : dike_inode_call(parent, &request, NULL, as);
}

int dikefs_ll_unlink(struct dikefs_inode *parent, const char *name, const struct dikefs_user *as)
{
    return remove_name(parent, DIKE_OP_UNLINK, name, as);
}

int dikefs_ll_rmdir(struct dikefs_inode *parent, const char *name, const struct dikefs_user *as)
{
    return remove_name(parent, DIKE_OP_RMDIR, name, as);
}

int dikefs_ll_rename(struct dikefs_inode *parent, const char *name, struct dikefs_inode *new_parent,
                     const char *new_name, int flags, const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_RENAME,
                                   .name = name,
                                   .node2 = new_parent->node,
                                   .name2 = new_name,
                                   .flags = (uint32_t)flags};
    int status = check_same_mount(parent, new_parent);

    if (status == 0)
        status = dike_name_check(name);
    if (status == 0)
        status = dike_name_check(new_name);
    return status < 0 ? status : dike_inode_call(parent, &request, NULL, as);
}
