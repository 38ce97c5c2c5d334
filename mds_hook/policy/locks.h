/* Whose locks must give way to whose. */
#ifndef DIKE_POLICY_LOCKS_H
#define DIKE_POLICY_LOCKS_H

#include "mds_hook/policy/access.h"

/*
 * Whether the caller's locks on the inode can be recalled by those who may write it. A guest that
 * may only read could otherwise stop the owner's work for as long as it liked.
 */
bool dike_locks_recallable(const struct dike_access *inode);

#endif
