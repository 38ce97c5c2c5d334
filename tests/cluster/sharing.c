/* Rules 4 to 10, through dike-mds on the real cluster. */
#include "common/base/clock.h"
#include "tests/support/parties.h"

#define REPORT test_path("report")
#define FOLDER test_path("folder")
#define INSIDE test_path("folder/inside")

static void set_up(void)
{
    test_parties_arrive();
    test_put(acme.alice, REPORT, "figures");
    ck_ok(dikefs_mkdir(acme.alice, FOLDER, 0755));
    test_put(acme.alice, INSIDE, "notes");
}

static void open_folder_to_staff(const char *path)
{
    ck_ok(dikefs_chmod(acme.alice, path, 0775));
}

START_TEST(a_share_is_the_administrators_until_assigned)
{
    ck_refused(test_try_open(globex.alice, REPORT, O_RDONLY), ENOENT, "");
    ck_ok(dikefs_share(acme.alice, REPORT, "globex", R_OK, 0));
    test_expect(globex.admin, REPORT, "figures");
    ck_refused(test_try_open(globex.alice, REPORT, O_RDONLY), EACCES, "not yet assigned");
    ck_refused(dikefs_chown(globex.alice, REPORT, TEST_ALICE, TEST_STAFF, 0), EPERM, "uid 0");
    test_assign(REPORT);
    test_expect(globex.alice, REPORT, "figures");
    test_expect_entry(globex.alice, REPORT, TEST_ALICE, 0444);
    test_expect_entry(acme.alice, REPORT, TEST_ALICE, 0644);

    ck_ok(dikefs_unshare(acme.alice, REPORT, "globex"));
    ck_refused(test_try_open(globex.admin, REPORT, O_RDONLY), ENOENT, "");
    ck_ok(dikefs_share(acme.alice, REPORT, "globex", R_OK, 0));
    ck_refused(test_try_open(globex.alice, REPORT, O_RDONLY), EACCES, "not yet assigned");
}
END_TEST

START_TEST(the_ceiling_binds_uid_0_and_the_guests_own_files)
{
    const char *reason = "acme shares it read-only with globex";

    test_share(FOLDER, TEST_RW);
    test_put(globex.alice, test_path("folder/guests"), "mine");
    test_put(globex.alice, INSIDE, "edited");
    test_expect(acme.alice, INSIDE, "edited");

    ck_ok(dikefs_share(acme.alice, FOLDER, "globex", R_OK, 0));
    test_expect(globex.alice, INSIDE, "edited");
    ck_refused(test_try_open(globex.admin, INSIDE, O_WRONLY), EACCES, reason);
    ck_refused(test_try_open(globex.admin, INSIDE, O_RDONLY | O_TRUNC), EACCES, reason);
    ck_refused(test_try_open(globex.alice, test_path("folder/guests"), O_RDWR), EACCES, reason);
    ck_refused(dikefs_truncate(globex.admin, INSIDE, 0), EACCES, reason);
    ck_refused(dikefs_utimens(globex.admin, INSIDE, NULL, 0), EACCES, reason);
    ck_refused(dikefs_setxattr(globex.admin, INSIDE, "user.a", "b", 1, 0, 0), EACCES, reason);
    ck_refused(dikefs_unlink(globex.admin, INSIDE), EACCES, reason);
    ck_refused(dikefs_mkdir(globex.admin, test_path("folder/new"), 0755), EACCES, reason);
    ck_refused(dikefs_rename(globex.admin, INSIDE, test_path("folder/new"), 0), EACCES, reason);
    test_expect(acme.alice, INSIDE, "edited");
}
END_TEST

START_TEST(only_the_owner_or_an_administrator_shares)
{
    ck_refused(dikefs_share(acme.bob, REPORT, "globex", R_OK, 0), EPERM, "belongs to uid 1000");
    ck_refused(dikefs_share(acme.alice, REPORT, "initech", R_OK, 0), ENOENT, "no tenant named");
    ck_refused(dikefs_share(acme.alice, REPORT, "acme", R_OK, 0), EINVAL, "tree of acme");
    ck_refused(dikefs_share(acme.alice, REPORT, "globex", R_OK, 1), EINVAL, "already have ended");
    ck_ok(dikefs_share(acme.admin, REPORT, "globex", TEST_RW, 0));
    ck_refused(dikefs_share(globex.admin, REPORT, NULL, R_OK, 0), EPERM, "cannot share on");
    ck_refused(dikefs_unshare(globex.admin, REPORT, "globex"), EPERM, "cannot share on");
    ck_refused(dikefs_unshare(acme.bob, REPORT, "globex"), EPERM, "belongs to uid 1000");
    ck_ok(dikefs_unshare(acme.alice, REPORT, "globex"));
    ck_refused(dikefs_unshare(acme.alice, REPORT, "globex"), ENOENT, "not shared with globex");

    ck_ok(dikefs_share(provider, REPORT, "globex", R_OK, 0));
    test_expect(globex.admin, REPORT, "figures");
    ck_refused(dikefs_unshare(acme.admin, REPORT, "globex"), EPERM, "only the provider");
}
END_TEST

