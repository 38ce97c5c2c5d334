#include "tests/unit/model/history.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "tests/support/suite.h"

/* Check's own assertions cost a write each, which millions of comparisons cannot afford. */
#define expect(history, condition, ...)                                                            \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            print_log(history);                                                                    \
            ck_abort_msg(__VA_ARGS__);                                                             \
        }                                                                                          \
    } while (0)

static const uint32_t extra_group[] = {200};

const struct actor actors[ACTORS] = {
    [OPERATOR] = {PROVIDER, {0, 0, 0, NULL}},
    [ACME_ADMIN] = {ACME, {0, 0, 0, NULL}},
    [ACME_ALICE] = {ACME, {1000, 100, 1, extra_group}},
    [ACME_BOB] = {ACME, {1001, 101, 1, extra_group}},
    [ACME_ALICE_DEMOTED] = {ACME, {1000, 100, 0, NULL}},
    [GLOBEX_ADMIN] = {GLOBEX, {0, 0, 0, NULL}},
    [GLOBEX_ALICE] = {GLOBEX, {1000, 100, 1, extra_group}},
    [GLOBEX_BOB] = {GLOBEX, {1001, 100, 0, NULL}},
    [INITECH_ADMIN] = {INITECH, {0, 0, 0, NULL}},
    [INITECH_ALICE] = {INITECH, {1000, 100, 0, NULL}},
};

static const struct {
    int status;
    const char *reason;
} refusals[VERDICTS] = {
    [ALLOWED] = {0, ""},
    [NO_RIGHT] = {-EACCES, " denied: "},
    [STICKY] = {-EPERM, "the folder is sticky"},
    [NOT_OWNER] = {-EPERM, "it belongs to uid"},
    [NOT_THEIR_TREE_ENTRY] = {-EPERM, "what inherits here belongs to uid"},
    [NOT_ADMINISTRATOR] = {-EPERM, "only your administrator"},
    [NOT_IN_GROUP] = {-EPERM, "not a member of group"},
    [SETUID_TREE] = {-EINVAL, "file by file"},
    [SHARED_WITH_ALL] = {-EPERM, "shared with all tenants"},
    [GUEST_SHARES_ON] = {-EPERM, "a guest cannot share on"},
    [OTHER_TREE] = {-EXDEV, "different trees"},
    [GUEST_LINKS] = {-EPERM, "you cannot read and write it"},
    [EXPOSES] = {-EACCES, "to something that is not yours"},
    [EXPOSES_INSIDE] = {-EACCES, "to something inside"},
    [OTHER_SHARE] = {-EXDEV, "in another share"},
};

static void print_log(const struct history *history)
{
    fprintf(stderr, "the history with seed %#" PRIx64 ":\n%.*s", history->seed,
            (int)history->log.size, (const char *)history->log.data);
    for (int dentry = ROOT; dentry < DENTRIES; dentry++) {
        const struct dentry *here = &history->model.world.dentries[dentry];
        const struct disk_inode *inode = &history->disk.inodes[here->inode];

        if (!here->type)
            continue;
        fprintf(stderr, "dentry %d in %d: native %o", dentry, here->parent,
                here->type | inode->native.mode);
        for (int tenant = PROVIDER; tenant < TENANTS; tenant++) {
            if (inode->xattrs[tenant].size > 0)
                fprintf(stderr, " [%d: %s]", tenant, (const char *)inode->xattrs[tenant].data);
        }
        fprintf(stderr, "\n");
    }
}

static void log_step(struct history *history, const struct step *step)
{
    static const char *const verbs[VERBS] = {"create", "change",  "tree-folders", "tree-files",
                                             "share",  "unshare", "rename",       "link",
                                             "unlink", "wait",    "disable",      "regroup"};

    dike_write_text(&history->log,
                    "actor %d: %s %d folder=%d new=%d mode=%o umask=%o crash=%d set=%d%d%d "
                    "owner=%u:%u with=%d ceiling=%u until=%" PRId64 "\n",
                    (int)(step->actor - actors), verbs[step->verb], step->dentry, step->folder,
                    step->new_dentry, step->mode, step->umask, step->crash, step->set_mode,
                    step->set_uid, step->set_gid, step->uid, step->gid, step->with, step->ceiling,
                    step->until);
}

