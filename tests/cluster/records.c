/* Rules 2 and 3: what the engine leaves on the disk, and what it makes of what it finds there. */
#include <stdio.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "tests/support/native.h"
#include "tests/support/parties.h"

enum {
    MANY = 10000,
    /* Long enough for an engine to notice what a native client did. */
    NOTICE_MS = 600,
};

static struct ceph_mount_info *native;

static void set_up(void)
{
    test_parties_arrive();
    native = test_native_mount();
}

static void tear_down(void)
{
    test_native_unmount(native);
    test_parties_leave();
}

static int xattr_bytes(const char *path)
{
    int size = ceph_llistxattr(native, path, NULL, 0);

    ck_assert_int_ge(size, 0);
    return size;
}

static const char *acme_xattr(void)
{
    static char name[64];
    struct dikefs_identity *identity;

    ck_ok(dikefs_whoami(acme.alice, &identity));
    snprintf(name, sizeof(name), "trusted.dike.%s", identity->tid);
    free(identity);
    return name;
}

static const char *numbered(int number)
{
    char name[32];

    snprintf(name, sizeof(name), "many/%d", number);
    return test_path(name);
}

START_TEST(changes_to_a_large_tree_leave_its_files_alone)
{
    struct timespec now;

    ck_ok(dikefs_mkdir(acme.alice, test_path("many"), 0755));
    for (int i = 0; i < MANY; i++)
        ck_ok(dikefs_mknod(acme.alice, numbered(i), S_IFREG | 0666, 0));
    clock_gettime(CLOCK_REALTIME, &now);

    test_share(test_path("many"), R_OK);
    test_expect_entry(globex.alice, numbered(MANY - 1), TEST_ALICE, 0444);
    ck_ok(dikefs_set_entry(acme.alice, test_path("many"), NULL, DIKEFS_SCOPE_TREE_FILES,
                           DIKEFS_SET_MODE, 0, 0, 0660));
    test_expect_entry(acme.bob, numbered(0), TEST_ALICE, 0660);
    ck_ok(dikefs_unshare(acme.alice, test_path("many"), "globex"));
    ck_refused(dikefs_access(globex.alice, numbered(0), F_OK), ENOENT, "");

    /* A native client would wait on ceph-mds's journal for each file, so it looks at one. */
    for (int i = 0; i < MANY; i++) {
        struct stat attr;
        char *records;

        ck_ok(dikefs_stat(provider, numbered(i), &attr));
        ck_assert(attr.st_ctim.tv_sec < now.tv_sec ||
                  (attr.st_ctim.tv_sec == now.tv_sec && attr.st_ctim.tv_nsec < now.tv_nsec));
        ck_ok(dikefs_dump_records(provider, numbered(i), &records));
        ck_assert_str_eq(records, "");
        free(records);
    }
    ck_assert_int_eq(xattr_bytes(numbered(0)), 0);
    ck_assert_int_gt(xattr_bytes(test_path("many")), 0);
}
END_TEST

START_TEST(only_what_differs_gets_a_record)
{
    char text[128] = "";

    /* The administrator makes a home, and its first file decides what the rest inherit. */
    ck_ok(dikefs_mkdir(acme.admin, test_path("home"), 0755));
    ck_ok(dikefs_chown(acme.admin, test_path("home"), TEST_BOB, TEST_STAFF, 0));
    dikefs_umask(acme.bob, 027);
    test_put(acme.bob, test_path("home/one"), "1");
    ck_ok(dikefs_mkdir(acme.bob, test_path("home/sub"), 0777));
    test_put(acme.bob, test_path("home/sub/two"), "2");
    ck_ok(dikefs_chmod(acme.bob, test_path("home/one"), 0640));
    test_expect_entry(acme.bob, test_path("home/sub/two"), TEST_BOB, 0640);
    test_expect_entry(acme.bob, test_path("home/sub"), TEST_BOB, 0750);
    ck_assert_int_eq(xattr_bytes(test_path("home/one")), 0);
    ck_assert_int_eq(xattr_bytes(test_path("home/sub")), 0);
    ck_assert_int_eq(xattr_bytes(test_path("home/sub/two")), 0);

    ck_ok(dikefs_mknod(acme.bob, test_path("home/key"), S_IFREG | 0600, 0));
    ck_assert_int_gt(
        ceph_getxattr(native, test_path("home/key"), acme_xattr(), text, sizeof(text) - 1), 0);
    ck_assert_str_eq(text, "v1;private 1001:100:0600");
    ck_assert_uint_eq(test_native_stat(native, test_path("home/key")).stx_mode,
                      S_IFREG | S_ISVTX | 0600);
    test_expect_entry(provider, test_path("home/key"), 0, 0600);
}
END_TEST

START_TEST(an_interrupted_creation_is_closed)
{
    ck_assert_int_eq(ceph_mknod(native, test_path("half"), S_IFREG | S_ISVTX | 0600, 0), 0);
    ck_refused(test_try_open(acme.alice, test_path("half"), O_RDONLY), EACCES, "was interrupted");
    ck_ok(dikefs_rename(acme.alice, test_path("half"), test_path("moved"), 0));
    ck_refused(test_try_open(acme.admin, test_path("moved"), O_RDONLY), EACCES, "was interrupted");
    ck_ok(dikefs_chown(acme.admin, test_path("moved"), TEST_ALICE, TEST_STAFF, 0));
    test_expect(acme.alice, test_path("moved"), "");
    test_expect_entry(acme.alice, test_path("moved"), TEST_ALICE, 0600);
}
END_TEST

