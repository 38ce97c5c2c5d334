/*
 * The plain calls of libcephfs that the engine makes, as root. Each has the results of the call
 * that it is named after. Those that make a name are in dentry.h.
 */
#ifndef DIKE_STORE_IO_H
#define DIKE_STORE_IO_H

#include <fcntl.h>
#include <sys/statvfs.h>

#include "mds_hook/store/volume.h"

int dike_io_look_up(const struct dike_volume *volume, Inode *folder, const char *name,
                    Inode **inode, struct ceph_statx *status, unsigned wanted, unsigned flags);
int dike_io_look_up_number(const struct dike_volume *volume, inodeno_t ino, Inode **inode);
int dike_io_getattr(const struct dike_volume *volume, Inode *inode, struct ceph_statx *status,
                    unsigned wanted, unsigned flags);
int dike_io_setattr(const struct dike_volume *volume, Inode *inode, struct ceph_statx *values,
                    int mask);
int dike_io_readlink(const struct dike_volume *volume, Inode *inode, char *target, size_t size);
int dike_io_unlink(const struct dike_volume *volume, Inode *folder, const char *name);
int dike_io_rmdir(const struct dike_volume *volume, Inode *folder, const char *name);
int dike_io_getxattr(const struct dike_volume *volume, Inode *inode, const char *name, void *value,
                     size_t size);
int dike_io_setxattr(const struct dike_volume *volume, Inode *inode, const char *name,
                     const void *value, size_t size, int flags);
int dike_io_removexattr(const struct dike_volume *volume, Inode *inode, const char *name);
int dike_io_open(const struct dike_volume *volume, Inode *inode, int flags, Fh **file);
int dike_io_close(const struct dike_volume *volume, Fh *file);
int dike_io_read(const struct dike_volume *volume, Fh *file, int64_t offset, uint64_t size,
                 char *bytes);
int dike_io_write(const struct dike_volume *volume, Fh *file, int64_t offset, uint64_t size,
                  const char *bytes);
int dike_io_fallocate(const struct dike_volume *volume, Fh *file, int mode, int64_t offset,
                      int64_t length);
int dike_io_fsync(const struct dike_volume *volume, Fh *file, int data_only);
int dike_io_sync_inode(const struct dike_volume *volume, Inode *inode, int data_only);
int dike_io_sync(const struct dike_volume *volume);
int dike_io_getlk(const struct dike_volume *volume, Fh *file, struct flock *range, uint64_t owner);
int dike_io_setlk(const struct dike_volume *volume, Fh *file, struct flock *range, uint64_t owner,
                  int waits);
int dike_io_statfs(const struct dike_volume *volume, Inode *inode, struct statvfs *usage);
uint64_t dike_io_snap_seq(const struct dike_volume *volume, Inode *inode);
uint32_t dike_io_layout(const struct dike_volume *volume, Inode *inode,
                        struct ceph_file_layout *layout);
int64_t dike_io_filesystem_id(const struct dike_volume *volume);

#endif