void history_start(struct history *history, uint32_t tree_mode, struct tally *tally, uint64_t seed)
{
    *history = (struct history){.tally = tally, .seed = seed};
    disk_start(&history->disk, tree_mode);
    naive_start(&history->model, tree_mode);
}

void history_free(struct history *history)
{
    disk_free(&history->disk);
    dike_writer_free(&history->log);
}

int history_free_dentry(const struct history *history)
{
    for (int dentry = FIRST_FREE; dentry < DENTRIES; dentry++) {
        if (!history->model.world.dentries[dentry].type)
            return dentry;
    }
    return NOWHERE;
}

static int free_inode(const struct world *world)
{
    uint32_t used = 0;

    for (int dentry = ROOT; dentry < DENTRIES; dentry++)
        used |= world->dentries[dentry].type ? 1U << world->dentries[dentry].inode : 0;
    return __builtin_ctz(~used);
}

/*
 * Which tree entries a folder takes by itself is the policy's choice. So the model reads stored
 * entries, but only at the steps that the rules allow to change an inode by inheritance.
 */
static struct perm nearest_tree_entry(const struct history *history, int tenant, int folder,
                                      uint32_t type, bool own)
{
    const struct naive *model = &history->model;
    const struct world *world = &model->world;
    int top = naive_topmost_share(model, tenant, folder);
    struct perm perm = {0};

    if (tenant == tree_owner_of(world, folder) ||
        (own && naive_inode(model, folder)->filler == tenant))
        top = tree_of(world, folder);
    for (; !perm.set && top != NOWHERE && folder != world->dentries[top].parent;
         folder = world->dentries[folder].parent) {
        int inode = world->dentries[folder].inode;

        if (own)
            perm = disk_entry(&history->disk, inode, tenant,
                              S_ISDIR(type) ? DIKE_SLOT_OWN_FOLDER : DIKE_SLOT_OWN_FILE);
        if (!perm.set)
            perm = disk_entry(&history->disk, inode, tenant,
                              S_ISDIR(type) ? DIKE_SLOT_FOLDER : DIKE_SLOT_FILE);
    }
    return perm;
}

/* A private entry wins, else the nearest tree entry. */
static struct perm stored_entry(const struct history *history, int tenant, int dentry)
{
    const struct naive *model = &history->model;
    const struct dentry *here = &model->world.dentries[dentry];
    bool own = naive_inode(model, dentry)->owner == tenant;
    struct perm perm = disk_entry(&history->disk, here->inode, tenant, DIKE_SLOT_PRIVATE);

    if (!own && tenant != tree_owner_of(&model->world, dentry) &&
        naive_topmost_share(model, tenant, dentry) == NOWHERE)
        return (struct perm){0};
    if (!perm.set && S_ISDIR(here->type))
        perm = disk_entry(&history->disk, here->inode, tenant, DIKE_SLOT_FOLDER);
    if (!perm.set)
        perm = nearest_tree_entry(history, tenant, here->parent, here->type, own);
    if (perm.set && S_ISLNK(here->type))
        perm.mode = 0777;
    return perm;
}

/* A guest sees what is not its own through whatever entries it has from the share down. */
static void read_guest_entries(struct history *history)
{
    struct naive *model = &history->model;

    for (int dentry = ACME_TREE; dentry < DENTRIES; dentry++) {
        for (int tenant = ACME; tenant < TENANTS && model->world.dentries[dentry].type; tenant++) {
            if (tenant != tree_owner_of(&model->world, dentry) &&
                tenant != naive_inode(model, dentry)->owner)
                model->perms[dentry][tenant] = stored_entry(history, tenant, dentry);
        }
    }
}

