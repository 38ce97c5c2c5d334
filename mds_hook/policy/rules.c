#include "mds_hook/policy/rules.h"

#include <errno.h>

#include "mds_hook/policy/explain.h"

static int require_live(const struct dike_standing *inode, struct dike_error *error)
{
    if (dike_path_last(inode->path)->epoch != DIKE_LIVE)
        return dike_fail(error, -EROFS, "snapshots are read-only");
    return 0;
}

static int require_bound(const struct dike_standing *inode, unsigned rights,
                         struct dike_error *error)
{
    if (rights & ~dike_standing_bound(inode))
        return dike_explain_denial(inode, rights, error);
    return 0;
}

static bool controls(const struct dike_standing *inode)
{
    return dike_entry_controlled_by(&inode->entry, &inode->caller->user);
}

static int require_control(const struct dike_standing *inode, const char *action,
                           struct dike_error *error)
{
    if (controls(inode))
        return 0;
    return dike_fail(error, -EPERM,
                     "%s denied: it belongs to uid %u and you are uid %u; ask its owner or your "
                     "administrator",
                     action, inode->entry.uid, inode->caller->user.uid);
}

int dike_may_access(const struct dike_standing *inode, unsigned rights, struct dike_error *error)
{
    if ((rights & W_OK) && require_live(inode, error) < 0)
        return -EROFS;
    return dike_standing_allows(inode, rights) ? 0 : dike_explain_denial(inode, rights, error);
}

int dike_may_keep_open(const struct dike_standing *file, unsigned rights, struct dike_error *error)
{
    return require_bound(file, rights, error);
}

int dike_may_create(const struct dike_standing *folder, uint32_t type, struct dike_error *error)
{
    int status = dike_may_access(folder, W_OK | X_OK, error);

    if (status == 0 && (S_ISCHR(type) || S_ISBLK(type)) && folder->caller->user.uid != 0)
        return dike_fail(error, -EPERM, "only uid 0 can make a device node");
    return status;
}

int dike_may_remove(const struct dike_standing *folder, const struct dike_standing *child,
                    struct dike_error *error)
{
    const struct dike_link *above = dike_path_last(folder->path);
    const struct dike_link *link = dike_path_last(child->path);
    int status = dike_may_access(folder, W_OK | X_OK, error);

    if (status < 0)
        return status;
    if ((folder->entry.mode & S_ISVTX) && !controls(folder) && !controls(child))
        return dike_fail(error, -EPERM,
                         "delete denied: the folder is sticky and this belongs to uid %u; ask its "
                         "owner",
                         child->entry.uid);
    if (folder->relation == DIKE_PROVIDER)
        return 0;
    if (link->tree != above->tree)
        return dike_fail(error, -EBUSY, "only the provider can remove or rename a tree");
    if (folder->relation == DIKE_HOST || child->owned)
        return 0;
    if (link->closure != DIKE_OPEN && !child->anchor)
        return dike_explain_denial(child, W_OK, error);
    if (!folder->owned && (dike_link_owner_entry(above)->mode & S_ISVTX))
        return dike_fail(error, -EPERM,
                         "delete denied: the folder is sticky and this belongs to another tenant; "
                         "ask its owner");
    return 0;
}

int dike_may_link(const struct dike_standing *file, struct dike_error *error)
{
    if (require_live(file, error) < 0)
        return -EXDEV;
    if (S_ISDIR(dike_path_last(file->path)->type))
        return dike_fail(error, -EPERM, "a folder cannot have a second name");
    /* A link would let a guest hold on to a file after the owner has taken it out of the share. */
    if (file->relation == DIKE_GUEST && !dike_standing_allows(file, R_OK | W_OK) && !file->owned)
        return dike_fail(error, -EPERM,
                         "link denied: it is another tenant's, and you cannot read and write it; "
                         "copy it instead");
    return 0;
}

int dike_may_assign(const struct dike_standing *inode, struct dike_error *error)
{
    const struct dike_link *link = dike_path_last(inode->path);

    if (require_live(inode, error) < 0)
        return -EROFS;
    if (inode->relation == DIKE_PROVIDER)
        return 0;
    /* Rule 8: the host's administrator can take over anything whose records it can read. */
    if (dike_standing_administers(inode) && link->closure != DIKE_DAMAGED)
        return 0;
    if (dike_standing_bound(inode) == 0 && link->closure != DIKE_OPEN)
        return dike_explain_denial(inode, R_OK, error);
    if (inode->relation == DIKE_GUEST && !inode->by_name && !inode->owned)
        return dike_fail(error, -EPERM,
                         "it is shared with all tenants, which takes no owner or mode of yours");
    return 0;
}

int dike_may_set_times(const struct dike_standing *inode, bool chosen, struct dike_error *error)
{
    if (require_live(inode, error) < 0)
        return -EROFS;
    if (controls(inode))
        return require_bound(inode, W_OK, error);
    if (chosen)
        return require_control(inode, "setting times", error);
    return dike_may_access(inode, W_OK, error);
}

int dike_may_set_xattr(const struct dike_standing *inode, struct dike_error *error)
{
    uint32_t type = dike_path_last(inode->path)->type;

    if (!S_ISREG(type) && !S_ISDIR(type))
        return dike_fail(error, -EPERM, "only files and folders have user.* attributes");
    if (S_ISDIR(type) && (inode->entry.mode & S_ISVTX) &&
        require_control(inode, "changing a sticky folder's attributes", error) < 0)
        return -EPERM;
    return dike_may_access(inode, W_OK, error);
}

