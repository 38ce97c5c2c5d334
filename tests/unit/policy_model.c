/* Holds the policy against the naive model over random histories. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/suite.h"
#include "tests/unit/model/history.h"

enum {
    HISTORIES = 400,
    STEPS = 1000,
    OFTEN_ENOUGH = 10
};

#define pick(random, array) ((array)[test_below((random), DIKE_COUNT(array))])

static bool one_in(uint64_t *random, uint32_t count)
{
    return test_below(random, count) == 0;
}

static int pick_dentry(const struct naive *model, const struct actor *actor, bool folder,
                       uint64_t *random)
{
    for (int tries = 0; tries < 12; tries++) {
        int dentry = ACME_TREE + (int)test_below(random, DENTRIES - ACME_TREE);
        uint32_t type = model->world.dentries[dentry].type;

        /* Most of the action is in one tree, where steps meet each other. */
        if (!type || (folder && !S_ISDIR(type)) ||
            (tree_owner_of(&model->world, dentry) != ACME && !one_in(random, 8)))
            continue;
        /* No rule says what the provider's inodes look like inside an unfinished folder. */
        if (folder && actor->tenant == PROVIDER && naive_inode(model, dentry)->unfinished)
            continue;
        if (naive_reaches(model, actor, dentry))
            return dentry;
    }
    return NOWHERE;
}

static uint32_t pick_mode(bool folder, uint64_t *random)
{
    static const uint32_t folders[] = {0777, 0777, 0777, 0777,  0775,  0755,
                                       0770, 0750, 0700, 01777, 02777, 0711};
    static const uint32_t files[] = {0666, 0666, 0666, 0664, 0644, 0660, 0640, 0600, 0755, 06775};

    if (one_in(random, 16))
        return test_below(random, 010000);
    return folder ? pick(random, folders) : pick(random, files);
}

static bool has_children(const struct world *world, int folder)
{
    for (int dentry = FIRST_FREE; dentry < DENTRIES; dentry++) {
        if (dentry != folder && within(world, dentry, folder))
            return true;
    }
    return false;
}

static void pick_create(const struct naive *model, struct step *step, uint64_t *random)
{
    static const uint32_t types[] = {S_IFDIR, S_IFDIR, S_IFDIR, S_IFDIR,
                                     S_IFREG, S_IFREG, S_IFREG, S_IFLNK};
    static const uint32_t umasks[] = {0, 0, 0, 002, 022, 022, 027, 077};
    uint32_t type = pick(random, types);

    step->mode = type | pick_mode(S_ISDIR(type), random);
    step->umask = pick(random, umasks);
    step->crash = one_in(random, 25) && step->actor->tenant != PROVIDER &&
                  naive_inode(model, step->dentry)->filler != PROVIDER;
}

static void pick_change(struct step *step, uint32_t type, uint64_t *random)
{
    static const uint32_t uids[] = {0, 1000, 1000, 1001};
    static const uint32_t gids[] = {100, 101, 200};

    step->set_uid = one_in(random, step->actor->user.uid == 0 ? 3 : 10);
    step->set_gid = one_in(random, 3);
    step->set_mode = !S_ISLNK(type) && !one_in(random, 4);
    step->mode = pick_mode(S_ISDIR(type) && step->verb != TREE_FILES, random);
    step->uid = pick(random, uids);
    step->gid = pick(random, gids);
}

/* Returns false for a step that the filesystem itself would refuse, or that is not the policy's. */
static bool pick_step(const struct history *history, struct step *step, uint64_t *random)
{
    static const enum verb verbs[] = {
        CREATE, CREATE,  CREATE,  CREATE, CHANGE, CHANGE,       CHANGE,  TREE_FILES, SHARE,
        SHARE,  UNSHARE, UNSHARE, RENAME, RENAME, RENAME,       RENAME,  RENAME,     RENAME,
        LINK,   LINK,    UNLINK,  UNLINK, WAIT,   TREE_FOLDERS, DISABLE, REGROUP};
    static const int guests[] = {GLOBEX, GLOBEX, GLOBEX, INITECH, ACME, EVERYONE};
    const struct naive *model = &history->model;
    const struct world *world = &model->world;
    bool room = history_free_dentry(history) != NOWHERE;

    *step = (struct step){.verb = pick(random, verbs)};
    step->actor = &pick(random, actors);
    /* Administrators are refused little, and would crowd out the rest. */
    if (step->actor->user.uid == 0 && step->actor->tenant <= ACME && !one_in(random, 4))
        return false;
    step->dentry = pick_dentry(
        model, step->actor,
        step->verb == CREATE || step->verb == TREE_FOLDERS || step->verb == TREE_FILES, random);
    if (step->dentry == NOWHERE)
        return false;

    uint32_t type = world->dentries[step->dentry].type;
    switch (step->verb) {
    case CREATE:
        pick_create(model, step, random);
        return room;
    case CHANGE:
    case TREE_FOLDERS:
    case TREE_FILES:
        pick_change(step, type, random);
        return step->actor->tenant != PROVIDER;
    case SHARE:
    case UNSHARE:
        step->with = pick(random, guests);
        step->ceiling = one_in(random, 3) ? R_OK : R_OK | W_OK;
        step->until = one_in(random, 3) ? world->now + 1 + test_below(random, LONGEST_SHARE) : 0;
        return step->with == EVERYONE || step->with != tree_owner_of(world, step->dentry);
    case RENAME:
    case LINK:
        step->folder = pick_dentry(model, step->actor, true, random);
        if (step->verb == LINK && (!room || S_ISDIR(type)))
            return false;
        /* An unfinished inode is its folder's tenant's: the model wants one, not the provider. */
        if (naive_inode(model, step->dentry)->unfinished &&
            (step->verb == LINK || tree_owner_of(world, step->dentry) == PROVIDER))
            return false;
        return step->dentry >= FIRST_FREE && step->folder != NOWHERE &&
               !within(world, step->folder, step->dentry);
    case UNLINK:
        return step->dentry >= FIRST_FREE && !has_children(world, step->dentry);
    case DISABLE:
        return one_in(random, world->alice_disabled ? 2 : 8);
    case REGROUP:
        return step->actor == &actors[ACME_ALICE] || step->actor == &actors[ACME_ALICE_DEMOTED];
    default:
        return one_in(random, 4);
    }
}

static void assert_often(const char *what, const unsigned *counts, int count)
{
    for (int i = 0; i < count; i++) {
        if (getenv("DIKE_TEST_TALLY"))
            printf("%s %d: %u\n", what, i, counts[i]);
        ck_assert_msg(counts[i] >= OFTEN_ENOUGH, "%s %d came up only %u times", what, i, counts[i]);
    }
}

START_TEST(the_policy_matches_the_model)
{
    static const uint32_t tree_modes[] = {0777, 0777, 01777, 0755};
    uint64_t random = test_seed(1);
    struct tally tally = {0};

    for (int i = 0; i < HISTORIES; i++) {
        uint64_t seed = random;
        struct history history;
        struct step step;

        history_start(&history, pick(&random, tree_modes), &tally, seed);
        for (int steps = 0; steps < STEPS; steps++) {
            if (pick_step(&history, &step, &random))
                history_step(&history, step);
        }
        history_free(&history);
    }
    assert_often("verb", tally.allowed, VERBS);
    assert_often("verdict", tally.verdicts, VERDICTS);
    assert_often("event", tally.events, EVENTS);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("policy_model");

    tcase_add_test(tests, the_policy_matches_the_model);
    return test_run("policy_model", tests);
}
