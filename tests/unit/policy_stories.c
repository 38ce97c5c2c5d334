/* Histories that chance seldom finds. Every step is also held against the model. */
#include "tests/support/suite.h"
#include "tests/unit/model/history.h"

enum {
    RW = R_OK | W_OK
};

static struct history history;
static struct tally tally;

static void start(void)
{
    history_start(&history, 0777, &tally, 0);
}

static void finish(void)
{
    history_free(&history);
}

static enum verdict take(int actor, struct step step)
{
    step.actor = &actors[actor];
    return history_step(&history, step);
}

static int make_as(int actor, struct step step)
{
    int dentry = history_free_dentry(&history);

    ck_assert_int_eq(take(actor, step), ALLOWED);
    return dentry;
}

static int make(int actor, int folder, uint32_t mode)
{
    return make_as(actor, (struct step){CREATE, .dentry = folder, .mode = mode});
}

static void set_mode(int actor, int dentry, uint32_t mode)
{
    ck_assert_int_eq(
        take(actor, (struct step){CHANGE, .dentry = dentry, .set_mode = true, .mode = mode}),
        ALLOWED);
}

static void share(int actor, int dentry, int with, unsigned ceiling)
{
    ck_assert_int_eq(
        take(actor, (struct step){SHARE, .dentry = dentry, .with = with, .ceiling = ceiling}),
        ALLOWED);
}

static enum verdict move(int actor, enum verb verb, int dentry, int folder)
{
    return take(actor, (struct step){verb, .dentry = dentry, .folder = folder});
}

static unsigned rights(int actor, int dentry)
{
    struct view view;

    disk_views(&history.disk, &history.model.world, dentry, &actors[actor], 1, &view);
    return view.rights;
}

START_TEST(ordinary_work_writes_one_record)
{
    unsigned before = history.disk.writes;
    int folder = ACME_TREE;

    for (int depth = 0; depth < 4; depth++) {
        folder = make_as(ACME_ALICE, (struct step){CREATE, .dentry = folder, .mode = S_IFDIR | 0777,
                                                   .umask = 022});
        for (int i = 0; i < 3; i++)
            make_as(ACME_ALICE, (struct step){CREATE, .dentry = folder, .umask = 022,
                                              .mode = i ? S_IFREG | 0666 : S_IFLNK | 0777});
    }
    ck_assert_uint_eq(history.disk.writes - before, 1);

    share(ACME_ALICE, FIRST_FREE, GLOBEX, R_OK);
    take(ACME_ALICE,
         (struct step){TREE_FILES, .dentry = FIRST_FREE, .set_mode = true, .mode = 0640});
    ck_assert_uint_eq(history.disk.writes - before, 3);
    ck_assert_uint_eq(rights(ACME_BOB, FIRST_FREE + 15), 0);
}
END_TEST

START_TEST(a_link_does_not_lift_the_ceiling_on_a_guests_own_file)
{
    int archive = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);
    int inbox = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);

    share(ACME_ALICE, archive, GLOBEX, RW);
    share(ACME_ALICE, inbox, GLOBEX, RW);

    int file = make(GLOBEX_ADMIN, archive, S_IFREG | 0644);
    share(ACME_ALICE, archive, GLOBEX, R_OK);
    ck_assert_int_eq(move(GLOBEX_ADMIN, LINK, file, inbox), NO_RIGHT);
    share(ACME_ALICE, archive, GLOBEX, RW);
    ck_assert_int_eq(move(GLOBEX_ADMIN, LINK, file, archive), ALLOWED);
}
END_TEST

START_TEST(a_guest_takes_nothing_of_anothers_into_a_second_share)
{
    int with = _i ? EVERYONE : GLOBEX;
    int first = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);
    int second = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);
    int file = make(ACME_ALICE, first, S_IFREG | 0666);
    int secret = make(ACME_ALICE, ACME_TREE, S_IFREG | 0600);

    share(ACME_ALICE, first, with, RW);
    share(ACME_ALICE, second, with, RW);
    share(ACME_ALICE, secret, with, RW);
    ck_assert_int_eq(move(GLOBEX_ADMIN, LINK, file, second), OTHER_SHARE);
    ck_assert_int_eq(move(GLOBEX_ADMIN, RENAME, file, second), OTHER_SHARE);
    /* The second share would give nothing on it today, but would after a chmod. */
    ck_assert_int_eq(move(GLOBEX_ADMIN, LINK, secret, second), OTHER_SHARE);

    int box = make(GLOBEX_ADMIN, first, S_IFDIR | 0777);
    ck_assert_int_eq(move(GLOBEX_ADMIN, RENAME, file, box), ALLOWED);
    ck_assert_int_eq(move(GLOBEX_ADMIN, RENAME, box, second), OTHER_SHARE);
    ck_assert_int_eq(move(GLOBEX_ADMIN, RENAME, file, first), ALLOWED);
    ck_assert_int_eq(move(GLOBEX_ADMIN, RENAME, box, second), ALLOWED);
}
END_TEST

