/* An inode as the caller's tenant is shown it. */
#ifndef DIKE_PATH_ATTR_H
#define DIKE_PATH_ATTR_H

#include "mds_hook/engine/call.h"

/* The marks in the inode's native mode, which are not the provider's to see or change. */
uint32_t dike_resolved_marks(const struct dike_resolved *resolved);

struct dike_attr dike_attr_of(struct dike_call *call, const struct dike_resolved *resolved,
                              const struct ceph_statx *status);

/* Each fills in the reply. With `status` NULL, Ceph is asked. */
int dike_reply_attr(struct dike_call *call, const struct dike_resolved *resolved,
                    const struct ceph_statx *status);
int dike_reply_node(struct dike_call *call, const struct dike_resolved *resolved,
                    const struct ceph_statx *status);

#endif
