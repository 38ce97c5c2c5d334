/*
 * libcephfs keeps a new time, size or mode to itself for seconds, while it has the capability to.
 * They would die with the engine.
 */
#ifndef DIKE_STORE_FLUSH_H
#define DIKE_STORE_FLUSH_H

#include "mds_hook/store/volume.h"

/* Returns once ceph-mds has them. Unlike fsync, it does not wait for ceph-mds's journal. */
int dike_flush_attributes(const struct dike_volume *volume, Inode *inode);

/*
 * Comes after a write. ceph-mds works out the size that a dead writer left from the file's objects,
 * but can fall short where they are striped. So this flushes such a file, and no other.
 */
int dike_flush_striped_size(const struct dike_volume *volume, Inode *inode);

#endif
