#include "mds_hook/policy/rules.h"

#include <errno.h>

#include "mds_hook/policy/explain.h"

static int require_live(const struct dike_access *inode, struct dike_error *error)
{
    if (dike_path_last(inode->path)->epoch != DIKE_LIVE)
        return dike_fail(error, -EROFS, "snapshots are read-only");
    return 0;
}

static int require_bound(const struct dike_access *inode, unsigned rights, struct dike_error *error)
{
    if (rights & ~dike_access_bound(inode))
        return dike_explain_denial(inode, rights, error);
    return 0;
}

static bool controls(const struct dike_access *inode)
{
    return dike_entry_controlled_by(&inode->entry, &inode->caller->user);
}

static int require_control(const struct dike_access *inode, const char *action,
                           struct dike_error *error)
{
    if (controls(inode))
        return 0;
    return dike_fail(error, -EPERM,
                     "%s denied: it belongs to uid %u and you are uid %u; ask its owner or your "
                     "administrator",
                     action, inode->entry.uid, inode->caller->user.uid);
}

int dike_may_access(const struct dike_access *inode, unsigned rights, struct dike_error *error)
{
    if ((rights & W_OK) && require_live(inode, error) < 0)
        return -EROFS;
    return dike_access_allows(inode, rights) ? 0 : dike_explain_denial(inode, rights, error);
}

int dike_may_use(const struct dike_access *inode, bool passing, unsigned rights,
                 struct dike_error *error)
{
    if (!passing)
        return dike_may_access(inode, rights, error);
    if (rights & W_OK)
        return dike_fail(
            error, -EACCES,
            "write denied: the folder is not your tenant's, and only leads to what is");
    return 0;
}

int dike_may_keep_open(const struct dike_access *file, unsigned rights, struct dike_error *error)
{
    return require_bound(file, rights, error);
}

int dike_may_open_again(const struct dike_access *file, unsigned rights, struct dike_error *error)
{
    if (controls(file) && dike_may_assign(file, NULL) == 0)
        return require_bound(file, rights, error);
    return dike_may_access(file, rights, error);
}

int dike_may_create(const struct dike_access *folder, uint32_t type, struct dike_error *error)
{
    int status = dike_may_access(folder, W_OK | X_OK, error);

    if (status == 0 && (S_ISCHR(type) || S_ISBLK(type)) && folder->caller->user.uid != 0)
        return dike_fail(error, -EPERM, "only uid 0 can make a device node");
    return status;
}

int dike_may_remove(const struct dike_access *folder, const struct dike_access *child,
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
    if (folder->relation == DIKE_TREE_OWNER || child->owned)
        return 0;
    if (link->closure != DIKE_OPEN && !child->anchor)
        return dike_explain_denial(child, W_OK, error);
    if (!folder->owned && (dike_link_owner_entry(above)->mode & S_ISVTX))
        return dike_fail(error, -EPERM,
                         "delete denied: the folder is sticky and this belongs to another tenant; "
                         "ask its owner");
    return 0;
}

int dike_may_remove_snapshotted(const struct dike_access *child, struct dike_error *error)
{
    uint32_t type = dike_path_last(child->path)->type;
    unsigned needed = S_ISDIR(type) ? R_OK | X_OK : S_ISREG(type) ? R_OK : 0;

    if (child->relation != DIKE_GUEST || child->owned || !(needed & ~dike_access_bound(child)))
        return 0;
    return dike_fail(error, -EACCES,
                     "delete denied: your tenant may not read it, and a snapshot may have a copy; "
                     "ask its owner");
}

int dike_may_link(const struct dike_access *file, struct dike_error *error)
{
    if (require_live(file, error) < 0)
        return -EXDEV;
    if (S_ISDIR(dike_path_last(file->path)->type))
        return dike_fail(error, -EPERM, "a folder cannot have a second name");
    if (file->relation != DIKE_GUEST)
        return 0;
    /* Rule 6: a second name in a writable share would lift the ceiling on the first. */
    if (file->owned)
        return require_bound(file, W_OK, error);
    /* A link would let a guest hold on to a file after the owner has taken it out of the share. */
    if (!dike_access_allows(file, R_OK | W_OK))
        return dike_fail(error, -EPERM,
                         "link denied: it is another tenant's, and you cannot read and write it; "
                         "copy it instead");
    return 0;
}

