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
    for (int place = ROOT; place < FIRST_FREE; place++) {
        model->world.places[place] = (struct place){S_IFDIR, place == ROOT ? NOWHERE : ROOT, place};

        int host = host_of(&model->world, place);
        model->inodes[place].owner = model->inodes[place].filler = host;
        model->perms[place][PROVIDER] = (struct perm){true, 0, 0, 0700};
        model->perms[place][host] = (struct perm){true, 0, 0, host == PROVIDER ? 0755 : tree_mode};
    }
}

struct naive_inode *naive_inode(const struct naive *model, int place)
{
    return (struct naive_inode *)&model->inodes[model->world.places[place].inode];
}

static uint32_t type_of(const struct naive *model, int place)
{
    return model->world.places[place].type;
}

static int parent_of(const struct naive *model, int place)
{
    return model->world.places[place].parent;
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
static bool closed_to(const struct naive *model, int tenant, int place)
{
    const struct naive_inode *inode = naive_inode(model, place);

    return inode->unfinished ||
           (tenant != inode->owner && (model->perms[place][inode->owner].mode & 077) == 0);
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

static unsigned maker_has(const struct naive *model, const struct naive_share *share, int place)
{
    int host = host_of(&model->world, place);

    if (share->maker->tenant == PROVIDER ? naive_inode(model, place)->unfinished
                                         : closed_to(model, host, place))
        return 0;
    return posix_rights(model->perms[place][host], type_of(model, place), maker_of(model, share));
}

/* Rules 5 to 7, for a share that stands on `at`, leaving aside the way there. */
static unsigned gives(const struct naive *model, const struct naive_share *share, int at,
                      int tenant, int place)
{
    const struct naive_inode *inode = naive_inode(model, place);

    if (!within(&model->world, place, at))
        return maker_has(model, share, place);
    if (inode->unfinished || (place != at && closed_to(model, tenant, place)))
        return 0;
    if (inode->owner == tenant || S_ISLNK(type_of(model, place)))
        return share->ceiling | X_OK;
    return (share->ceiling | X_OK) & maker_has(model, share, place);
}

/* Whether the model's opener could let the share through the folder, with a chmod. */
static bool could_open(const struct naive *model, const struct naive_share *share, int place)
{
    const struct actor *opener = model->opener;
    int host = host_of(&model->world, place);

    if (!opener || naive_inode(model, place)->unfinished ||
        (opener->user.uid != 0 && model->perms[place][opener->tenant].uid != opener->user.uid))
        return false;
    if (opener->tenant == host)
        return !closed_to(model, host, place);
    return opener->tenant == naive_inode(model, place)->owner &&
           (posix_rights(model->perms[place][host], S_IFDIR, maker_of(model, share)) & X_OK);
}

static bool leads_to(const struct naive *model, const struct naive_share *share, int at, int tenant,
                     int place)
{
    for (int tree = tree_of(&model->world, place); place != tree;) {
        place = parent_of(model, place);
        if (!(gives(model, share, at, tenant, place) & X_OK) && !could_open(model, share, place))
            return false;
    }
    return true;
}

static struct offer offer_to(const struct naive *model, int tenant, int place, int64_t now)
{
    struct offer offer = {0};

    for (int at = place; at != ROOT; at = parent_of(model, at)) {
        for (int i = 0; i < 4; i++) {
            bool named = i & 1;
            const struct naive_share *share =
                &naive_inode(model, at)->shares[i / 2][named ? tenant : EVERYONE];

            if (!share->ceiling || (share->until && share->until <= now) ||
                suspended(model, share) || !leads_to(model, share, at, tenant, place))
                continue;
            offer.reached = true;
            offer.anchor |= at == place;
            offer.by_name |= named;
            *(named ? &offer.named : &offer.to_all) |= gives(model, share, at, tenant, place);
        }
    }
    return offer;
}

int naive_topmost_share(const struct naive *model, int tenant, int place)
{
    int top = NOWHERE;

    for (; place != ROOT; place = parent_of(model, place)) {
        for (int giver = 0; giver < 2; giver++) {
            const struct naive_share *shares = naive_inode(model, place)->shares[giver];

            if (shares[tenant].ceiling || shares[EVERYONE].ceiling)
                top = place;
        }
    }
    return top;
}

static bool is_guest(const struct naive *model, int tenant, int place)
{
    return tenant != PROVIDER && tenant != host_of(&model->world, place);
}

static struct offer access_of(const struct naive *model, int tenant, int place)
{
    if (tenant == PROVIDER)
        return (struct offer){.reached = true, .named = RWX};
    if (!is_guest(model, tenant, place))
        return (struct offer){.reached = true,
                              .anchor = place == tree_of(&model->world, place),
                              .named = closed_to(model, tenant, place) ? 0 : RWX};

    struct offer offer = offer_to(model, tenant, place, model->world.now);
    /* Rule 1 holds among a guest's users for what the guest made. */
    if (naive_inode(model, place)->owner == tenant) {
        offer.named |= offer.to_all;
        offer.to_all = 0;
    }
    return offer;
}

static struct perm entry_of(const struct naive *model, int tenant, int place)
{
    struct perm perm = model->perms[place][tenant];
    uint32_t type = type_of(model, place);

    if (!perm.set) {
        struct offer offer = access_of(model, tenant, place);
        bool executable = S_ISDIR(type) || ((offer.named | offer.to_all) & X_OK);

        perm = (struct perm){true, 0, 0, executable ? 0700 : 0600};
    }
    if (S_ISLNK(type))
        perm.mode = 0777;
    if (!S_ISDIR(type) && naive_inode(model, place)->owner != tenant)
        perm.mode &= ~(S_ISUID | S_ISGID);
    return perm;
}

struct view naive_view(const struct naive *model, const struct actor *actor, int place)
{
    struct offer offer = access_of(model, actor->tenant, place);
    uint32_t type = type_of(model, place);
    struct view view = {
        .visible = offer.reached,
        .anchor = offer.anchor,
        .owned = naive_inode(model, place)->owner == actor->tenant,
        .bound = offer.named | offer.to_all,
        .shown = entry_of(model, actor->tenant, place),
    };

    view.rights = offer.to_all | (offer.named & posix_rights(view.shown, type, &actor->user));
    for (int shift = 0; shift < 9 && !S_ISLNK(type); shift += 3) {
        view.shown.mode &= ~((RWX & ~offer.named) << shift);
        view.shown.mode |= offer.to_all << shift;
    }

    bool shut_out = model->perms[place][actor->tenant].set && (offer.named & X_OK);
    view.passable = S_ISDIR(type) && is_guest(model, actor->tenant, place) &&
                    !(view.rights & X_OK) && !shut_out;
    return view;
}

bool naive_reaches(const struct naive *model, const struct actor *actor, int place)
{
    struct view view = naive_view(model, actor, place);
    bool anchored = view.anchor;

    if (!view.visible)
        return false;
    while (place != ROOT) {
        place = parent_of(model, place);
        view = naive_view(model, actor, place);
        if (!(view.rights & X_OK) && !(view.passable && anchored))
            return false;
        anchored |= view.anchor;
    }
    return true;
}

static bool has(const struct naive *model, const struct actor *actor, int place, unsigned rights)
{
    return (naive_view(model, actor, place).rights & rights) == rights;
}

static bool controls(const struct naive *model, const struct actor *actor, int place)
{
    return actor->user.uid == 0 || entry_of(model, actor->tenant, place).uid == actor->user.uid;
}

static bool administers(const struct naive *model, const struct actor *actor, int place)
{
    return actor->user.uid == 0 && !is_guest(model, actor->tenant, place);
}

struct perm naive_newborn(const struct naive *model, const struct step *step)
{
    const struct dike_user *user = &step->actor->user;
    struct perm folder = entry_of(model, step->actor->tenant, step->place);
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

struct perm naive_editable(const struct naive *model, const struct actor *actor, int place)
{
    struct perm perm = entry_of(model, actor->tenant, place);

    if (!is_guest(model, actor->tenant, place) && closed_to(model, actor->tenant, place))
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
    const struct naive_inode *inode = naive_inode(model, step->place);
    struct view view = naive_view(model, actor, step->place);

    if (!administers(model, actor, step->place) && view.bound == 0 &&
        closed_to(model, OUTSIDER, step->place))
        return NO_RIGHT;
    if (is_guest(model, actor->tenant, step->place) && !view.owned &&
        !access_of(model, actor->tenant, step->place).by_name)
        return SHARED_WITH_ALL;
    if (step->verb != CHANGE && inode->unfinished)
        return NO_RIGHT;
    if (!controls(model, actor, step->place))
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

static enum verdict judge_share(const struct naive *model, const struct actor *actor, int place)
{
    if (is_guest(model, actor->tenant, place))
        return GUEST_SHARES_ON;
    if (administers(model, actor, place))
        return ALLOWED;
    if (closed_to(model, actor->tenant, place))
        return NO_RIGHT;
    return controls(model, actor, place) ? ALLOWED : NOT_OWNER;
}

static enum verdict judge_removal(const struct naive *model, const struct actor *actor, int place)
{
    int folder = parent_of(model, place);
    int folder_owner = naive_inode(model, folder)->owner;
    struct view view = naive_view(model, actor, place);

    if (!has(model, actor, folder, W_OK | X_OK))
        return NO_RIGHT;
    if ((entry_of(model, actor->tenant, folder).mode & S_ISVTX) &&
        !controls(model, actor, folder) && !controls(model, actor, place))
        return STICKY;
    if (!is_guest(model, actor->tenant, place) || view.owned)
        return ALLOWED;
    if (closed_to(model, actor->tenant, place) && !view.anchor)
        return NO_RIGHT;
    if (folder_owner != actor->tenant && (model->perms[folder][folder_owner].mode & S_ISVTX))
        return STICKY;
    return ALLOWED;
}

static enum verdict judge_link(const struct naive *model, const struct actor *actor, int place)
{
    struct view view = naive_view(model, actor, place);

    if (!is_guest(model, actor->tenant, place))
        return ALLOWED;
    if (view.owned)
        return view.bound & W_OK ? ALLOWED : NO_RIGHT;
    return has(model, actor, place, R_OK | W_OK) ? ALLOWED : GUEST_LINKS;
}

int naive_move(struct naive *model, const struct step *step)
{
    int place = step->verb == LINK ? step->new_place : step->place;

    model->world.places[place] = model->world.places[step->place];
    model->world.places[place].parent = step->folder;
    memmove(model->perms[place], model->perms[step->place], sizeof(model->perms[place]));
    return place;
}

/* What the mover could have given `tenant` on `place`, had it not moved anything. */
static unsigned grantable(const struct naive *model, const struct step *step, int tenant, int place)
{
    struct naive plain = *model;
    const struct actor *actor = step->actor;
    struct naive_share share = {R_OK | W_OK, 0, actor, 0};

    plain.opener = NULL;
    plain.revived = 0;
    if (administers(model, actor, place))
        return RWX;
    /* A guest could have made a copy of its own inode in the new place. */
    if (is_guest(model, actor->tenant, place)) {
        struct view view = naive_view(&plain, actor, place);

        return view.owned && controls(model, actor, place) ? view.bound : 0;
    }
    if (judge_share(model, actor, step->place) != ALLOWED ||
        !leads_to(model, &share, step->place, tenant, place))
        return 0;
    return gives(model, &share, step->place, tenant, place);
}

/* Rule 9: does the move, and looks for a gain by any tenant at any time to come. */
static bool gains(const struct naive *model, const struct step *step, int place)
{
    struct naive moved = *model;
    int top = naive_move(&moved, step);

    for (int tenant = ACME; tenant < TENANTS; tenant++) {
        for (int wait = 0; wait <= LONGEST_SHARE && is_guest(model, tenant, place); wait++) {
            int64_t then = model->world.now + wait;
            struct offer before = offer_to(model, tenant, place, then);
            struct offer after = offer_to(&moved, tenant, place == step->place ? top : place, then);
            unsigned gain = (after.to_all | (after.named & ~before.named)) & ~before.to_all;

            if (gain & ~grantable(model, step, tenant, place))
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
static bool may_gain(struct naive *model, const struct step *step, int place)
{
    bool found = gains(model, step, place);

    for (int at = ACME_TREE; at < PLACES && model->world.alice_disabled; at++) {
        for (int i = 0; i < TENANTS && model->world.places[at].type && !found; i++) {
            const struct naive_share *share = share_on(model, at, i);

            model->revived = share && is_alice(share->maker) ? share->id : 0;
            found = model->revived && gains(model, step, place);
        }
    }
    model->revived = 0;
    return found;
}

/* The same, or once the mover has opened every folder that it can. */
static bool exposes(const struct naive *model, const struct step *step, int place)
{
    struct naive opened = *model;

    if (may_gain(&opened, step, place))
        return true;
    opened.opener = step->actor;
    return may_gain(&opened, step, place);
}

/* Rule 19: whether the step would let something outlast the share that a guest has it by. */
static bool changes_share(const struct naive *model, const struct step *step, int place)
{
    int tenant = step->actor->tenant;
    struct naive moved = *model;
    int top = naive_move(&moved, step);

    if (!is_guest(model, tenant, place) ||
        (naive_inode(model, place)->owner == tenant && step->verb == RENAME &&
         !has_other_name(&model->world, place)))
        return false;
    for (int at = step->folder; at != ROOT; at = parent_of(model, at)) {
        for (int i = 0; i < 2 * TENANTS; i++) {
            const struct naive_share *share = share_on(model, at, i);

            if (share && !within(&model->world, place, at))
                return true;
            if (share && (i % TENANTS == tenant || i % TENANTS == EVERYONE) &&
                leads_to(&moved, share, at, tenant, place == step->place ? top : place) &&
                !leads_to(model, share, at, tenant, place))
                return true;
        }
    }
    return false;
}

static enum verdict judge_move(const struct naive *model, const struct step *step)
{
    const struct world *world = &model->world;
    enum verdict verdict = step->verb == LINK ? judge_link(model, step->actor, step->place)
                                              : judge_removal(model, step->actor, step->place);

    if (tree_of(world, step->place) != tree_of(world, step->folder))
        return OTHER_TREE;
    if (verdict != ALLOWED)
        return verdict;
    if (!has(model, step->actor, step->folder, W_OK | X_OK))
        return NO_RIGHT;
    if (exposes(model, step, step->place))
        return EXPOSES;
    if (changes_share(model, step, step->place))
        return OTHER_SHARE;
    for (int place = FIRST_FREE; place < PLACES; place++) {
        if (place == step->place || !within(world, place, step->place))
            continue;
        if (exposes(model, step, place))
            return EXPOSES_INSIDE;
        if (changes_share(model, step, place))
            return OTHER_SHARE;
    }
    return ALLOWED;
}

enum verdict naive_judge(const struct naive *model, const struct step *step, struct perm edited)
{
    switch (step->verb) {
    case CREATE:
        return has(model, step->actor, step->place, W_OK | X_OK) ? ALLOWED : NO_RIGHT;
    case CHANGE:
    case TREE_FOLDERS:
    case TREE_FILES:
        return judge_change(model, step, edited);
    case SHARE:
    case UNSHARE:
        return judge_share(model, step->actor, step->place);
    case RENAME:
    case LINK:
        return judge_move(model, step);
    case UNLINK:
        return judge_removal(model, step->actor, step->place);
    default:
        return ALLOWED;
    }
}
