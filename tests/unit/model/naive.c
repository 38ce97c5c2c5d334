#include "tests/unit/model/naive.h"

enum {
    RWX = R_OK | W_OK | X_OK
};

/* What the shares give a tenant on one inode. */
struct offer {
    bool reached;
    bool anchor;
    bool by_name;
    unsigned named;
    unsigned to_all;
};

void naive_start(struct naive *model, uint32_t tree_mode)
{
    *model = (struct naive){.world.now = 1};
    for (int dentry = ROOT; dentry < FIRST_FREE; dentry++) {
        model->world.dentries[dentry] =
            (struct dentry){S_IFDIR, dentry == ROOT ? NOWHERE : ROOT, dentry};

        int tree_owner = tree_owner_of(&model->world, dentry);
        model->inodes[dentry].owner = model->inodes[dentry].filler = tree_owner;
        model->perms[dentry][PROVIDER] = (struct perm){true, 0, 0, 0700};
        model->perms[dentry][tree_owner] =
            (struct perm){true, 0, 0, tree_owner == PROVIDER ? 0755 : tree_mode};
    }
}

struct naive_inode *naive_inode(const struct naive *model, int dentry)
{
    return (struct naive_inode *)&model->inodes[model->world.dentries[dentry].inode];
}

static uint32_t type_of(const struct naive *model, int dentry)
{
    return model->world.dentries[dentry].type;
}

static int parent_of(const struct naive *model, int dentry)
{
    return model->world.dentries[dentry].parent;
}

static bool member(const struct dike_user *user, uint32_t gid)
{
    return user->uid == 0 || dike_user_in_group(user, gid);
}

static unsigned posix_rights(struct perm perm, uint32_t type, const struct dike_user *user)
{
    if (user->uid == 0)
        return S_ISDIR(type) || (perm.mode & 0111) ? RWX : R_OK | W_OK;
    if (user->uid == perm.uid)
        return perm.mode >> 6 & RWX;
    return (member(user, perm.gid) ? perm.mode >> 3 : perm.mode) & RWX;
}

/* Rules 3 and 7. */
static bool closed_to(const struct naive *model, int tenant, int dentry)
{
    const struct naive_inode *inode = naive_inode(model, dentry);

    return inode->unfinished ||
           (tenant != inode->owner && (model->perms[dentry][inode->owner].mode & 077) == 0);
}

static bool is_alice(const struct actor *actor)
{
    return actor->tenant == ACME && actor->user.uid == 1000;
}

/* Rule 18. A share that the mover only could have made has no id, and the mover's groups. */
static const struct dike_user *maker_of(const struct naive *model, const struct naive_share *share)
{
    return share->id && is_alice(share->maker) && model->world.alice_now ? model->world.alice_now
                                                                         : &share->maker->user;
}

static bool suspended(const struct naive *model, const struct naive_share *share)
{
    return is_alice(share->maker) && model->world.alice_disabled && share->id != model->revived;
}

static unsigned maker_has(const struct naive *model, const struct naive_share *share, int dentry)
{
    int tree_owner = tree_owner_of(&model->world, dentry);

    if (share->maker->tenant == PROVIDER ? naive_inode(model, dentry)->unfinished
                                         : closed_to(model, tree_owner, dentry))
        return 0;
    return posix_rights(model->perms[dentry][tree_owner], type_of(model, dentry),
                        maker_of(model, share));
}

/* Rules 5 to 7, for a share that stands on `at`, leaving aside the way there. */
static unsigned gives(const struct naive *model, const struct naive_share *share, int at,
                      int tenant, int dentry)
{
    const struct naive_inode *inode = naive_inode(model, dentry);

    if (!within(&model->world, dentry, at))
        return maker_has(model, share, dentry);
    if (inode->unfinished || (dentry != at && closed_to(model, tenant, dentry)))
        return 0;
    if (inode->owner == tenant || S_ISLNK(type_of(model, dentry)))
        return share->ceiling | X_OK;
    return (share->ceiling | X_OK) & maker_has(model, share, dentry);
}

