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
    for (int place = ROOT; place < PLACES; place++) {
        const struct place *here = &history->model.world.places[place];
        const struct disk_inode *inode = &history->disk.inodes[here->inode];

        if (!here->type)
            continue;
        fprintf(stderr, "place %d in %d: native %o", place, here->parent,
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
                    (int)(step->actor - actors), verbs[step->verb], step->place, step->folder,
                    step->new_place, step->mode, step->umask, step->crash, step->set_mode,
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

int history_free_place(const struct history *history)
{
    for (int place = FIRST_FREE; place < PLACES; place++) {
        if (!history->model.world.places[place].type)
            return place;
    }
    return NOWHERE;
}

static int free_inode(const struct world *world)
{
    uint32_t used = 0;

    for (int place = ROOT; place < PLACES; place++)
        used |= world->places[place].type ? 1U << world->places[place].inode : 0;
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

    if (tenant == host_of(world, folder) || (own && naive_inode(model, folder)->filler == tenant))
        top = tree_of(world, folder);
    for (; !perm.set && top != NOWHERE && folder != world->places[top].parent;
         folder = world->places[folder].parent) {
        int inode = world->places[folder].inode;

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
static struct perm stored_entry(const struct history *history, int tenant, int place)
{
    const struct naive *model = &history->model;
    const struct place *here = &model->world.places[place];
    bool own = naive_inode(model, place)->owner == tenant;
    struct perm perm = disk_entry(&history->disk, here->inode, tenant, DIKE_SLOT_PRIVATE);

    if (!own && tenant != host_of(&model->world, place) &&
        naive_topmost_share(model, tenant, place) == NOWHERE)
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

    for (int place = ACME_TREE; place < PLACES; place++) {
        for (int tenant = ACME; tenant < TENANTS && model->world.places[place].type; tenant++) {
            if (tenant != host_of(&model->world, place) &&
                tenant != naive_inode(model, place)->owner)
                model->perms[place][tenant] = stored_entry(history, tenant, place);
        }
    }
}

/* Without its record, an inode is nobody's in particular. */
static void leave_unfinished(struct history *history, int place)
{
    struct naive *model = &history->model;
    int filler = naive_inode(model, model->world.places[place].parent)->filler;

    naive_inode(model, place)->owner = naive_inode(model, place)->filler = filler;
    for (int tenant = ACME; tenant < TENANTS; tenant++)
        model->perms[place][tenant] = stored_entry(history, tenant, place);
}

static void apply_create(struct history *history, const struct step *step, bool crashed)
{
    struct naive *model = &history->model;
    int tenant = step->actor->tenant;
    int place = step->new_place;
    int filler = naive_inode(model, step->place)->filler;
    struct perm perm = naive_newborn(model, step);
    struct perm inherited = nearest_tree_entry(history, tenant, step->place, step->mode, true);
    bool recorded = history->disk.inodes[step->new_inode].record_count > 0;

    model->world.places[place] = (struct place){step->mode & S_IFMT, step->place, step->new_inode};
    model->inodes[step->new_inode] = (struct naive_inode){
        .owner = tenant, .filler = tenant == PROVIDER ? filler : tenant, .unfinished = crashed};
    for (int other = ACME; other < TENANTS; other++)
        model->perms[place][other] = stored_entry(history, other, place);
    model->perms[place][PROVIDER] = (struct perm){true, 0, 0, S_ISDIR(step->mode) ? 0700 : 0600};
    /* The provider's mode is the native one, so it carries the mark. */
    if (tenant == PROVIDER && filler != PROVIDER)
        perm.mode |= S_ISVTX;
    model->perms[place][tenant] = perm;
    if (crashed)
        leave_unfinished(history, place);

    if (S_ISLNK(step->mode))
        inherited.mode = perm.mode;
    expect(history, !recorded || filler != tenant || !perm_equal(inherited, perm),
           "rule 2: an inode got a record that says what it would inherit");
    history->tally->events[CRASHED] += crashed;
    history->tally->events[MADE_WITHOUT_RECORD] += !recorded && !crashed && tenant != PROVIDER;
    history->tally->events[MADE_BY_GUEST] +=
        tenant != PROVIDER && tenant != host_of(&model->world, place);
}

static void apply_change(struct history *history, const struct step *step, struct perm edited)
{
    struct naive *model = &history->model;
    const struct place *here = &model->world.places[step->place];
    struct naive_inode *inode = naive_inode(model, step->place);
    int tenant = step->actor->tenant;
    bool taken = tenant == host_of(&model->world, step->place) && step->actor->user.uid == 0 &&
                 (step->set_uid || naive_view(model, step->actor, step->place).bound == 0);
    struct perm perm = naive_edit(step, here->type, edited);

    if (S_ISLNK(here->type))
        perm.mode = 0777;
    for (int place = ROOT; place < PLACES; place++) {
        if (model->world.places[place].inode == here->inode)
            model->perms[place][tenant] = perm;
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
    struct perm folder = model->perms[step->place][tenant];

    expect(history,
           perm_equal(nearest_tree_entry(history, tenant, step->place, type, true), wanted),
           "the tree entry was not stored");
    for (int place = ACME_TREE; place < PLACES; place++) {
        uint32_t its_type = model->world.places[place].type;

        if (!within(&model->world, place, step->place) || S_ISDIR(its_type) != S_ISDIR(type) ||
            naive_inode(model, place)->changed_by[tenant])
            continue;

        struct perm *perm = &model->perms[place][tenant];
        struct perm stored = stored_entry(history, tenant, place);
        if (perm_equal(stored, *perm))
            continue;
        expect(history, uid == 0 || (perm->set && perm->uid == uid),
               "a user's tree entry changed place %d, which is another user's", place);

        struct perm next = wanted;
        /* Without a new owner, only the tenant's own inodes below are sure to have the entry's. */
        if (!step->set_uid &&
            (place == step->place || naive_inode(model, place)->owner != tenant)) {
            expect(history, stored.uid == perm->uid || (S_ISDIR(type) && stored.uid == folder.uid),
                   "a chmod of a tree entry gave place %d to uid %u", place, stored.uid);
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
    for (int place = FIRST_FREE; place < PLACES; place++) {
        if (within(&model->world, place, top) && before.perms[place][tenant].set)
            model->perms[place][tenant] = before.perms[place][tenant];
    }
    history->tally->events[MOVED_BY_GUEST] +=
        tenant != PROVIDER && tenant != host_of(&model->world, top);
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
        naive_inode(model, step->place)->shares[step->actor->tenant == PROVIDER][step->with] =
            (struct naive_share){step->verb == SHARE ? step->ceiling : 0, step->until, step->actor,
                                 ++model->shares_made};
        read_guest_entries(history);
        break;
    case RENAME:
    case LINK:
        apply_move(history, step);
        break;
    case UNLINK:
        model->world.places[step->place].type = 0;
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
static unsigned highest_ceiling(const struct naive *model, int tenant, int place)
{
    unsigned ceiling = 0;

    for (; place != ROOT; place = model->world.places[place].parent) {
        for (int i = 0; i < 4; i++) {
            const struct naive_share *share =
                &naive_inode(model, place)->shares[i / 2][i % 2 ? tenant : EVERYONE];

            if (share->ceiling && (!share->until || share->until > model->world.now))
                ceiling |= share->ceiling | X_OK;
        }
    }
    return ceiling;
}

static void compare_view(struct history *history, const struct actor *actor, int place,
                         struct view got)
{
    const struct naive *model = &history->model;
    struct view want = naive_view(model, actor, place);
    int who = (int)(actor - actors);

    expect(history,
           got.visible == want.visible && got.anchor == want.anchor &&
               got.passable == want.passable && got.owned == want.owned,
           "actor %d, place %d: visible, anchor, passable, owned are %d%d%d%d, not %d%d%d%d", who,
           place, got.visible, got.anchor, got.passable, got.owned, want.visible, want.anchor,
           want.passable, want.owned);
    expect(history, got.rights == want.rights && got.bound == want.bound,
           "actor %d, place %d: rights are %o of at most %o, not %o of %o", who, place, got.rights,
           got.bound, want.rights, want.bound);
    if (!want.visible || (actor->tenant == PROVIDER && !want.owned))
        return;
    expect(history, perm_equal(got.shown, want.shown),
           "actor %d, place %d: shown as %u:%u:%04o, not %u:%u:%04o", who, place, got.shown.uid,
           got.shown.gid, got.shown.mode, want.shown.uid, want.shown.gid, want.shown.mode);
    expect(history, !naive_inode(model, place)->unfinished || got.rights == 0,
           "rule 3: place %d lacks its record and is open to actor %d", place, who);
    if (actor->tenant == PROVIDER || actor->tenant == host_of(&model->world, place))
        return;

    unsigned ceiling = highest_ceiling(model, actor->tenant, place);
    expect(history, (got.rights & ~ceiling) == 0,
           "rule 6: actor %d is over the ceiling on place %d", who, place);
    history->tally->events[SEEN_CUT_BY_CEILING] += got.owned && !(ceiling & W_OK);
    history->tally->events[SEEN_CLOSED] += got.bound == 0;
    history->tally->events[SEEN_BY_ASSIGNED_USER] +=
        actor->user.uid != 0 && actor->user.uid == got.shown.uid && !got.owned && got.rights;
}

static void compare(struct history *history)
{
    for (int place = ROOT; place < PLACES; place++) {
        struct view views[ACTORS];

        if (!history->model.world.places[place].type)
            continue;
        disk_views(&history->disk, &history->model.world, place, actors, ACTORS, views);
        for (int i = 0; i < ACTORS; i++)
            compare_view(history, &actors[i], place, views[i]);
    }
}

static struct perm entry_to_edit(struct history *history, const struct step *step)
{
    uint32_t type = step->verb == TREE_FOLDERS ? S_IFDIR : S_IFREG;

    if (step->verb != TREE_FOLDERS && step->verb != TREE_FILES)
        return naive_editable(&history->model, step->actor, step->place);
    disk_settle(&history->disk, &history->model.world, step);

    struct perm perm = nearest_tree_entry(history, step->actor->tenant, step->place, type, true);
    return perm.set ? perm : (struct perm){true, 0, 0, S_ISDIR(type) ? 0700 : 0600};
}

enum verdict history_step(struct history *history, struct step step)
{
    size_t logged = history->log.size;
    unsigned scans = history->disk.scans;
    struct dike_error error = {""};

    step.new_place = history_free_place(history);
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