/* Without its record, an inode is nobody's in particular. */
static void leave_unfinished(struct history *history, int dentry)
{
    struct naive *model = &history->model;
    int filler = naive_inode(model, model->world.dentries[dentry].parent)->filler;

    naive_inode(model, dentry)->owner = naive_inode(model, dentry)->filler = filler;
    for (int tenant = ACME; tenant < TENANTS; tenant++)
        model->perms[dentry][tenant] = stored_entry(history, tenant, dentry);
}

static void apply_create(struct history *history, const struct step *step, bool crashed)
{
    struct naive *model = &history->model;
    int tenant = step->actor->tenant;
    int dentry = step->new_dentry;
    int filler = naive_inode(model, step->dentry)->filler;
    struct perm perm = naive_newborn(model, step);
    struct perm inherited = nearest_tree_entry(history, tenant, step->dentry, step->mode, true);
    bool recorded = history->disk.inodes[step->new_inode].record_count > 0;

    model->world.dentries[dentry] =
        (struct dentry){step->mode & S_IFMT, step->dentry, step->new_inode};
    model->inodes[step->new_inode] = (struct naive_inode){
        .owner = tenant, .filler = tenant == PROVIDER ? filler : tenant, .unfinished = crashed};
    for (int other = ACME; other < TENANTS; other++)
        model->perms[dentry][other] = stored_entry(history, other, dentry);
    model->perms[dentry][PROVIDER] = (struct perm){true, 0, 0, S_ISDIR(step->mode) ? 0700 : 0600};
    /* The provider's mode is the native one, so it carries the mark. */
    if (tenant == PROVIDER && filler != PROVIDER)
        perm.mode |= S_ISVTX;
    model->perms[dentry][tenant] = perm;
    if (crashed)
        leave_unfinished(history, dentry);

    if (S_ISLNK(step->mode))
        inherited.mode = perm.mode;
    expect(history, !recorded || filler != tenant || !perm_equal(inherited, perm),
           "rule 2: an inode got a record that says what it would inherit");
    history->tally->events[CRASHED] += crashed;
    history->tally->events[MADE_WITHOUT_RECORD] += !recorded && !crashed && tenant != PROVIDER;
    history->tally->events[MADE_BY_GUEST] +=
        tenant != PROVIDER && tenant != tree_owner_of(&model->world, dentry);
}

static void apply_change(struct history *history, const struct step *step, struct perm edited)
{
    struct naive *model = &history->model;
    const struct dentry *here = &model->world.dentries[step->dentry];
    struct naive_inode *inode = naive_inode(model, step->dentry);
    int tenant = step->actor->tenant;
    bool taken = tenant == tree_owner_of(&model->world, step->dentry) &&
                 step->actor->user.uid == 0 &&
                 (step->set_uid || naive_view(model, step->actor, step->dentry).bound == 0);
    struct perm perm = naive_edit(step, here->type, edited);

    if (S_ISLNK(here->type))
        perm.mode = 0777;
    for (int dentry = ROOT; dentry < DENTRIES; dentry++) {
        if (model->world.dentries[dentry].inode == here->inode)
            model->perms[dentry][tenant] = perm;
    }
    inode->changed_by[tenant] = true;
    if (taken) {
        history->tally->events[TAKEN_OVER] += inode->owner != tenant;
        inode->owner = tenant;
        inode->unfinished = false;
        read_guest_entries(history);
    }
}

