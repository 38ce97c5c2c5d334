/* Who may withdraw a share, and who is told of one. dike_may_share() says who may make one. */
#ifndef DIKE_POLICY_SHARES_H
#define DIKE_POLICY_SHARES_H

#include "mds_hook/policy/access.h"

/* Withdrawing a share that stands on the inode. `share` is NULL where there is none. */
int dike_may_unshare(const struct dike_access *inode, const struct dike_share *share,
                     struct dike_error *error);

/* Whether that holds for at least one share. */
int dike_may_unshare_any(const struct dike_access *inode, struct dike_error *error);

/* Whether a listing of shares shows this one. `below` says that it is below the listed inode. */
bool dike_may_see_share(const struct dike_access *inode, const struct dike_share *share,
                        bool below);

#endif