/* Whether the model's opener could let the share through the folder, with a chmod. */
static bool could_open(const struct naive *model, const struct naive_share *share, int dentry)
{
    const struct actor *opener = model->opener;
    int tree_owner = tree_owner_of(&model->world, dentry);

    if (!opener || naive_inode(model, dentry)->unfinished ||
        (opener->user.uid != 0 && model->perms[dentry][opener->tenant].uid != opener->user.uid))
        return false;
    if (opener->tenant == tree_owner)
        return !closed_to(model, tree_owner, dentry);
    return opener->tenant == naive_inode(model, dentry)->owner &&
           (posix_rights(model->perms[dentry][tree_owner], S_IFDIR, maker_of(model, share)) & X_OK);
}

static bool leads_to(const struct naive *model, const struct naive_share *share, int at, int tenant,
                     int dentry)
{
    for (int tree = tree_of(&model->world, dentry); dentry != tree;) {
        dentry = parent_of(model, dentry);
        if (!(gives(model, share, at, tenant, dentry) & X_OK) && !could_open(model, share, dentry))
            return false;
    }
    return true;
}

static struct offer offer_to(const struct naive *model, int tenant, int dentry, int64_t now)
{
    struct offer offer = {0};

    for (int at = dentry; at != ROOT; at = parent_of(model, at)) {
        for (int i = 0; i < 4; i++) {
            bool named = i & 1;
            const struct naive_share *share =
                &naive_inode(model, at)->shares[i / 2][named ? tenant : EVERYONE];

            if (!share->ceiling || (share->until && share->until <= now) ||
                suspended(model, share) || !leads_to(model, share, at, tenant, dentry))
                continue;
            offer.reached = true;
            offer.anchor |= at == dentry;
            offer.by_name |= named;
            *(named ? &offer.named : &offer.to_all) |= gives(model, share, at, tenant, dentry);
        }
    }
    return offer;
}

int naive_topmost_share(const struct naive *model, int tenant, int dentry)
{
    int top = NOWHERE;

    for (; dentry != ROOT; dentry = parent_of(model, dentry)) {
        for (int giver = 0; giver < 2; giver++) {
            const struct naive_share *shares = naive_inode(model, dentry)->shares[giver];

            if (shares[tenant].ceiling || shares[EVERYONE].ceiling)
                top = dentry;
        }
    }
    return top;
}

static bool is_guest(const struct naive *model, int tenant, int dentry)
{
    return tenant != PROVIDER && tenant != tree_owner_of(&model->world, dentry);
}

static struct offer access_of(const struct naive *model, int tenant, int dentry)
{
    if (tenant == PROVIDER)
        return (struct offer){.reached = true, .named = RWX};
    if (!is_guest(model, tenant, dentry))
        return (struct offer){.reached = true,
                              .anchor = dentry == tree_of(&model->world, dentry),
                              .named = closed_to(model, tenant, dentry) ? 0 : RWX};

    struct offer offer = offer_to(model, tenant, dentry, model->world.now);
    /* Rule 1 holds among a guest's users for what the guest made. */
    if (naive_inode(model, dentry)->owner == tenant) {
        offer.named |= offer.to_all;
        offer.to_all = 0;
    }
    return offer;
}

static struct perm entry_of(const struct naive *model, int tenant, int dentry)
{
    struct perm perm = model->perms[dentry][tenant];
    uint32_t type = type_of(model, dentry);

    if (!perm.set) {
        struct offer offer = access_of(model, tenant, dentry);
        bool executable = S_ISDIR(type) || ((offer.named | offer.to_all) & X_OK);

        perm = (struct perm){true, 0, 0, executable ? 0700 : 0600};
    }
    if (S_ISLNK(type))
        perm.mode = 0777;
    if (!S_ISDIR(type) && naive_inode(model, dentry)->owner != tenant)
        perm.mode &= ~(S_ISUID | S_ISGID);
    return perm;
}

struct view naive_view(const struct naive *model, const struct actor *actor, int dentry)
{
    struct offer offer = access_of(model, actor->tenant, dentry);
    uint32_t type = type_of(model, dentry);
    struct view view = {
        .visible = offer.reached,
        .anchor = offer.anchor,
        .owned = naive_inode(model, dentry)->owner == actor->tenant,
        .bound = offer.named | offer.to_all,
        .shown = entry_of(model, actor->tenant, dentry),
    };