static void apply_tree_entry(struct history *history, const struct step *step, struct perm edited)
{
    struct naive *model = &history->model;
    int tenant = step->actor->tenant;
    uint32_t uid = step->actor->user.uid;
    uint32_t type = step->verb == TREE_FOLDERS ? S_IFDIR : S_IFREG;
    struct perm wanted = naive_edit(step, S_IFDIR, edited);
    struct perm folder = model->perms[step->dentry][tenant];

    expect(history,
           perm_equal(nearest_tree_entry(history, tenant, step->dentry, type, true), wanted),
           "the tree entry was not stored");
    for (int dentry = ACME_TREE; dentry < DENTRIES; dentry++) {
        uint32_t its_type = model->world.dentries[dentry].type;

        if (!within(&model->world, dentry, step->dentry) || S_ISDIR(its_type) != S_ISDIR(type) ||
            naive_inode(model, dentry)->changed_by[tenant])
            continue;

        struct perm *perm = &model->perms[dentry][tenant];
        struct perm stored = stored_entry(history, tenant, dentry);
        if (perm_equal(stored, *perm))
            continue;
        expect(history, uid == 0 || (perm->set && perm->uid == uid),
               "a user's tree entry changed dentry %d, which is another user's", dentry);

        struct perm next = wanted;
        /* Without a new owner, only the tenant's own inodes below are sure to have the entry's. */
        if (!step->set_uid &&
            (dentry == step->dentry || naive_inode(model, dentry)->owner != tenant)) {
            expect(history, stored.uid == perm->uid || (S_ISDIR(type) && stored.uid == folder.uid),
                   "a chmod of a tree entry gave dentry %d to uid %u", dentry, stored.uid);
            next = stored;
            next.mode = wanted.mode & (stored.mode | ~S_ISGID);
        }
        *perm = next;
        perm->mode = S_ISLNK(its_type) ? 0777 : next.mode;
        history->tally->events[FOLLOWED_TREE_ENTRY]++;
    }
}

static void apply_move(struct history *history, const struct step *step)
{
    struct naive *model = &history->model;
    int tenant = step->actor->tenant;
    int top = naive_move(model, step);
    struct naive before = *model;

    if (naive_inode(model, top)->unfinished) {
        leave_unfinished(history, top);
        return;
    }
    read_guest_entries(history);
    /* Rule 1 holds for the mover's tenant too. */
    for (int dentry = FIRST_FREE; dentry < DENTRIES; dentry++) {
        if (within(&model->world, dentry, top) && before.perms[dentry][tenant].set)
            model->perms[dentry][tenant] = before.perms[dentry][tenant];
    }
    history->tally->events[MOVED_BY_GUEST] +=
        tenant != PROVIDER && tenant != tree_owner_of(&model->world, top);
}

static void apply(struct history *history, const struct step *step, struct perm edited,
                  bool crashed)
{
    struct naive *model = &history->model;

    switch (step->verb) {
    case CREATE:
        apply_create(history, step, crashed);
        break;
    case CHANGE:
        apply_change(history, step, edited);
        break;
    case TREE_FOLDERS:
    case TREE_FILES:
        apply_tree_entry(history, step, edited);
        break;
    case SHARE:
    case UNSHARE:
        naive_inode(model, step->dentry)->shares[step->actor->tenant == PROVIDER][step->with] =
            (struct naive_share){step->verb == SHARE ? step->ceiling : 0, step->until, step->actor,
                                 ++model->shares_made};
        read_guest_entries(history);
        break;
    case RENAME:
    case LINK:
        apply_move(history, step);
        break;
    case UNLINK:
        model->world.dentries[step->dentry].type = 0;
        break;
    case DISABLE:
        model->world.alice_disabled = !model->world.alice_disabled;
        break;
    case REGROUP:
        model->world.alice_now = &step->actor->user;
        break;
    default:
        model->world.now++;
    }
}

/* Rule 6 from the shares alone, so that it does not rest on the model's reasoning. */
static unsigned highest_ceiling(const struct naive *model, int tenant, int dentry)
{
    unsigned ceiling = 0;

    for (; dentry != ROOT; dentry = model->world.dentries[dentry].parent) {
        for (int i = 0; i < 4; i++) {
            const struct naive_share *share =
                &naive_inode(model, dentry)->shares[i / 2][i % 2 ? tenant : EVERYONE];

            if (share->ceiling && (!share->until || share->until > model->world.now))
                ceiling |= share->ceiling | X_OK;
        }
    }
    return ceiling;
}

static void compare_view(struct history *history, const struct actor *actor, int dentry,
                         struct view got)
{
    const struct naive *model = &history->model;
    struct view want = naive_view(model, actor, dentry);
    int who = (int)(actor - actors);