START_TEST(a_share_with_all_needs_no_assignment)
{
    ck_ok(dikefs_share(acme.alice, FOLDER, NULL, R_OK, 0));
    test_expect(globex.bob, INSIDE, "notes");
    ck_refused(test_try_open(globex.bob, INSIDE, O_WRONLY), EACCES, "with all tenants");
    ck_refused(dikefs_unshare(acme.alice, INSIDE, NULL), ENOENT, "withdraw it there");
    ck_ok(dikefs_unshare(acme.alice, FOLDER, NULL));
    ck_refused(test_try_open(globex.bob, INSIDE, O_RDONLY), ENOENT, "");
}
END_TEST

START_TEST(a_share_ends_at_its_time)
{
    int64_t until = dike_now() + 6;
    struct dikefs_file *file;
    char byte;

    ck_ok(dikefs_share(acme.alice, REPORT, "globex", R_OK, until));
    ck_ok(dikefs_open(globex.admin, REPORT, O_RDONLY, 0, &file));
    while (dike_now() < until)
        dike_sleep_ms(50);
    ck_refused(dikefs_pread(file, &byte, 1, 0), ESTALE, "share has ended");
    ck_refused(test_try_open(globex.admin, REPORT, O_RDONLY), ENOENT, "");
    dikefs_close(file);
}
END_TEST

START_TEST(a_share_gives_no_more_than_its_maker_has)
{
    open_folder_to_staff(FOLDER);
    test_put(acme.bob, test_path("folder/bobs"), "bob's");
    test_share(FOLDER, TEST_RW);
    test_expect(globex.alice, test_path("folder/bobs"), "bob's");
    ck_refused(test_try_open(globex.admin, test_path("folder/bobs"), O_WRONLY), EACCES,
               "who shared it lacks this right");
    ck_ok(dikefs_chmod(acme.bob, test_path("folder/bobs"), 0604));
    ck_refused(test_try_open(globex.admin, test_path("folder/bobs"), O_RDONLY), EACCES,
               "who shared it lacks this right");
}
END_TEST

START_TEST(a_private_inode_is_closed_unless_shared_directly)
{
    test_share(FOLDER, TEST_RW);
    ck_ok(dikefs_chmod(acme.alice, INSIDE, 0600));
    ck_refused(test_try_open(globex.admin, INSIDE, O_RDONLY), EACCES, "keeps it private");
    ck_refused(dikefs_unlink(globex.admin, INSIDE), EACCES, "keeps it private");
    ck_refused(dikefs_chmod(globex.admin, INSIDE, 0644), EACCES, "keeps it private");
    ck_ok(dikefs_share(acme.alice, INSIDE, "globex", R_OK, 0));
    test_expect(globex.alice, INSIDE, "notes");
}
END_TEST

START_TEST(the_administrator_takes_over_what_a_guest_left)
{
    const char *secret = test_path("folder/secret");

    test_share(FOLDER, TEST_RW);
    test_put(globex.alice, test_path("folder/open"), "for all");
    test_expect(acme.bob, test_path("folder/open"), "for all");
    dikefs_umask(globex.alice, 077);
    test_put(globex.alice, secret, "hush");
    ck_refused(test_try_open(acme.admin, secret, O_RDONLY), EACCES, "take it over");
    ck_refused(dikefs_chown(acme.alice, secret, TEST_ALICE, TEST_STAFF, 0), EACCES, "take it over");
    ck_ok(dikefs_chown(acme.admin, secret, TEST_BOB, TEST_STAFF, 0));
    test_expect(acme.bob, secret, "hush");
    test_expect_entry(acme.bob, secret, TEST_BOB, 0600);
}
END_TEST

START_TEST(nothing_moves_between_trees)
{
    test_share(FOLDER, TEST_RW);
    ck_refused(dikefs_rename(globex.admin, INSIDE, "/globex/taken", 0), EXDEV, "different trees");
    ck_refused(dikefs_link(globex.admin, INSIDE, "/globex/taken"), EXDEV, "different trees");
    ck_refused(dikefs_rename(acme.admin, "/acme", "/acme2", 0), EACCES, "only leads to");
    ck_ok(dikefs_rename(globex.alice, INSIDE, test_path("folder/renamed"), 0));
}
END_TEST

START_TEST(a_move_exposes_only_what_the_mover_could_share)
{
    open_folder_to_staff(scratch);
    open_folder_to_staff(FOLDER);
    test_share(FOLDER, R_OK);
    ck_refused(dikefs_rename(acme.bob, REPORT, test_path("folder/file"), 0), EACCES, "not yours");
    ck_refused(dikefs_link(acme.bob, REPORT, test_path("folder/file")), EACCES, "not yours");

    /* bob owns the box, but not all that is in it. */
    ck_ok(dikefs_mkdir(acme.bob, test_path("box"), 0755));
    ck_ok(dikefs_chmod(acme.bob, test_path("box"), 0775));
    test_put(acme.alice, test_path("box/hers"), "alice's");
    ck_ok(dikefs_chmod(acme.alice, test_path("box/hers"), 0604));
    ck_refused(dikefs_rename(acme.bob, test_path("box"), test_path("folder/box"), 0), EACCES,
               "something inside");
    ck_ok(dikefs_unlink(acme.alice, test_path("box/hers")));
    ck_ok(dikefs_rename(acme.bob, test_path("box"), test_path("folder/box"), 0));
    ck_ok(dikefs_rename(acme.alice, REPORT, test_path("folder/file"), 0));
    test_expect(globex.alice, test_path("folder/file"), "figures");
}
END_TEST