START_TEST(an_unreadable_record_closes_all_below)
{
    const char *names[] = {acme_xattr(), "trusted.dike.nobody"};
    const char *values[] = {"v999;from the future", "v1;owns"};

    ck_ok(dikefs_mkdir(acme.alice, test_path("folder"), 0755));
    test_put(acme.alice, test_path("folder/file"), "text");
    test_native_set(native, test_path("folder"), names[_i], values[_i]);
    ck_refused(test_try_open(acme.admin, test_path("folder/file"), O_RDONLY), EACCES, "unreadable");
    ck_refused(dikefs_chmod(acme.admin, test_path("folder"), 0755), EACCES, "unreadable");
    ck_assert_int_eq(ceph_removexattr(native, test_path("folder"), names[_i]), 0);
    test_expect(acme.alice, test_path("folder/file"), "text");
}
END_TEST

START_TEST(a_stale_mark_does_not_hand_a_folder_to_a_second_child)
{
    ck_ok(dikefs_mkdir(acme.alice, test_path("open"), 0755));
    ck_ok(dikefs_chmod(acme.alice, test_path("open"), 0777));
    test_put(acme.alice, test_path("open/first"), "1");
    ck_assert_int_eq(ceph_chmod(native, test_path("open"), S_ISUID | 0700), 0);
    dikefs_umask(acme.bob, 0);
    test_put(acme.bob, test_path("open/second"), "2");
    test_expect_entry(acme.alice, test_path("open/first"), TEST_ALICE, 0644);
    test_expect_entry(acme.alice, test_path("open/second"), TEST_BOB, 0666);
}
END_TEST

START_TEST(a_handle_follows_a_folder_that_another_client_moved)
{
    struct dikefs_inode *owners;
    struct dikefs_inode *guests;

    ck_ok(dikefs_mkdir(acme.alice, test_path("shared"), 0755));
    ck_ok(dikefs_mkdir(acme.alice, test_path("shared/sub"), 0755));
    test_put(acme.alice, test_path("shared/sub/file"), "text");
    test_share(test_path("shared"), R_OK);
    ck_ok(dikefs_ll_walk(acme.alice, test_path("shared/sub"), 0, &owners, NULL, NULL));
    ck_ok(dikefs_ll_walk(globex.alice, test_path("shared/sub"), 0, &guests, NULL, NULL));
    ck_assert_int_eq(ceph_rename(native, test_path("shared/sub"), test_path("out")), 0);
    dike_sleep_ms(NOTICE_MS);
    ck_refused(dikefs_ll_lookup(guests, "file", NULL, NULL, NULL), ESTALE, "no longer in your");
    ck_ok(dikefs_ll_lookup(owners, "file", NULL, NULL, NULL));
    dikefs_ll_put(owners);
    dikefs_ll_put(guests);
}
END_TEST

START_TEST(a_guest_loses_a_file_that_another_client_moved_away)
{
    struct dikefs_file *owners;
    struct dikefs_file *guests;

    ck_ok(dikefs_mkdir(acme.alice, test_path("shared"), 0755));
    test_put(acme.alice, test_path("shared/log"), "text");
    test_share(test_path("shared"), TEST_RW);
    ck_ok(dikefs_open(acme.alice, test_path("shared/log"), O_RDWR | O_SYNC, 0, &owners));
    ck_ok(dikefs_open(globex.alice, test_path("shared/log"), O_RDWR | O_SYNC, 0, &guests));
    ck_assert_int_eq(ceph_rename(native, test_path("shared/log"), test_path("shared/log.1")), 0);
    dike_sleep_ms(NOTICE_MS);
    ck_ok(dikefs_pwrite(guests, "T", 1, 0));
    ck_assert_int_eq(ceph_rename(native, test_path("shared/log.1"), test_path("log")), 0);
    dike_sleep_ms(NOTICE_MS);
    ck_refused(dikefs_pwrite(guests, "X", 1, 0), ESTALE, "moved");
    ck_ok(dikefs_pwrite(owners, "E", 1, 1));
    test_expect(acme.alice, test_path("log"), "TExt");
    dikefs_close(owners);
    dikefs_close(guests);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("records");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, changes_to_a_large_tree_leave_its_files_alone);
    tcase_add_test(tests, only_what_differs_gets_a_record);
    tcase_add_test(tests, an_interrupted_creation_is_closed);
    tcase_add_loop_test(tests, an_unreadable_record_closes_all_below, 0, 2);
    tcase_add_test(tests, a_stale_mark_does_not_hand_a_folder_to_a_second_child);
    tcase_add_test(tests, a_handle_follows_a_folder_that_another_client_moved);
    tcase_add_test(tests, a_guest_loses_a_file_that_another_client_moved_away);
    return test_run("records", tests);
}