    view.rights = offer.to_all | (offer.named & posix_rights(view.shown, type, &actor->user));
    for (int shift = 0; shift < 9 && !S_ISLNK(type); shift += 3) {
        view.shown.mode &= ~((RWX & ~offer.named) << shift);
        view.shown.mode |= offer.to_all << shift;
    }

    bool shut_out = model->perms[dentry][actor->tenant].set && (offer.named & X_OK);
    view.passable = S_ISDIR(type) && is_guest(model, actor->tenant, dentry) &&
                    !(view.rights & X_OK) && !shut_out;
    return view;
}

bool naive_reaches(const struct naive *model, const struct actor *actor, int dentry)
{
    struct view view = naive_view(model, actor, dentry);
    bool anchored = view.anchor;

    if (!view.visible)
        return false;
    while (dentry != ROOT) {
        dentry = parent_of(model, dentry);
        view = naive_view(model, actor, dentry);
        if (!(view.rights & X_OK) && !(view.passable && anchored))
            return false;
        anchored |= view.anchor;
    }
    return true;
}

static bool has(const struct naive *model, const struct actor *actor, int dentry, unsigned rights)
{
    return (naive_view(model, actor, dentry).rights & rights) == rights;
}

static bool controls(const struct naive *model, const struct actor *actor, int dentry)
{
    return actor->user.uid == 0 || entry_of(model, actor->tenant, dentry).uid == actor->user.uid;
}

static bool administers(const struct naive *model, const struct actor *actor, int dentry)
{
    return actor->user.uid == 0 && !is_guest(model, actor->tenant, dentry);
}

struct perm naive_newborn(const struct naive *model, const struct step *step)
{
    const struct dike_user *user = &step->actor->user;
    struct perm folder = entry_of(model, step->actor->tenant, step->dentry);
    struct perm perm = {true, user->uid, folder.mode & S_ISGID ? folder.gid : user->gid,
                        step->mode & 07777 & ~step->umask};

    if (S_ISLNK(step->mode))
        perm.mode = 0777;
    else if (S_ISDIR(step->mode))
        perm.mode = (perm.mode & 01777) | (folder.mode & S_ISGID);
    else if ((step->mode & S_IXGRP) && !member(user, perm.gid))
        perm.mode &= ~S_ISGID;
    return perm;
}

struct perm naive_editable(const struct naive *model, const struct actor *actor, int dentry)
{
    struct perm perm = entry_of(model, actor->tenant, dentry);

    if (!is_guest(model, actor->tenant, dentry) && closed_to(model, actor->tenant, dentry))
        perm.mode &= 0700;
    return perm;
}

struct perm naive_edit(const struct step *step, uint32_t type, struct perm perm)
{
    const struct dike_user *user = &step->actor->user;

    if ((step->set_uid || step->set_gid) && !S_ISDIR(type))
        perm.mode &= (perm.mode & S_IXGRP) || !member(user, perm.gid) ? 01777 : 03777;
    perm.uid = step->set_uid ? step->uid : perm.uid;
    perm.gid = step->set_gid ? step->gid : perm.gid;
    if (step->set_mode)
        perm.mode = member(user, perm.gid) ? step->mode : step->mode & ~S_ISGID;
    return perm;
}

static enum verdict judge_change(const struct naive *model, const struct step *step,
                                 struct perm edited)
{
    const struct actor *actor = step->actor;
    const struct naive_inode *inode = naive_inode(model, step->dentry);
    struct view view = naive_view(model, actor, step->dentry);

    if (!administers(model, actor, step->dentry) && view.bound == 0 &&
        closed_to(model, OUTSIDER, step->dentry))
        return NO_RIGHT;
    if (is_guest(model, actor->tenant, step->dentry) && !view.owned &&
        !access_of(model, actor->tenant, step->dentry).by_name)
        return SHARED_WITH_ALL;
    if (step->verb != CHANGE && inode->unfinished)
        return NO_RIGHT;
    if (!controls(model, actor, step->dentry))
        return NOT_OWNER;
    if (actor->user.uid != 0 && actor->user.uid != edited.uid)
        return NOT_THEIR_TREE_ENTRY;
    if (actor->user.uid != 0 && step->set_uid && step->uid != edited.uid)
        return NOT_ADMINISTRATOR;
    if (step->set_gid && step->gid != edited.gid && !member(&actor->user, step->gid))
        return NOT_IN_GROUP;
    if (step->verb == TREE_FILES && (naive_edit(step, S_IFDIR, edited).mode & 06000))
        return SETUID_TREE;
    return ALLOWED;
}