START_TEST(a_move_does_not_wake_a_share_deep_inside)
{
    const char *deep = test_path("locked/box/deep");

    ck_ok(dikefs_mkdir(acme.alice, test_path("locked"), 0755));
    ck_ok(dikefs_mkdir(acme.alice, test_path("locked/box"), 0755));
    open_folder_to_staff(test_path("locked/box"));
    test_put(acme.bob, deep, "bob's");
    ck_ok(dikefs_chmod(acme.bob, deep, 0600));
    ck_ok(dikefs_share(acme.bob, deep, "globex", R_OK, 0));
    test_expect(globex.admin, deep, "bob's");
    ck_ok(dikefs_chmod(acme.alice, test_path("locked"), 0700));
    ck_refused(test_try_open(globex.admin, deep, O_RDONLY), ENOENT, "");
    ck_refused(dikefs_rename(acme.alice, test_path("locked/box"), test_path("box"), 0), EACCES,
               "not yours");
}
END_TEST

START_TEST(withdrawing_a_share_ends_open_files_and_handles)
{
    struct dikefs_inode *folder;
    struct dikefs_file *file;
    struct stat attr;
    char byte;

    test_share(FOLDER, TEST_RW);
    ck_ok(dikefs_ll_walk(globex.alice, FOLDER, 0, &folder, NULL, NULL));
    ck_ok(dikefs_open(globex.alice, INSIDE, O_RDWR | O_SYNC, 0, &file));
    ck_ok(dikefs_pwrite(file, "N", 1, 0));
    ck_ok(dikefs_unshare(acme.alice, FOLDER, "globex"));
    ck_refused(dikefs_pwrite(file, "X", 1, 0), ESTALE, "share has ended");
    ck_refused(dikefs_pread(file, &byte, 1, 0), ESTALE, "share has ended");
    ck_refused(dikefs_fstat(file, &attr), ESTALE, "share has ended");
    ck_refused(dikefs_ll_lookup(folder, "inside", NULL, &attr, NULL), ESTALE, "share has ended");

    /* A new share is unassigned, so it does not bring the open file back. */
    ck_ok(dikefs_share(acme.alice, FOLDER, "globex", TEST_RW, 0));
    ck_refused(dikefs_pwrite(file, "X", 1, 0), EACCES, "not yet assigned");
    test_expect(acme.alice, INSIDE, "Notes");
    dikefs_close(file);
    dikefs_ll_put(folder);
}
END_TEST

START_TEST(moving_a_file_out_of_a_share_ends_its_open_files)
{
    struct dikefs_file *file;

    test_share(FOLDER, TEST_RW);
    ck_ok(dikefs_open(globex.alice, INSIDE, O_RDWR | O_SYNC, 0, &file));
    ck_ok(dikefs_rename(acme.alice, INSIDE, test_path("folder/renamed"), 0));
    ck_ok(dikefs_pwrite(file, "N", 1, 0));
    ck_ok(dikefs_rename(acme.alice, test_path("folder/renamed"), test_path("outside"), 0));
    ck_refused(dikefs_pwrite(file, "X", 1, 0), ESTALE, "no longer in your view");
    test_expect(acme.alice, test_path("outside"), "Notes");
    dikefs_close(file);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("sharing");

    tcase_add_checked_fixture(tests, set_up, test_parties_leave);
    tcase_add_test(tests, a_share_is_the_administrators_until_assigned);
    tcase_add_test(tests, the_ceiling_binds_uid_0_and_the_guests_own_files);
    tcase_add_test(tests, only_the_owner_or_an_administrator_shares);
    tcase_add_test(tests, a_share_with_all_needs_no_assignment);
    tcase_add_test(tests, a_share_ends_at_its_time);
    tcase_add_test(tests, a_share_gives_no_more_than_its_maker_has);
    tcase_add_test(tests, a_private_inode_is_closed_unless_shared_directly);
    tcase_add_test(tests, the_administrator_takes_over_what_a_guest_left);
    tcase_add_test(tests, nothing_moves_between_trees);
    tcase_add_test(tests, a_move_exposes_only_what_the_mover_could_share);
    tcase_add_test(tests, a_move_does_not_wake_a_share_deep_inside);
    tcase_add_test(tests, withdrawing_a_share_ends_open_files_and_handles);
    tcase_add_test(tests, moving_a_file_out_of_a_share_ends_its_open_files);
    return test_run("sharing", tests);
}
