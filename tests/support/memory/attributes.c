/* libcephfs: attributes and xattrs. */
#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <sys/xattr.h>
#include <time.h>

#include "tests/support/memory/ceph.h"

enum {
    XATTR_BYTES_MAX = 64 << 10
};

void memory_touch(Inode *inode, bool contents)
{
    clock_gettime(CLOCK_REALTIME, &inode->status.stx_ctime);
    if (contents)
        inode->status.stx_mtime = inode->status.stx_ctime;
    inode->status.stx_version++;
}

int ceph_ll_getattr(struct ceph_mount_info *cmount, Inode *in, struct ceph_statx *stx,
                    unsigned int want, unsigned int flags, const UserPerm *perms)
{
    (void)want, (void)flags, (void)perms;
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;
    *stx = in->status;
    return 0;
}

static int set_attributes(Inode *inode, const struct ceph_statx *values, int mask)
{
    struct ceph_statx *status = &inode->status;

    if (status->stx_dev != CEPH_NOSNAP)
        return -EROFS;
    memory_touch(inode, mask & (CEPH_SETATTR_MTIME_NOW | CEPH_SETATTR_SIZE));
    if (mask & CEPH_SETATTR_MODE)
        status->stx_mode = (status->stx_mode & S_IFMT) | (values->stx_mode & ALLPERMS);
    if (mask & CEPH_SETATTR_UID)
        status->stx_uid = values->stx_uid;
    if (mask & CEPH_SETATTR_GID)
        status->stx_gid = values->stx_gid;
    if (mask & CEPH_SETATTR_MTIME)
        status->stx_mtime = values->stx_mtime;
    if (mask & CEPH_SETATTR_ATIME)
        status->stx_atime = values->stx_atime;
    if (mask & CEPH_SETATTR_ATIME_NOW)
        status->stx_atime = status->stx_ctime;
    if (mask & CEPH_SETATTR_SIZE)
        memory_truncate(inode, values->stx_size);
    return 0;
}

int ceph_ll_setattr(struct ceph_mount_info *cmount, Inode *in, struct ceph_statx *stx, int mask,
                    const UserPerm *perms)
{
    (void)perms;
    return MEMORY_STEP(cmount) < 0 ? -ESHUTDOWN
                                   : MEMORY_ANSWER(cmount, set_attributes(in, stx, mask));
}

/* Ceph reads the xattrs of .snap from its folder. */
static const struct table *xattrs_of(const Inode *inode)
{
    return inode->status.stx_dev == CEPH_NOSNAP ? &inode->xattrs : &inode->parent->xattrs;
}

int ceph_ll_getxattr(struct ceph_mount_info *cmount, Inode *in, const char *name, void *value,
                     size_t size, const UserPerm *perms)
{
    (void)perms;
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;
    if (size == 0 && strcmp(name, "ceph.dir.subdirs") == 0)
        return 1;

    const struct table_row *row = table_find(xattrs_of(in), name);

    if (!row || (size > 0 && size < row->size))
        return row ? -ERANGE : -ENODATA;
    if (size > 0)
        memcpy(value, row->value, row->size);
    return (int)row->size;
}

int ceph_ll_listxattr(struct ceph_mount_info *cmount, Inode *in, char *list, size_t buf_size,
                      size_t *list_size, const UserPerm *perms)
{
    (void)perms;
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;
    *list_size = 0;
    for (const struct table_row *row = xattrs_of(in)->rows; row; row = row->next) {
        size_t size = strlen(row->key) + 1;

        if (buf_size > 0 && *list_size + size > buf_size)
            return -ERANGE;
        if (buf_size > 0)
            memcpy(list + *list_size, row->key, size);
        *list_size += size;
    }
    return 0;
}

static int set_xattr(Inode *inode, const char *name, const void *value, size_t size, int flags)
{
    const struct table_row *old = table_find(&inode->xattrs, name);
    size_t total = strlen(name) + size;

    if (inode->status.stx_dev != CEPH_NOSNAP)
        return -EROFS;
    if (flags & (old ? XATTR_CREATE : XATTR_REPLACE))
        return old ? -EEXIST : -ENODATA;
    for (const struct table_row *row = inode->xattrs.rows; row; row = row->next)
        total += row == old && (flags & XATTR_REPLACE) ? 0 : strlen(row->key) + row->size;
    if (total > XATTR_BYTES_MAX)
        return -ENOSPC;
    table_set(&inode->xattrs, name, value, size);
    memory_touch(inode, false);
    return 0;
}

int ceph_ll_setxattr(struct ceph_mount_info *cmount, Inode *in, const char *name, const void *value,
                     size_t size, int flags, const UserPerm *perms)
{
    (void)perms;
    return MEMORY_STEP(cmount) < 0 ? -ESHUTDOWN
                                   : MEMORY_ANSWER(cmount, set_xattr(in, name, value, size, flags));
}

int ceph_ll_removexattr(struct ceph_mount_info *cmount, Inode *in, const char *name,
                        const UserPerm *perms)
{
    (void)perms;
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;

    bool found = table_erase(&in->xattrs, name);

    if (found)
        memory_touch(in, false);
    return MEMORY_ANSWER(cmount, found ? 0 : -ENODATA);
}

int ceph_ll_readlink(struct ceph_mount_info *cmount, Inode *in, char *buf, size_t bufsize,
                     const UserPerm *perms)
{
    (void)perms;
    if (MEMORY_STEP(cmount) < 0 || !in->target)
        return in->target ? -ESHUTDOWN : -EINVAL;

    size_t size = MIN(in->status.stx_size, bufsize);

    memcpy(buf, in->target, size);
    return (int)size;
}

int ceph_ll_statfs(struct ceph_mount_info *cmount, Inode *in, struct statvfs *stbuf)
{
    (void)in;
    *stbuf = (struct statvfs){.f_bsize = MEMORY_OBJECT_SIZE,
                              .f_frsize = MEMORY_OBJECT_SIZE,
                              .f_blocks = 1024,
                              .f_bfree = 1024,
                              .f_bavail = 1024,
                              .f_namemax = 255};
    return MEMORY_STEP(cmount);
}

uint32_t ceph_ll_file_layout(struct ceph_mount_info *cmount, Inode *in,
                             struct ceph_file_layout *layout)
{
    (void)cmount, (void)in;
    *layout = (struct ceph_file_layout){.fl_stripe_unit = MEMORY_OBJECT_SIZE,
                                        .fl_stripe_count = 1,
                                        .fl_object_size = MEMORY_OBJECT_SIZE,
                                        .fl_pg_pool = MEMORY_POOL};
    return 0;
}

uint64_t ceph_ll_snap_seq(struct ceph_mount_info *cmount, Inode *in)
{
    (void)cmount, (void)in;
    return 1;
}

int ceph_ll_sync_inode(struct ceph_mount_info *cmount, Inode *in, int syncdataonly)
{
    (void)in, (void)syncdataonly;
    return MEMORY_STEP(cmount);
}