static enum verdict judge_share(const struct naive *model, const struct actor *actor, int dentry)
{
    if (is_guest(model, actor->tenant, dentry))
        return GUEST_SHARES_ON;
    if (administers(model, actor, dentry))
        return ALLOWED;
    if (closed_to(model, actor->tenant, dentry))
        return NO_RIGHT;
    return controls(model, actor, dentry) ? ALLOWED : NOT_OWNER;
}

static enum verdict judge_removal(const struct naive *model, const struct actor *actor, int dentry)
{
    int folder = parent_of(model, dentry);
    int folder_owner = naive_inode(model, folder)->owner;
    struct view view = naive_view(model, actor, dentry);

    if (!has(model, actor, folder, W_OK | X_OK))
        return NO_RIGHT;
    if ((entry_of(model, actor->tenant, folder).mode & S_ISVTX) &&
        !controls(model, actor, folder) && !controls(model, actor, dentry))
        return STICKY;
    if (!is_guest(model, actor->tenant, dentry) || view.owned)
        return ALLOWED;
    if (closed_to(model, actor->tenant, dentry) && !view.anchor)
        return NO_RIGHT;
    if (folder_owner != actor->tenant && (model->perms[folder][folder_owner].mode & S_ISVTX))
        return STICKY;
    return ALLOWED;
}

static enum verdict judge_link(const struct naive *model, const struct actor *actor, int dentry)
{
    struct view view = naive_view(model, actor, dentry);

    if (!is_guest(model, actor->tenant, dentry))
        return ALLOWED;
    if (view.owned)
        return view.bound & W_OK ? ALLOWED : NO_RIGHT;
    return has(model, actor, dentry, R_OK | W_OK) ? ALLOWED : GUEST_LINKS;
}

int naive_move(struct naive *model, const struct step *step)
{
    int dentry = step->verb == LINK ? step->new_dentry : step->dentry;

    model->world.dentries[dentry] = model->world.dentries[step->dentry];
    model->world.dentries[dentry].parent = step->folder;
    memmove(model->perms[dentry], model->perms[step->dentry], sizeof(model->perms[dentry]));
    return dentry;
}

/* What the mover could have given `tenant` on `dentry`, had it not moved anything. */
static unsigned grantable(const struct naive *model, const struct step *step, int tenant,
                          int dentry)
{
    struct naive plain = *model;
    const struct actor *actor = step->actor;
    struct naive_share share = {R_OK | W_OK, 0, actor, 0};

    plain.opener = NULL;
    plain.revived = 0;
    if (administers(model, actor, dentry))
        return RWX;
    /* A guest could have made a copy of its own inode in the new place. */
    if (is_guest(model, actor->tenant, dentry)) {
        struct view view = naive_view(&plain, actor, dentry);

        return view.owned && controls(model, actor, dentry) ? view.bound : 0;
    }
    if (judge_share(model, actor, step->dentry) != ALLOWED ||
        !leads_to(model, &share, step->dentry, tenant, dentry))
        return 0;
    return gives(model, &share, step->dentry, tenant, dentry);
}

/* Rule 9: does the move, and looks for a gain by any tenant at any time to come. */
static bool gains(const struct naive *model, const struct step *step, int dentry)
{
    struct naive moved = *model;
    int top = naive_move(&moved, step);

    for (int tenant = ACME; tenant < TENANTS; tenant++) {
        for (int wait = 0; wait <= LONGEST_SHARE && is_guest(model, tenant, dentry); wait++) {
            int64_t then = model->world.now + wait;
            struct offer before = offer_to(model, tenant, dentry, then);
            struct offer after =
                offer_to(&moved, tenant, dentry == step->dentry ? top : dentry, then);
            unsigned gain = (after.to_all | (after.named & ~before.named)) & ~before.to_all;

            if (gain & ~grantable(model, step, tenant, dentry))
                return true;
        }
    }
    return false;
}