START_TEST(a_guests_own_file_is_never_in_two_shares)
{
    int first = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);
    int second = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);

    share(ACME_ALICE, first, GLOBEX, RW);
    share(ACME_ALICE, second, GLOBEX, RW);

    int file = make(GLOBEX_ADMIN, first, S_IFREG | 0666);
    ck_assert_int_eq(move(GLOBEX_ADMIN, LINK, file, second), OTHER_SHARE);
    ck_assert_int_eq(move(GLOBEX_ADMIN, RENAME, file, second), ALLOWED);
    ck_assert_int_eq(move(GLOBEX_ADMIN, LINK, file, second), ALLOWED);
    ck_assert_int_eq(move(GLOBEX_ADMIN, RENAME, file, first), OTHER_SHARE);
}
END_TEST

START_TEST(a_share_follows_its_maker)
{
    int folder = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);
    int file = make(ACME_BOB, folder, S_IFREG | 0640);

    take(ACME_BOB, (struct step){CHANGE, .dentry = file, .set_gid = true, .gid = 200});
    share(ACME_ALICE, folder, GLOBEX, R_OK);
    ck_assert_uint_eq(rights(GLOBEX_ADMIN, file), R_OK);
    take(ACME_ALICE_DEMOTED, (struct step){REGROUP, .dentry = folder});
    ck_assert_uint_eq(rights(GLOBEX_ADMIN, file), 0);
    take(ACME_ALICE, (struct step){REGROUP, .dentry = folder});
    ck_assert_uint_eq(rights(GLOBEX_ADMIN, file), R_OK);
    take(ACME_ADMIN, (struct step){DISABLE, .dentry = folder});
    ck_assert_uint_eq(rights(GLOBEX_ADMIN, folder) | rights(GLOBEX_ADMIN, file), 0);

    /* What is moved in meanwhile would be exposed once she is back. */
    int other = make(ACME_ADMIN, ACME_TREE, S_IFREG | 0644);
    ck_assert_int_eq(move(ACME_BOB, RENAME, other, folder), EXPOSES);
    share(ACME_ADMIN, folder, GLOBEX, R_OK);
    ck_assert_uint_eq(rights(GLOBEX_ADMIN, file), R_OK);
}
END_TEST

START_TEST(a_move_does_not_wake_another_users_share)
{
    int vault = make(ACME_BOB, ACME_TREE, S_IFDIR | 0777);
    int folder = make(ACME_BOB, vault, S_IFDIR | 0777);
    int file = make(ACME_ALICE, folder, S_IFREG | 0600);

    share(ACME_ALICE, file, GLOBEX, R_OK);
    set_mode(ACME_BOB, vault, 0700);
    ck_assert_uint_eq(rights(GLOBEX_ADMIN, file), 0);
    ck_assert_int_eq(move(ACME_BOB, RENAME, file, ACME_TREE), EXPOSES);
    ck_assert_int_eq(move(ACME_BOB, RENAME, folder, ACME_TREE), EXPOSES_INSIDE);
    set_mode(ACME_BOB, vault, 0711);
    ck_assert_int_eq(move(ACME_BOB, RENAME, folder, ACME_TREE), ALLOWED);
    ck_assert_uint_eq(rights(GLOBEX_ADMIN, file), R_OK);
}
END_TEST

START_TEST(a_move_does_not_hand_a_guest_its_file_through_a_share_with_all)
{
    int inbox = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);
    int everyones = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);

    share(ACME_ALICE, inbox, GLOBEX, RW);
    share(ACME_ALICE, everyones, EVERYONE, RW);

    int file = make(GLOBEX_ADMIN, inbox, S_IFREG | 0600);
    share(ACME_ALICE, inbox, GLOBEX, R_OK);
    ck_assert_int_eq(move(ACME_BOB, RENAME, file, everyones), EXPOSES);
    ck_assert_int_eq(move(ACME_ADMIN, RENAME, file, everyones), ALLOWED);
}
END_TEST

