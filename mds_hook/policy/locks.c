#include "mds_hook/policy/locks.h"

bool dike_locks_recallable(const struct dike_standing *inode)
{
    return inode->relation < DIKE_HOST && !(dike_standing_bound(inode) & W_OK);
}
