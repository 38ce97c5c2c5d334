#include "mds_hook/policy/locks.h"

bool dike_locks_recallable(const struct dike_access *inode)
{
    return inode->relation < DIKE_TREE_OWNER && !(dike_access_bound(inode) & W_OK);
}