/* The share number `i` of those that can stand on `at`, if it is there and has not ended. */
static const struct naive_share *share_on(const struct naive *model, int at, int i)
{
    const struct naive_share *share = &naive_inode(model, at)->shares[i / TENANTS][i % TENANTS];

    return share->ceiling && (!share->until || share->until > model->world.now) ? share : NULL;
}

/* As things stand, or once any one suspended share is back. */
static bool may_gain(struct naive *model, const struct step *step, int dentry)
{
    bool found = gains(model, step, dentry);

    for (int at = ACME_TREE; at < DENTRIES && model->world.alice_disabled; at++) {
        for (int i = 0; i < TENANTS && model->world.dentries[at].type && !found; i++) {
            const struct naive_share *share = share_on(model, at, i);

            model->revived = share && is_alice(share->maker) ? share->id : 0;
            found = model->revived && gains(model, step, dentry);
        }
    }
    model->revived = 0;
    return found;
}

/* The same, or once the mover has opened every folder that it can. */
static bool exposes(const struct naive *model, const struct step *step, int dentry)
{
    struct naive opened = *model;

    if (may_gain(&opened, step, dentry))
        return true;
    opened.opener = step->actor;
    return may_gain(&opened, step, dentry);
}

/* Rule 19: whether the step would let something outlast the share that a guest has it by. */
static bool changes_share(const struct naive *model, const struct step *step, int dentry)
{
    int tenant = step->actor->tenant;
    struct naive moved = *model;
    int top = naive_move(&moved, step);

    if (!is_guest(model, tenant, dentry) ||
        (naive_inode(model, dentry)->owner == tenant && step->verb == RENAME &&
         !has_other_name(&model->world, dentry)))
        return false;
    for (int at = step->folder; at != ROOT; at = parent_of(model, at)) {
        for (int i = 0; i < 2 * TENANTS; i++) {
            const struct naive_share *share = share_on(model, at, i);

            if (share && !within(&model->world, dentry, at))
                return true;
            if (share && (i % TENANTS == tenant || i % TENANTS == EVERYONE) &&
                leads_to(&moved, share, at, tenant, dentry == step->dentry ? top : dentry) &&
                !leads_to(model, share, at, tenant, dentry))
                return true;
        }
    }
    return false;
}

static enum verdict judge_move(const struct naive *model, const struct step *step)
{
    const struct world *world = &model->world;
    enum verdict verdict = step->verb == LINK ? judge_link(model, step->actor, step->dentry)
                                              : judge_removal(model, step->actor, step->dentry);

    if (tree_of(world, step->dentry) != tree_of(world, step->folder))
        return OTHER_TREE;
    if (verdict != ALLOWED)
        return verdict;
    if (!has(model, step->actor, step->folder, W_OK | X_OK))
        return NO_RIGHT;
    if (exposes(model, step, step->dentry))
        return EXPOSES;
    if (changes_share(model, step, step->dentry))
        return OTHER_SHARE;
    for (int dentry = FIRST_FREE; dentry < DENTRIES; dentry++) {
        if (dentry == step->dentry || !within(world, dentry, step->dentry))
            continue;
        if (exposes(model, step, dentry))
            return EXPOSES_INSIDE;
        if (changes_share(model, step, dentry))
            return OTHER_SHARE;
    }
    return ALLOWED;
}

enum verdict naive_judge(const struct naive *model, const struct step *step, struct perm edited)
{
    switch (step->verb) {
    case CREATE:
        return has(model, step->actor, step->dentry, W_OK | X_OK) ? ALLOWED : NO_RIGHT;
    case CHANGE:
    case TREE_FOLDERS:
    case TREE_FILES:
        return judge_change(model, step, edited);
    case SHARE:
    case UNSHARE:
        return judge_share(model, step->actor, step->dentry);
    case RENAME:
    case LINK:
        return judge_move(model, step);
    case UNLINK:
        return judge_removal(model, step->actor, step->dentry);
    default:
        return ALLOWED;
    }
}