int dike_may_assign(const struct dike_access *inode, struct dike_error *error)
{
    const struct dike_link *link = dike_path_last(inode->path);

    if (require_live(inode, error) < 0)
        return -EROFS;
    if (inode->relation == DIKE_PROVIDER)
        return 0;
    /* Rule 8: the owning tenant's uid 0 can take over anything whose records it can read. */
    if (dike_access_administers(inode) && link->closure != DIKE_DAMAGED)
        return 0;
    if (dike_access_bound(inode) == 0 && link->closure != DIKE_OPEN)
        return dike_explain_denial(inode, R_OK, error);
    if (inode->relation == DIKE_GUEST && !inode->by_name && !inode->owned)
        return dike_fail(error, -EPERM,
                         "it is shared with all tenants, which takes no owner or mode of yours");
    return 0;
}

int dike_may_set_times(const struct dike_access *inode, bool chosen, struct dike_error *error)
{
    if (require_live(inode, error) < 0)
        return -EROFS;
    if (controls(inode))
        return require_bound(inode, W_OK, error);
    if (chosen)
        return require_control(inode, "setting times", error);
    return dike_may_access(inode, W_OK, error);
}

int dike_may_set_user_xattr(const struct dike_access *inode, struct dike_error *error)
{
    uint32_t type = dike_path_last(inode->path)->type;

    if (!S_ISREG(type) && !S_ISDIR(type))
        return dike_fail(error, -EPERM, "only files and folders have user.* attributes");
    if (S_ISDIR(type) && (inode->entry.mode & S_ISVTX) &&
        require_control(inode, "changing a sticky folder's attributes", error) < 0)
        return -EPERM;
    return dike_may_access(inode, W_OK, error);
}

int dike_may_share(const struct dike_access *inode, struct dike_error *error)
{
    if (require_live(inode, error) < 0)
        return -EROFS;
    if (inode->relation == DIKE_GUEST)
        return dike_fail(error, -EPERM,
                         "sharing denied: it is in another tenant's tree, and a guest cannot share "
                         "on; ask its owner");
    if (dike_access_administers(inode))
        return 0;
    if (inode->relation == DIKE_PROVIDER)
        return dike_fail(error, -EPERM, "sharing denied: only the provider's uid 0 can share");
    if (inode->most == 0)
        return dike_explain_denial(inode, R_OK, error);
    return require_control(inode, "sharing", error);
}

int dike_may_snapshot(const struct dike_access *folder, struct dike_error *error)
{
    if (!dike_access_administers(folder))
        return dike_fail(error, -EPERM,
                         "only the tree's administrator or the provider can change snapshots");
    return 0;
}

int dike_may_take_snapshot(const struct dike_access *folder, struct dike_error *error)
{
    int status = dike_may_snapshot(folder, error);

    if (status == 0 && folder->relation != DIKE_PROVIDER &&
        dike_path_quota(folder->path).limits[DIKE_BYTES] != 0)
        return dike_fail(error, -EDQUOT,
                         "a snapshot would keep bytes beyond the tree's quota; ask the provider to "
                         "take it");
    return status;
}

bool dike_may_see_usage(const struct dike_access *inode)
{
    return inode->relation >= DIKE_TREE_OWNER;
}

int dike_may_cross(struct dike_path from_folder, struct dike_path to_folder,
                   struct dike_error *error)
{
    if (from_folder.links[dike_path_last(from_folder)->tree].ino !=
        to_folder.links[dike_path_last(to_folder)->tree].ino)
        return dike_fail(error, -EXDEV, "the two places are in different trees; copy it instead");
    return 0;
}

/* What one share gives one tenant in the new place. */
struct exposure {
    struct dike_grant grant;
    const struct dike_tid *tid; /* NULL for any tenant that owns nothing on the path */
    unsigned rights;
};

