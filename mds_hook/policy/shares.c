#include "mds_hook/policy/shares.h"

#include "mds_hook/policy/rules.h"

static bool made_by_caller(const struct dike_access *inode, const struct dike_share *share)
{
    return inode->relation == DIKE_TREE_OWNER && share->maker.uid == inode->caller->user.uid;
}

int dike_may_unshare(const struct dike_access *inode, const struct dike_share *share,
                     struct dike_error *error)
{
    if (share && made_by_caller(inode, share) && dike_path_last(inode->path)->epoch == DIKE_LIVE)
        return 0;
    return dike_may_share(inode, error);
}

int dike_may_unshare_any(const struct dike_access *inode, struct dike_error *error)
{
    const struct dike_record *record =
        dike_link_record(dike_path_last(inode->path), &inode->caller->tid);

    for (size_t i = 0; record && i < record->share_count; i++) {
        if (made_by_caller(inode, &record->shares[i]))
            return dike_may_unshare(inode, &record->shares[i], error);
    }
    return dike_may_share(inode, error);
}

bool dike_may_see_share(const struct dike_access *inode, const struct dike_share *share, bool below)
{
    if (inode->relation == DIKE_STRANGER)
        return false;
    if (inode->relation == DIKE_GUEST)
        return dike_share_includes(share, &inode->caller->tid);
    /* A path could tell of names in a folder that the caller cannot search, so few are shown. */
    return !below || dike_entry_controlled_by(&inode->entry, &inode->caller->user) ||
           made_by_caller(inode, share);
}
