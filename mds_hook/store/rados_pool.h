/*
 * RADOS objects that all dike-mds daemons share. Unlike a file, they stay usable while a daemon
 * that has died holds up CephFS. docs/formats/control-folder.md has their formats.
 */
#ifndef DIKE_STORE_RADOS_POOL_H
#define DIKE_STORE_RADOS_POOL_H

#include <rados/librados.h>

#include "common/login/profile.h"

struct dike_rados_pool {
    rados_t cluster;
    rados_ioctx_t pool; /* the namespace "dike" of the filesystem's first data pool */
};

/* Close it whatever the result. */
int dike_rados_pool_open(struct dike_rados_pool *rados, const struct dike_profile *profile,
                         struct dike_error *error);

/* Takes one that is zeroed. */
void dike_rados_pool_close(struct dike_rados_pool *rados);

/* Whether the monitors say that one of the filesystem's pools is full, or at its quota. */
bool dike_rados_pool_full(const struct dike_rados_pool *rados);

/* The same, over a connection of its own. ceph-mds 16 answers -EACCES when this is so. */
bool dike_cluster_full(const struct dike_profile *profile);

/* Runs and releases a small write, even on a full pool. */
int dike_rados_pool_write(const struct dike_rados_pool *rados, const char *object,
                          rados_write_op_t operation);

#endif
