/*
 * libcephfs keeps a new time, size or mode to itself for seconds, while it has the capability to.
 * They would die with the engine.
 */
#ifndef DIKE_STORE_FLUSH_H
#define DIKE_STORE_FLUSH_H

#include "mds_hook/store/volume.h"

/* Returns once ceph-mds has them. Unlike fsync, it does not wait for ceph-mds's journal. */
int dike_flush_attributes(const struct dike_volume *volume, Inode *inode);

#endif
