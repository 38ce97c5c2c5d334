#include "mds_hook/policy/access.h"

struct dike_grant dike_grant_of(const struct dike_share_walk *walk, const struct dike_share *share)
{
    const struct dike_link *link = &walk->path.links[walk->at];
    struct dike_grant grant = {
        .share = share, .at = walk->at, .from_provider = walk->from_provider};

    /* The provider's shares are made by uid 0, whom nobody can disable. */
    if (walk->from_provider)
        return grant;
    grant.maker = share->maker;
    if (link->makers.update)
        grant.suspended =
            !link->makers.update(link->makers.source, &link->tree_owner, &grant.maker);
    return grant;
}

unsigned dike_today_bound(const struct dike_today *today)
{
    unsigned bound = today->unknown ? 0 : DIKE_ALL_RIGHTS;

    if (today->inode)
        bound &= dike_access_bound(today->inode);
    if (today->successor)
        bound &= dike_access_bound(today->successor);
    return bound;
}

/* What the user who made the share has on one inode (rule 5). */
static unsigned maker_rights(const struct dike_grant *grant, const struct dike_link *link)
{
    if (!grant->from_provider && dike_link_closed_to_tree_owner(link))
        return 0;
    return dike_entry_rights(dike_link_tree_owner_entry(link), link->type, &grant->maker);
}

static unsigned rights_at(const struct dike_grant *grant, const struct dike_link *link, size_t at,
                          const struct dike_tid *tid)
{
    unsigned ceiling = (grant->share->ceiling | X_OK) & dike_today_bound(&link->today);

    if (link->closure > DIKE_PRIVATE)
        return 0;
    if (at < grant->at)
        return maker_rights(grant, link);
    /* Rule 6: on what the guest made itself, the ceiling alone binds. */
    if (tid && dike_tid_equal(&link->owner, tid))
        return ceiling;
    /* Rule 7. The folder's .snap and its snapshots are the folder itself. */
    bool direct = at == grant->at || (link->epoch == DIKE_SNAP_FOLDER && at == grant->at + 1) ||
                  (link->epoch == DIKE_SNAP_ROOT && at == grant->at + 2);
    if (link->closure == DIKE_PRIVATE && !direct)
        return 0;
    return S_ISLNK(link->type) ? ceiling : ceiling & maker_rights(grant, link);
}

static bool could_be_opened(const struct dike_grant *grant, const struct dike_link *link)
{
    const struct dike_caller *opener = grant->opener;

    if (!opener || link->closure > DIKE_PRIVATE)
        return false;
    if (dike_tid_equal(&opener->tid, &link->tree_owner))
        return !dike_link_closed_to_tree_owner(link) &&
               dike_entry_controlled_by(dike_link_tree_owner_entry(link), &opener->user);
    /* A guest can end its own folder's privacy, but cannot change the owning tenant's entry. */
    return dike_tid_equal(&opener->tid, &link->owner) &&
           dike_entry_controlled_by(dike_link_owner_entry(link), &opener->user) &&
           (dike_entry_rights(dike_link_tree_owner_entry(link), link->type, &grant->maker) & X_OK);
}

/* Whether the share leads through each folder of the tree that comes before link `end`. */
static bool leads_through(const struct dike_grant *grant, struct dike_path path, size_t end,
                          const struct dike_tid *tid)
{
    for (size_t at = dike_path_last(path)->tree; at < end; at++) {
        if (!(rights_at(grant, &path.links[at], at, tid) & X_OK) &&
            !could_be_opened(grant, &path.links[at]))
            return false;
    }
    return true;
}

bool dike_grant_enters(const struct dike_grant *grant, struct dike_path path,
                       const struct dike_tid *tid)
{
    return leads_through(grant, path, path.length, tid);
}

bool dike_grant_rights(const struct dike_grant *grant, struct dike_path path,
                       const struct dike_tid *tid, unsigned *rights)
{
    size_t last = path.length - 1;

    *rights = 0;
    if (!leads_through(grant, path, last, tid))
        return false;
    *rights = rights_at(grant, &path.links[last], last, tid);
    return true;
}

/* Adds up the shares. Returns the topmost link with one for the tenant, where its entries start. */
static size_t weigh_shares(struct dike_access *access)
{
    const struct dike_caller *caller = access->caller;
    struct dike_share_walk walk = {.path = access->path};
    size_t top = access->path.length;
    unsigned best = 0;

    for (const struct dike_share *share; (share = dike_share_next(&walk));) {
        unsigned rights;

        if (!dike_share_includes(share, &caller->tid))
            continue;
        if (walk.at < top)
            top = walk.at;

        struct dike_grant grant = dike_grant_of(&walk, share);
        if (grant.suspended || dike_share_expired(share, caller->now) ||
            !dike_grant_rights(&grant, access->path, &caller->tid, &rights))
            continue;
        access->relation = DIKE_GUEST;
        access->anchor |= walk.at == access->path.length - 1;
        access->by_name |= !share->with_all;
        *(share->with_all ? &access->free : &access->most) |= rights;
        if (!access->grant.share || rights > best) {
            access->grant = grant;
            best = rights;
        }
    }
    return top;
}