typedef bool exposure_test(const struct dike_move *move, const struct exposure *exposure);

static bool exposed_to(const struct dike_move *move, struct dike_grant grant,
                       const struct dike_tid *tid, exposure_test *test)
{
    struct exposure exposure = {grant, tid, 0};

    return dike_grant_rights(&grant, move->to, tid, &exposure.rights) && test(move, &exposure);
}

/* A share with all gives a guest more on its own inodes, so each such guest is a case apart. */
static bool exposed_by(const struct dike_move *move, struct dike_grant grant, exposure_test *test)
{
    if (!grant.share->with_all)
        return exposed_to(move, grant, &grant.share->with, test);
    for (size_t at = grant.at; at < move->to.length; at++) {
        const struct dike_link *link = &move->to.links[at];

        if (!dike_tid_equal(&link->owner, &link->tree_owner) &&
            !dike_tid_is_provider(&link->owner) && exposed_to(move, grant, &link->owner, test))
            return true;
    }
    return exposed_to(move, grant, NULL, test);
}

/*
 * Shares that move along count too: in the old place their makers may have had no way in. So do
 * suspended ones, which may come back.
 */
static bool any_exposure(const struct dike_move *move, exposure_test *test)
{
    struct dike_share_walk walk = {.path = move->to};

    if (dike_access_administers(move->moved))
        return false;
    for (const struct dike_share *share; (share = dike_share_next(&walk));) {
        struct dike_grant now = dike_grant_of(&walk, share);
        struct dike_grant later = now;

        /* Otherwise the move could go by way of a closed folder that the mover then opens. */
        later.opener = move->moved->caller;
        if (!dike_share_expired(share, move->moved->caller->now) &&
            (exposed_by(move, now, test) || exposed_by(move, later, test)))
            return true;
    }
    return false;
}

/* What the tenant already has in the old place, for at least as long. */
static unsigned rights_before(const struct dike_move *move, const struct exposure *exposure)
{
    const struct dike_share *share = exposure->grant.share;
    struct dike_share_walk walk = {.path = move->from};
    unsigned sum = 0;

    for (const struct dike_share *old; (old = dike_share_next(&walk));) {
        struct dike_grant grant = dike_grant_of(&walk, old);
        bool includes = share->with_all ? old->with_all : dike_share_includes(old, &share->with);
        bool lasts = old->until == 0 || (share->until != 0 && old->until >= share->until);
        unsigned rights;

        /* A suspended share may never come back, so it vouches for no other. */
        if (grant.suspended && old->id != share->id)
            continue;
        grant.opener = exposure->grant.opener;
        if (includes && lasts && dike_grant_rights(&grant, move->from, exposure->tid, &rights))
            sum |= rights;
    }
    return sum;
}

/* What the caller could have given the tenant by sharing the moved inode. */
static unsigned rights_grantable(const struct dike_move *move, const struct exposure *exposure)
{
    const struct dike_caller *caller = move->moved->caller;
    struct dike_share own = {.ceiling = R_OK | W_OK};
    struct dike_grant grant = {.share = &own,
                               .at = move->moved->path.length - 1,
                               .maker = caller->user,
                               .opener = exposure->grant.opener};
    unsigned rights = 0;

    if (move->moved->relation == DIKE_GUEST) {
        /* A guest shares nothing, but could have made its own inode in the new place. */
        struct dike_access inode = dike_access_of(caller, move->from);

        return inode.owned && controls(&inode) ? dike_access_bound(&inode) : 0;
    }
    if (dike_may_share(move->moved, NULL) == 0)
        dike_grant_rights(&grant, move->from, exposure->tid, &rights);
    return rights;
}

static bool gives_too_much(const struct dike_move *move, const struct exposure *exposure)
{
    return exposure->rights & ~rights_before(move, exposure) & ~rights_grantable(move, exposure);
}

/* Finds the same share in the old place. */
static bool grant_before(const struct dike_move *move, const struct dike_grant *grant,
                         struct dike_grant *before)
{
    struct dike_share_walk walk = {.path = move->from};