    expect(history,
           got.visible == want.visible && got.anchor == want.anchor &&
               got.passable == want.passable && got.owned == want.owned,
           "actor %d, dentry %d: visible, anchor, passable, owned are %d%d%d%d, not %d%d%d%d", who,
           dentry, got.visible, got.anchor, got.passable, got.owned, want.visible, want.anchor,
           want.passable, want.owned);
    expect(history, got.rights == want.rights && got.bound == want.bound,
           "actor %d, dentry %d: rights are %o of at most %o, not %o of %o", who, dentry,
           got.rights, got.bound, want.rights, want.bound);
    if (!want.visible || (actor->tenant == PROVIDER && !want.owned))
        return;
    expect(history, perm_equal(got.shown, want.shown),
           "actor %d, dentry %d: shown as %u:%u:%04o, not %u:%u:%04o", who, dentry, got.shown.uid,
           got.shown.gid, got.shown.mode, want.shown.uid, want.shown.gid, want.shown.mode);
    expect(history, !naive_inode(model, dentry)->unfinished || got.rights == 0,
           "rule 3: dentry %d lacks its record and is open to actor %d", dentry, who);
    if (actor->tenant == PROVIDER || actor->tenant == tree_owner_of(&model->world, dentry))
        return;

    unsigned ceiling = highest_ceiling(model, actor->tenant, dentry);
    expect(history, (got.rights & ~ceiling) == 0,
           "rule 6: actor %d is over the ceiling on dentry %d", who, dentry);
    history->tally->events[SEEN_CUT_BY_CEILING] += got.owned && !(ceiling & W_OK);
    history->tally->events[SEEN_CLOSED] += got.bound == 0;
    history->tally->events[SEEN_BY_ASSIGNED_USER] +=
        actor->user.uid != 0 && actor->user.uid == got.shown.uid && !got.owned && got.rights;
}

static void compare(struct history *history)
{
    for (int dentry = ROOT; dentry < DENTRIES; dentry++) {
        struct view views[ACTORS];

        if (!history->model.world.dentries[dentry].type)
            continue;
        disk_views(&history->disk, &history->model.world, dentry, actors, ACTORS, views);
        for (int i = 0; i < ACTORS; i++)
            compare_view(history, &actors[i], dentry, views[i]);
    }
}

static struct perm entry_to_edit(struct history *history, const struct step *step)
{
    uint32_t type = step->verb == TREE_FOLDERS ? S_IFDIR : S_IFREG;

    if (step->verb != TREE_FOLDERS && step->verb != TREE_FILES)
        return naive_editable(&history->model, step->actor, step->dentry);
    disk_settle(&history->disk, &history->model.world, step);

    struct perm perm = nearest_tree_entry(history, step->actor->tenant, step->dentry, type, true);
    return perm.set ? perm : (struct perm){true, 0, 0, S_ISDIR(type) ? 0700 : 0600};
}

enum verdict history_step(struct history *history, struct step step)
{
    size_t logged = history->log.size;
    unsigned scans = history->disk.scans;
    struct dike_error error = {""};

    step.new_dentry = history_free_dentry(history);
    step.new_inode = free_inode(&history->model.world);
    log_step(history, &step);

    struct perm edited = entry_to_edit(history, &step);
    enum verdict verdict = naive_judge(&history->model, &step, edited);
    int status = disk_step(&history->disk, &history->model.world, &step, &error);
    bool crashed = status == -EINTR;

    expect(history,
           (crashed ? 0 : status) == refusals[verdict].status &&
               strstr(error.text, refusals[verdict].reason),
           "the last step gave %d \"%s\", not %d \"%s\"", status, error.text,
           refusals[verdict].status, refusals[verdict].reason);
    history->tally->verdicts[verdict]++;
    history->tally->events[SCANNED] += history->disk.scans - scans;
    if (verdict != ALLOWED) {
        history->log.size = logged;
        return verdict;
    }
    history->tally->allowed[step.verb]++;
    apply(history, &step, edited, crashed);
    compare(history);
    return ALLOWED;
}