static void find_guest_entry(struct dike_access *access, size_t top)
{
    const struct dike_tid *tid = &access->caller->tid;
    const struct dike_link *last = dike_path_last(access->path);

    for (size_t at = top; at < access->path.length; at++) {
        const struct dike_link *link = &access->path.links[at];
        const struct dike_record *record = dike_link_record(link, tid);

        /* The way into a snapshot is guarded by today's entry, not by the one it kept. */
        if (link->epoch == DIKE_SNAP_FOLDER || link->epoch == DIKE_SNAP_ROOT)
            continue;
        access->source = dike_inherited_entry(&access->inherited, record, link->type, false);
        dike_inherited_add(&access->inherited, record);
    }
    if (access->owned)
        access->source = dike_link_owner_entry(last);
    if (dike_tid_equal(&last->owner_below, tid)) {
        access->inherited.own_folder = last->owner_inherited.own_folder;
        access->inherited.own_file = last->owner_inherited.own_file;
    }
}

struct dike_access dike_access_of(const struct dike_caller *caller, struct dike_path path)
{
    const struct dike_link *link = dike_path_last(path);
    struct dike_access access = {
        .caller = caller,
        .path = path,
        .owned = dike_tid_equal(&link->owner, &caller->tid),
    };

    if (dike_tid_is_provider(&caller->tid)) {
        access.relation = DIKE_PROVIDER;
        access.most = DIKE_ALL_RIGHTS;
        access.source = &link->native;
    } else if (dike_tid_equal(&link->tree_owner, &caller->tid)) {
        access.relation = DIKE_TREE_OWNER;
        access.anchor = link->tree == path.length - 1;
        access.most = dike_link_closed_to_tree_owner(link) ? 0 : DIKE_ALL_RIGHTS;
        access.source = link->tree_owner_entry;
        access.inherited = link->tree_owner_inherited;
    } else {
        find_guest_entry(&access, weigh_shares(&access));
    }

    if (access.source) {
        access.entry = *access.source;
    } else {
        /* Rule 6: until it assigns one, only the guest's administrator has access. */
        bool executable = S_ISDIR(link->type) || (dike_access_bound(&access) & X_OK);

        access.entry = (struct dike_entry){.set = true, .mode = executable ? 0700 : 0600};
    }
    if (S_ISLNK(link->type)) {
        access.entry.mode = ACCESSPERMS;
        access.entry.acl = (struct dike_acl){0};
    }
    if (access.relation == DIKE_PROVIDER)
        return access;

    /* Nothing that another tenant made is setuid, setgid or a device in this tenant's view. */
    if (!access.owned && !S_ISDIR(link->type))
        access.entry.mode &= ~(uint32_t)(S_ISUID | S_ISGID);
    if (!access.owned && (S_ISCHR(link->type) || S_ISBLK(link->type)))
        access.most = access.free = 0;
    /* A share with all does not open a guest's own files to the guest's other users. */
    if (access.owned) {
        access.most |= access.free;
        access.free = 0;
    }
    return access;
}

static bool allows(const struct dike_access *access, const struct dike_user *user, unsigned rights)
{
    const struct dike_link *link = dike_path_last(access->path);
    unsigned rest = rights & ~access->free;

    if (access->relation == DIKE_STRANGER)
        return false;
    return rest == 0 || ((rest & ~access->most) == 0 &&
                         dike_entry_allows(&access->entry, link->type, user, rest));
}

bool dike_today_allows(const struct dike_today *today, const struct dike_caller *caller,
                       unsigned rights)
{
    return rights == 0 ||
           (!today->unknown && (!today->inode || allows(today->inode, &caller->user, rights)) &&
            (!today->successor || allows(today->successor, &caller->user, rights)));
}

bool dike_access_allows(const struct dike_access *access, unsigned rights)
{
    return allows(access, &access->caller->user, rights) &&
           dike_today_allows(&dike_path_last(access->path)->today, access->caller, rights);
}

unsigned dike_access_bound(const struct dike_access *access)
{
    return access->most | access->free;
}

uint32_t dike_access_mode(const struct dike_access *access)
{
    uint32_t mode = access->entry.mode;

    if (S_ISLNK(dike_path_last(access->path)->type))
        return mode;
    return (mode & (access->most * 0111 | ~(uint32_t)ACCESSPERMS)) | access->free * 0111;
}

bool dike_access_may_pass(const struct dike_access *access)
{
    const struct dike_link *link = dike_path_last(access->path);

    if (!S_ISDIR(link->type) || link->epoch != DIKE_LIVE || access->relation > DIKE_GUEST)
        return false;
    /* Where the guest's own administrator shut this user out, that stands. */
    return !dike_access_allows(access, X_OK) && (!access->source || !(access->most & X_OK));
}

bool dike_access_administers(const struct dike_access *access)
{
    return access->relation >= DIKE_TREE_OWNER && access->caller->user.uid == 0;
}