START_TEST(a_group_that_the_mover_has_left_exposes_nothing)
{
    int shared = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0755);
    int folder = make(ACME_ALICE, ACME_TREE, S_IFDIR | 0777);
    int file = make(ACME_BOB, folder, S_IFREG | 0640);

    take(ACME_BOB, (struct step){CHANGE, .dentry = file, .set_gid = true, .gid = 200});
    share(ACME_ALICE, shared, GLOBEX, R_OK);
    ck_assert_int_eq(move(ACME_ALICE_DEMOTED, RENAME, folder, shared), EXPOSES_INSIDE);

    unsigned scans = history.disk.scans;
    ck_assert_int_eq(move(ACME_ALICE, RENAME, folder, shared), ALLOWED);
    ck_assert_uint_eq(history.disk.scans, scans);
}
END_TEST

START_TEST(only_taking_over_opens_an_unfinished_folder)
{
    int folder = make_as(ACME_ALICE, (struct step){CREATE, .dentry = ACME_TREE,
                                                   .mode = S_IFDIR | 0700, .crash = true});

    ck_assert_int_eq(
        take(ACME_ADMIN, (struct step){TREE_FOLDERS, .dentry = folder, .set_gid = true}), NO_RIGHT);
    share(ACME_ADMIN, folder, EVERYONE, R_OK);
    ck_assert_uint_eq(rights(ACME_BOB, folder) | rights(GLOBEX_BOB, folder), 0);
    take(ACME_ADMIN, (struct step){CHANGE, .dentry = folder, .set_uid = true, .uid = 1000});
    ck_assert_uint_eq(rights(ACME_ALICE, folder), RW | X_OK);
    ck_assert_uint_eq(rights(ACME_BOB, folder), 0);
}
END_TEST

START_TEST(a_chmod_of_a_tree_entry_changes_no_owner)
{
    int inbox = make(ACME_ADMIN, ACME_TREE, S_IFDIR | 0777);
    int bobs = make(ACME_BOB, inbox, S_IFREG | 0666);

    share(ACME_ADMIN, inbox, GLOBEX, RW);

    int guests = make(GLOBEX_ADMIN, inbox, S_IFREG | 0666);
    take(ACME_ADMIN, (struct step){TREE_FILES, .dentry = inbox, .set_mode = true, .mode = 0604});
    take(ACME_ADMIN, (struct step){TREE_FOLDERS, .dentry = inbox, .set_mode = true, .mode = 0705});
    ck_assert_uint_eq(rights(ACME_BOB, bobs), RW);
    ck_assert_uint_eq(rights(ACME_BOB, guests), R_OK);
    ck_assert_uint_eq(rights(ACME_BOB, inbox), R_OK | X_OK);
}
END_TEST

START_TEST(a_closed_folder_is_no_way_into_a_share)
{
    int shared = make(ACME_ADMIN, ACME_TREE, S_IFDIR | 0777);
    int secret = make(ACME_ALICE, ACME_TREE, S_IFREG | 0611);
    int inner = make(ACME_BOB, shared, S_IFDIR | 0700);
    int box = make(ACME_BOB, ACME_TREE, S_IFDIR | 0700);

    share(ACME_ADMIN, shared, GLOBEX, R_OK);
    ck_assert_int_eq(move(ACME_BOB, LINK, secret, inner), EXPOSES);
    ck_assert_int_eq(move(ACME_BOB, RENAME, secret, box), ALLOWED);
    ck_assert_int_eq(move(ACME_BOB, RENAME, box, shared), EXPOSES_INSIDE);
    ck_assert_int_eq(move(ACME_ADMIN, RENAME, box, shared), ALLOWED);
    ck_assert_int_eq(move(ACME_BOB, RENAME, box, inner), ALLOWED);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("policy_stories");

    tcase_add_checked_fixture(tests, start, finish);
    tcase_add_test(tests, ordinary_work_writes_one_record);
    tcase_add_test(tests, a_link_does_not_lift_the_ceiling_on_a_guests_own_file);
    tcase_add_loop_test(tests, a_guest_takes_nothing_of_anothers_into_a_second_share, 0, 2);
    tcase_add_test(tests, a_guests_own_file_is_never_in_two_shares);
    tcase_add_test(tests, a_share_follows_its_maker);
    tcase_add_test(tests, a_move_does_not_wake_another_users_share);
    tcase_add_test(tests, a_move_does_not_hand_a_guest_its_file_through_a_share_with_all);
    tcase_add_test(tests, a_group_that_the_mover_has_left_exposes_nothing);
    tcase_add_test(tests, only_taking_over_opens_an_unfinished_folder);
    tcase_add_test(tests, a_chmod_of_a_tree_entry_changes_no_owner);
    tcase_add_test(tests, a_closed_folder_is_no_way_into_a_share);
    return test_run("policy_stories", tests);
}