    for (const struct dike_share *old; (old = dike_share_next(&walk));) {
        if (old->id != grant->share->id)
            continue;
        *before = *grant;
        before->at = walk.at;
        return true;
    }
    return false;
}

/*
 * Whether a guest brings the inode under a share that it was not under, or past a folder that kept
 * one of the guest's shares from it. What the share gives today is no guide: modes change.
 */
static bool guest_changes_share(const struct dike_move *move)
{
    const struct dike_caller *caller = move->moved->caller;
    /* The shares from the moved inode down go along with it. */
    size_t moving = move->from.length - move->moved->path.length + 1;
    struct dike_share_walk walk = {.path = {move->to.links, move->to.length - moving}};

    if (move->moved->relation != DIKE_GUEST)
        return false;
    for (const struct dike_share *share; (share = dike_share_next(&walk));) {
        struct dike_grant after = dike_grant_of(&walk, share);
        struct dike_grant before;
        unsigned rights;

        if (dike_share_expired(share, caller->now))
            continue;
        if (!grant_before(move, &after, &before))
            return true;
        if (dike_share_includes(share, &caller->tid) &&
            dike_grant_rights(&after, move->to, &caller->tid, &rights) &&
            !dike_grant_rights(&before, move->from, &caller->tid, &rights))
            return true;
    }
    return false;
}

static int require_same_share(const struct dike_move *move, struct dike_error *error)
{
    bool owned = dike_tid_equal(&dike_path_last(move->from)->owner, &move->moved->caller->tid);

    if ((owned && !move->keeps_name) || !guest_changes_share(move))
        return 0;
    return dike_fail(error, -EXDEV,
                     "the new place is in another share, where a guest can take only its own files "
                     "that have no other name; copy it instead");
}

int dike_may_expose(const struct dike_move *move, struct dike_error *error)
{
    if (!any_exposure(move, gives_too_much))
        return require_same_share(move, error);
    return dike_fail(error, -EACCES,
                     "denied: in the new place another tenant would gain access to %s that is not "
                     "yours to share; ask its owner or administrator",
                     move->from.length == move->moved->path.length ? "something"
                                                                   : "something inside");
}

/* Whether the same share already leads into the folder in its old place. */
static bool searchable_before(const struct dike_move *move, const struct exposure *exposure)
{
    struct dike_grant before;

    return grant_before(move, &exposure->grant, &before) &&
           dike_grant_enters(&before, move->from, exposure->tid);
}

static bool same_user(const struct dike_user *a, const struct dike_user *b)
{
    return a->uid == b->uid && dike_same_groups(a, b);
}

static bool opens_folder(const struct dike_move *move, const struct exposure *exposure)
{
    /* A host may speak for the maker with other groups than the share counts. */
    bool could_make_it = !exposure->grant.from_provider &&
                         same_user(&exposure->grant.maker, &move->moved->caller->user) &&
                         dike_may_share(move->moved, NULL) == 0;

    return dike_grant_enters(&exposure->grant, move->to, exposure->tid) && !could_make_it &&
           !searchable_before(move, exposure);
}

bool dike_move_needs_scan(const struct dike_move *move)
{
    return S_ISDIR(dike_path_last(move->from)->type) &&
           (guest_changes_share(move) || any_exposure(move, opens_folder));
}

bool dike_move_may_wake_shares(const struct dike_move *move)
{
    if (!S_ISDIR(dike_path_last(move->from)->type) || dike_access_administers(move->moved))
        return false;
    for (size_t at = 0; at + 1 < move->from.length; at++) {
        const struct dike_link *link = &move->from.links[at];
        const struct dike_entry *entry = dike_link_tree_owner_entry(link);

        if (at < move->to.length && move->to.links[at].ino == link->ino)
            continue;
        if (dike_link_closed_to_tree_owner(link) || (entry->mode & 0111) != 0111 ||
            entry->acl.count > 0)
            return true;
    }
    return false;
}
