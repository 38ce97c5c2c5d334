/*
 * The user for whom a host mount makes a request.
 *
 * FUSE gives a uid and a gid, but no supplementary groups. They are read from /proc where the
 * process can be seen there. Otherwise they are inferred: the kernel has already checked the
 * request against the true groups, so the caller is in a group that allows it, if it takes one.
 */
#ifndef DIKE_MOUNT_CALLER_H
#define DIKE_MOUNT_CALLER_H

#include "common/base/principal.h"
#include "mount/state.h"

struct dike_fuse_caller {
    uid_t uid;
    gid_t gid;
    bool inferred; /* `groups` has only what the functions below have added */
    size_t group_count;
    gid_t groups[DIKE_GROUPS_MAX];
    struct dikefs_user *user; /* NULL on a user's mount */
};

/* Whether /proc belongs to this process's pid namespace, in which FUSE numbers its callers. */
bool dike_fuse_callers_visible(void);

/* End the caller whatever the result. */
int dike_fuse_caller_begin(struct dike_fuse_caller *caller, fuse_req_t request);
void dike_fuse_caller_end(struct dike_fuse_caller *caller);

/* The kernel has found that the caller has `rights` (R_OK, W_OK, X_OK) on the inode. */
int dike_fuse_caller_has_rights(struct dike_fuse_caller *caller, struct dikefs_inode *inode,
                                unsigned rights);

/* The kernel has found that the caller is in the group. */
int dike_fuse_caller_has_group(struct dike_fuse_caller *caller, gid_t group);

#endif