int dike_may_share(const struct dike_standing *inode, struct dike_error *error)
{
    if (require_live(inode, error) < 0)
        return -EROFS;
    if (inode->relation == DIKE_GUEST)
        return dike_fail(error, -EPERM,
                         "sharing denied: it is in another tenant's tree, and a guest cannot share "
                         "on; ask its owner");
    if (dike_standing_administers(inode))
        return 0;
    if (inode->relation == DIKE_PROVIDER)
        return dike_fail(error, -EPERM, "sharing denied: only the provider's uid 0 can share");
    if (inode->most == 0)
        return dike_explain_denial(inode, R_OK, error);
    return require_control(inode, "sharing", error);
}

int dike_may_snapshot(const struct dike_standing *folder, struct dike_error *error)
{
    if (!dike_standing_administers(folder))
        return dike_fail(error, -EPERM,
                         "only the tree's administrator or the provider can change snapshots");
    return 0;
}

int dike_may_cross(struct dike_path from_folder, struct dike_path to_folder,
                   struct dike_error *error)
{
    if (from_folder.links[dike_path_last(from_folder)->tree].ino !=
        to_folder.links[dike_path_last(to_folder)->tree].ino)
        return dike_fail(error, -EXDEV, "the two places are in different trees; copy it instead");
    return 0;
}

/* The tenant that a share names, or NULL for all. */
static const struct dike_tid *grantee(const struct dike_share *share)
{
    return share->with_all ? NULL : &share->with;
}

/* What the grantee of `share` already has in the old place, for at least as long. */
static unsigned rights_before(const struct dike_move *move, const struct dike_share *share)
{
    struct dike_share_walk walk = {.path = move->from};
    unsigned sum = 0;

    for (const struct dike_share *old; (old = dike_share_next(&walk));) {
        struct dike_grant grant = {old, walk.at, walk.from_provider};
        bool includes = share->with_all ? old->with_all : dike_share_includes(old, &share->with);
        bool lasts = old->until == 0 || (share->until != 0 && old->until >= share->until);
        unsigned rights;

        if (includes && lasts && dike_grant_rights(&grant, move->from, grantee(share), &rights))
            sum |= rights;
    }
    return sum;
}

/* What the caller could have given by sharing the moved inode. */
static unsigned rights_grantable(const struct dike_move *move, const struct dike_share *share)
{
    const struct dike_caller *caller = move->moved->caller;
    struct dike_share own = {.ceiling = R_OK | W_OK, .maker = caller->user};
    struct dike_grant grant = {&own, move->moved->path.length - 1, false};
    unsigned rights = 0;

    if (move->moved->relation == DIKE_GUEST) {
        /* A guest shares nothing, but could have made its own inode in the new place. */
        struct dike_standing inode = dike_standing_of(caller, move->from);

        return inode.owned && controls(&inode) ? DIKE_ALL_RIGHTS : 0;
    }
    if (dike_may_share(move->moved, NULL) == 0)
        dike_grant_rights(&grant, move->from, grantee(share), &rights);
    return rights;
}

/* The next share in force above the new place, with what it would give there. */
static const struct dike_share *next_exposure(const struct dike_move *move,
                                              struct dike_share_walk *walk, unsigned *rights)
{
    size_t moved_at = move->to.length - (move->from.length - move->moved->path.length) - 1;

    if (dike_standing_administers(move->moved))
        return NULL;
    for (const struct dike_share *share; (share = dike_share_next(walk)) && walk->at < moved_at;) {
        struct dike_grant grant = {share, walk->at, walk->from_provider};

        if (!dike_share_expired(share, move->moved->caller->now) &&
            dike_grant_rights(&grant, move->to, grantee(share), rights))
            return share;
    }
    return NULL;
}

int dike_may_expose(const struct dike_move *move, struct dike_error *error)
{
    struct dike_share_walk walk = {.path = move->to};
    unsigned rights;

    for (const struct dike_share *share; (share = next_exposure(move, &walk, &rights));) {
        if (rights & ~rights_before(move, share) & ~rights_grantable(move, share))
            return dike_fail(error, -EACCES,
                             "denied: the new place is shared, so another tenant would gain access "
                             "to %s that is not yours to share; ask its owner or administrator",
                             move->from.length == move->moved->path.length ? "something"
                                                                           : "something inside");
    }
    return 0;
}

/* Whether the same share already leads into the folder in its old place. */
static bool searchable_before(const struct dike_move *move, const struct dike_share *share)
{
    struct dike_share_walk walk = {.path = move->from};

    for (const struct dike_share *old; (old = dike_share_next(&walk));) {
        struct dike_grant grant = {old, walk.at, walk.from_provider};
        unsigned rights;

        if (old->id == share->id && dike_grant_rights(&grant, move->from, grantee(old), &rights))
            return rights & X_OK;
    }
    return false;
}

bool dike_move_needs_scan(const struct dike_move *move)
{
    struct dike_share_walk walk = {.path = move->to};
    unsigned rights;

    if (!S_ISDIR(dike_path_last(move->from)->type))
        return false;
    for (const struct dike_share *share; (share = next_exposure(move, &walk, &rights));) {
        bool callers_own = move->moved->relation == DIKE_HOST && !walk.from_provider &&
                           share->maker.uid == move->moved->caller->user.uid &&
                           controls(move->moved);

        if ((rights & X_OK) && !callers_own && !searchable_before(move, share))
            return true;
    }
    return false;
}
