/* Ways around the sharing rules that take several steps, and requests of extreme size. */
#include <stdio.h>

#include "protocol/payload.h"
#include "tests/support/parties.h"
#include "tests/support/raw.h"

#define FOLDER test_path("folder")
#define INSIDE test_path("folder/inside")

static void set_up(void)
{
    test_parties_arrive();
    ck_ok(dikefs_chmod(acme.alice, scratch, 0775));
    ck_ok(dikefs_mkdir(acme.alice, FOLDER, 0755));
    ck_ok(dikefs_chmod(acme.alice, FOLDER, 0775));
    test_put(acme.alice, INSIDE, "notes");
}

START_TEST(a_closed_folder_is_no_way_into_a_share)
{
    test_put(acme.alice, test_path("secret"), "hers");
    ck_ok(dikefs_chmod(acme.alice, test_path("secret"), 0604));
    test_share(FOLDER, R_OK);
    ck_ok(dikefs_mkdir(acme.bob, test_path("folder/closed"), 0700));
    ck_refused(dikefs_link(acme.bob, test_path("secret"), test_path("folder/closed/secret")),
               EACCES, "not yours to share");
    ck_ok(dikefs_mkdir(acme.bob, test_path("box"), 0700));
    ck_ok(dikefs_link(acme.bob, test_path("secret"), test_path("box/secret")));
    ck_refused(dikefs_rename(acme.bob, test_path("box"), test_path("folder/box"), 0), EACCES,
               "something inside");
}
END_TEST

START_TEST(a_folder_does_not_take_unchecked_snapshots_into_a_share)
{
    test_share(FOLDER, R_OK);
    ck_ok(dikefs_mkdir(acme.bob, test_path("box"), 0755));
    ck_ok(dikefs_mkdir(acme.admin, test_path("box/.snap/old"), 0755));
    ck_refused(dikefs_rename(acme.bob, test_path("box"), test_path("folder/box"), 0), EXDEV,
               "has snapshots");
    ck_ok(dikefs_rmdir(acme.admin, test_path("box/.snap/old")));
    ck_ok(dikefs_rename(acme.bob, test_path("box"), test_path("folder/box"), 0));
}
END_TEST

START_TEST(a_guest_does_not_get_an_unassigned_file_by_moving_it)
{
    ck_ok(dikefs_mkdir(acme.alice, test_path("folder/hers"), 0755));
    ck_ok(dikefs_share(acme.alice, FOLDER, "globex", TEST_RW, 0));
    ck_ok(dikefs_chown(globex.admin, FOLDER, TEST_ALICE, TEST_STAFF, 0));
    test_assign(test_path("folder/hers"));
    ck_refused(test_try_open(globex.alice, INSIDE, O_RDONLY), EACCES, "not yet assigned");
    ck_ok(dikefs_rename(globex.alice, INSIDE, test_path("folder/hers/inside"), 0));
    ck_refused(test_try_open(globex.alice, test_path("folder/hers/inside"), O_RDONLY), EACCES, "");
    test_expect(globex.admin, test_path("folder/hers/inside"), "notes");
}
END_TEST

START_TEST(an_open_file_ends_with_the_share_with_all_that_opened_it)
{
    struct dikefs_file *file;
    char byte;

    ck_ok(dikefs_share(acme.alice, FOLDER, "globex", TEST_RW, 0));
    ck_ok(dikefs_share(acme.alice, FOLDER, NULL, R_OK, 0));
    ck_ok(dikefs_open(globex.bob, INSIDE, O_RDONLY | O_DIRECT, 0, &file));
    ck_assert_int_eq(dikefs_pread(file, &byte, 1, 0), 1);
    ck_ok(dikefs_unshare(acme.alice, FOLDER, NULL));
    ck_refused(dikefs_pread(file, &byte, 1, 0), EACCES, "not yet assigned");
    dikefs_close(file);
}
END_TEST

