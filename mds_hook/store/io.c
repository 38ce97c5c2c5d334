#include "mds_hook/store/io.h"

int dike_io_look_up(const struct dike_volume *volume, Inode *folder, const char *name,
                    Inode **inode, struct ceph_statx *status, unsigned wanted, unsigned flags)
{
    return ceph_ll_lookup(volume->ceph, folder, name, inode, status, wanted, flags, volume->root);
}

int dike_io_look_up_number(const struct dike_volume *volume, inodeno_t ino, Inode **inode)
{
    return ceph_ll_lookup_inode(volume->ceph, ino, inode);
}

int dike_io_getattr(const struct dike_volume *volume, Inode *inode, struct ceph_statx *status,
                    unsigned wanted, unsigned flags)
{
    return ceph_ll_getattr(volume->ceph, inode, status, wanted, flags, volume->root);
}

int dike_io_setattr(const struct dike_volume *volume, Inode *inode, struct ceph_statx *values,
                    int mask)
{
    return ceph_ll_setattr(volume->ceph, inode, values, mask, volume->root);
}

int dike_io_readlink(const struct dike_volume *volume, Inode *inode, char *target, size_t size)
{
    return ceph_ll_readlink(volume->ceph, inode, target, size, volume->root);
}

int dike_io_unlink(const struct dike_volume *volume, Inode *folder, const char *name)
{
    return ceph_ll_unlink(volume->ceph, folder, name, volume->root);
}

int dike_io_rmdir(const struct dike_volume *volume, Inode *folder, const char *name)
{
    return ceph_ll_rmdir(volume->ceph, folder, name, volume->root);
}

int dike_io_getxattr(const struct dike_volume *volume, Inode *inode, const char *name, void *value,
                     size_t size)
{
    return ceph_ll_getxattr(volume->ceph, inode, name, value, size, volume->root);
}

int dike_io_setxattr(const struct dike_volume *volume, Inode *inode, const char *name,
                     const void *value, size_t size, int flags)
{
    return ceph_ll_setxattr(volume->ceph, inode, name, value, size, flags, volume->root);
}

int dike_io_removexattr(const struct dike_volume *volume, Inode *inode, const char *name)
{
    return ceph_ll_removexattr(volume->ceph, inode, name, volume->root);
}

int dike_io_open(const struct dike_volume *volume, Inode *inode, int flags, Fh **file)
{
    return ceph_ll_open(volume->ceph, inode, flags, file, volume->root);
}

int dike_io_close(const struct dike_volume *volume, Fh *file)
{
    return ceph_ll_close(volume->ceph, file);
}

int dike_io_read(const struct dike_volume *volume, Fh *file, int64_t offset, uint64_t size,
                 char *bytes)
{
    return ceph_ll_read(volume->ceph, file, offset, size, bytes);
}

int dike_io_write(const struct dike_volume *volume, Fh *file, int64_t offset, uint64_t size,
                  const char *bytes)
{
    return ceph_ll_write(volume->ceph, file, offset, size, bytes);
}

int dike_io_fallocate(const struct dike_volume *volume, Fh *file, int mode, int64_t offset,
                      int64_t length)
{
    return ceph_ll_fallocate(volume->ceph, file, mode, offset, length);
}

int dike_io_fsync(const struct dike_volume *volume, Fh *file, int data_only)
{
    return ceph_ll_fsync(volume->ceph, file, data_only);
}

int dike_io_sync_inode(const struct dike_volume *volume, Inode *inode, int data_only)
{
    return ceph_ll_sync_inode(volume->ceph, inode, data_only);
}

int dike_io_sync(const struct dike_volume *volume)
{
    return ceph_sync_fs(volume->ceph);
}

int dike_io_getlk(const struct dike_volume *volume, Fh *file, struct flock *range, uint64_t owner)
{
    return ceph_ll_getlk(volume->ceph, file, range, owner);
}

int dike_io_setlk(const struct dike_volume *volume, Fh *file, struct flock *range, uint64_t owner,
                  int waits)
{
    return ceph_ll_setlk(volume->ceph, file, range, owner, waits);
}

int dike_io_statfs(const struct dike_volume *volume, Inode *inode, struct statvfs *usage)
{
    return ceph_ll_statfs(volume->ceph, inode, usage);
}

uint64_t dike_io_snap_seq(const struct dike_volume *volume, Inode *inode)
{
    return ceph_ll_snap_seq(volume->ceph, inode);
}

uint32_t dike_io_layout(const struct dike_volume *volume, Inode *inode,
                        struct ceph_file_layout *layout)
{
    return ceph_ll_file_layout(volume->ceph, inode, layout);
}

int64_t dike_io_filesystem_id(const struct dike_volume *volume)
{
    return ceph_get_fs_cid(volume->ceph);
}
