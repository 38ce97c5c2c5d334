/*
 * While libcephfs holds a folder's time that utimes chose, it ignores the modification time that
 * ceph-mds sends, and would later write its own over it. These keep that time right. Thread-safe.
 */
#ifndef DIKE_STORE_TIMES_H
#define DIKE_STORE_TIMES_H

#include "mds_hook/store/inode.h"

/* `mask` has CEPH_SETATTR_ATIME, CEPH_SETATTR_MTIME, both or neither. */
int dike_times_set(struct dike_inode *inode, struct ceph_statx *values, int mask);

/* Call after changing a folder's entries in a request that began at `since`. */
void dike_times_mend(struct dike_inode *folder, struct timespec since);

#endif