START_TEST(a_rename_does_not_replace_what_is_out_of_view)
{
    char top[32];
    char tree[48];
    char made[48];

    snprintf(top, sizeof(top), "/test-%u-%ld", (unsigned)getpid(), (long)time(NULL));
    snprintf(tree, sizeof(tree), "%s/tree", top);
    snprintf(made, sizeof(made), "%s/made", top);
    ck_ok(dikefs_mkdir(provider, top, 0755));
    ck_ok(dikefs_mkdir(provider, tree, 0755));
    ck_ok(dikefs_set_entry(provider, tree, "acme", DIKEFS_SCOPE_TREE_FOLDERS, DIKEFS_SET_MODE, 0, 0,
                           0755));
    ck_ok(dikefs_share(provider, top, "globex", TEST_RW, 0));
    ck_ok(dikefs_mkdir(globex.admin, made, 0755));
    ck_refused(dikefs_rename(globex.admin, made, tree, 0), EACCES, "not yours to take");
    ck_ok(dikefs_rmdir(provider, made));
    ck_ok(dikefs_rmdir(provider, tree));
    ck_ok(dikefs_rmdir(provider, top));
}
END_TEST

START_TEST(an_old_listing_does_not_revive_a_name)
{
    struct dikefs *direct = test_connect("acme/host-direct");
    struct test_raw *guest = test_raw_connect("globex/admin");

    test_put(acme.alice, test_path("folder/other"), "");
    test_share(FOLDER, R_OK);

    uint64_t nodes[] = {test_raw_walk(guest, INSIDE),
                        test_raw_walk(guest, test_path("folder/other"))};
    uint64_t listing = test_raw_open(guest, FOLDER, O_RDONLY);
    ck_raw_ok(guest, .op = DIKE_OP_READDIR, .file = listing, .length = 1);

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&guest->reply.data));
    struct dike_dirent first;
    dike_read_dirent(&in, &first);
    ck_ok(dikefs_rename(direct, INSIDE, test_path("one"), 0));
    ck_ok(dikefs_rename(direct, test_path("folder/other"), test_path("two"), 0));
    sleep(1);
    ck_raw_ok(guest, .op = DIKE_OP_READDIR, .file = listing, .offset = first.next, .length = 1,
              .flags = DIKE_READDIR_PLUS);
    for (size_t i = 0; i < DIKE_COUNT(nodes); i++)
        ck_raw_refused(guest, ESTALE, "no longer in your view", .op = DIKE_OP_OPEN,
                       .node = nodes[i]);
    test_raw_close(guest);
    dikefs_disconnect(direct);
}
END_TEST

START_TEST(a_hole_or_an_allocation_can_be_of_any_size)
{
    const int64_t huge = INT64_C(1) << 61;
    struct dikefs_file *file;
    struct stat attr;
    char bytes[8];

    ck_ok(dikefs_open(acme.alice, INSIDE, O_RDWR, 0, &file));
    ck_ok(dikefs_fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 2, huge));
    ck_refused(dikefs_fallocate(file, 0, 0, huge), EFBIG, "1 TiB");
    ck_ok(dikefs_fstat(file, &attr));
    ck_assert_int_eq(attr.st_size, 5);
    ck_assert_int_eq(dikefs_pread(file, bytes, sizeof(bytes), 0), 5);
    ck_assert_mem_eq(bytes, "no\0\0\0", 5);
    ck_ok(dikefs_close(file));
}
END_TEST

START_TEST(a_host_cannot_claim_the_group_that_means_none)
{
    struct test_raw *host = test_raw_connect("acme/host");
    const struct dike_user as = {.uid = 1, .gid = 1, .group_count = 1, .groups = &(uint32_t){~0U}};

    ck_raw_refused(host, EINVAL, "not a valid", .op = DIKE_OP_ROOT, .as = &as);
    test_raw_close(host);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("loopholes");

    tcase_add_checked_fixture(tests, set_up, test_parties_leave);
    tcase_add_test(tests, a_closed_folder_is_no_way_into_a_share);
    tcase_add_test(tests, a_folder_does_not_take_unchecked_snapshots_into_a_share);
    tcase_add_test(tests, a_guest_does_not_get_an_unassigned_file_by_moving_it);
    tcase_add_test(tests, an_open_file_ends_with_the_share_with_all_that_opened_it);
    tcase_add_test(tests, a_rename_does_not_replace_what_is_out_of_view);
    tcase_add_test(tests, an_old_listing_does_not_revive_a_name);
    tcase_add_test(tests, a_hole_or_an_allocation_can_be_of_any_size);
    tcase_add_test(tests, a_host_cannot_claim_the_group_that_means_none);
    return test_run("loopholes", tests);
}
