/* Rules 11 to 13, and what the provider grants, on the real cluster. */
#include <stdio.h>
#include <stdlib.h>

#include "common/codec/writer.h"
#include "tests/support/parties.h"

#define DEEP test_path("a/b/deep")

static void set_up(void)
{
    test_parties_arrive();
    ck_ok(dikefs_mkdir(acme.alice, test_path("a"), 0755));
    ck_ok(dikefs_mkdir(acme.alice, test_path("a/b"), 0755));
    ck_ok(dikefs_mkdir(acme.alice, test_path("a/other"), 0755));
    test_put(acme.alice, DEEP, "deep");
    test_put(acme.alice, test_path("a/b/beside"), "beside");
}

static int describe(const struct dikefs_share_info *share, void *out)
{
    dike_write_text(out, "%s %s>%s %d; ", share->path + strlen(scratch), share->from,
                    share->with ? share->with : "all", (int)share->maker);
    return 0;
}

static void expect_shares(struct dikefs *fs, const char *path, const char *expected)
{
    struct dike_writer out = {0};

    dike_write_text(&out, "%s", "");
    ck_ok(dikefs_list_shares(fs, path, describe, &out));
    ck_assert_str_eq((const char *)out.data, expected);
    dike_writer_free(&out);
}

START_TEST(folders_above_a_share_show_only_the_way)
{
    struct stat attr;

    ck_refused(dikefs_stat(globex.admin, scratch, &attr), ENOENT, "");
    test_share(DEEP, R_OK);
    ck_assert_contains(test_list(globex.bob, "/"), "acme ");
    ck_assert_str_eq(test_list(globex.bob, test_path("a")), "b ");
    ck_assert_str_eq(test_list(globex.bob, test_path("a/b")), "deep ");
    ck_ok(dikefs_stat(globex.admin, test_path("a"), &attr));
    ck_assert_uint_eq(attr.st_mode, S_IFDIR | 0555);
    ck_assert_uint_eq(attr.st_uid | attr.st_gid | attr.st_size | attr.st_mtime | attr.st_ctime, 0);
    ck_assert_uint_eq(attr.st_nlink, 1);

    ck_ok(dikefs_setxattr(acme.alice, test_path("a"), "user.note", "x", 1, 0, 0));
    ck_assert_int_eq(dikefs_listxattr(globex.admin, test_path("a"), NULL, 0, 0), 0);
    ck_refused(dikefs_getxattr(globex.admin, test_path("a"), "user.note", NULL, 0, 0), ENODATA, "");
    ck_refused(dikefs_chmod(globex.admin, test_path("a"), 0777), EACCES, "only leads to");
    ck_refused(dikefs_stat(globex.admin, test_path("a/.snap"), &attr), ENOENT, "");
}
END_TEST

/* Each call must fail in the same way for a name that exists as for one that does not. */
START_TEST(what_is_out_of_view_is_as_if_absent)
{
    const char *names[] = {"a/other", "a/absent", "a/b/beside"};
    struct stat attr;

    test_share(DEEP, TEST_RW);

    const char *path = test_path(names[_i]);
    ck_refused(dikefs_lstat(globex.admin, path, &attr), ENOENT, "No such file");
    ck_refused(dikefs_unlink(globex.admin, path), ENOENT, "No such file");
    ck_refused(dikefs_rmdir(globex.admin, path), ENOENT, "No such file");
    ck_refused(dikefs_rename(globex.admin, path, DEEP, 0), ENOENT, "No such file");
    ck_refused(dikefs_mkdir(globex.admin, path, 0755), EACCES, "only leads to");
    ck_refused(dikefs_symlink(globex.admin, "x", path), EACCES, "only leads to");
    ck_refused(dikefs_link(globex.admin, DEEP, path), EACCES, "only leads to");
    ck_refused(dikefs_rename(globex.admin, DEEP, path, 0), EACCES, "only leads to");
    ck_refused(test_try_open(globex.admin, path, O_CREAT | O_EXCL | O_RDWR), EACCES, "only leads");
    ck_refused(test_try_open(globex.admin, path, O_CREAT | O_RDWR), EACCES, "only leads");
}
END_TEST

START_TEST(the_way_survives_renames)
{
    test_share(DEEP, R_OK);
    ck_assert_str_eq(test_list(globex.alice, scratch), "a ");
    ck_ok(dikefs_rename(acme.alice, test_path("a/b"), test_path("c"), 0));
    ck_assert_str_eq(test_list(globex.alice, scratch), "c ");
    ck_ok(dikefs_rename(acme.alice, test_path("c/deep"), test_path("a/other/moved"), 0));
    ck_assert_str_eq(test_list(globex.alice, scratch), "a ");

    /* With no session left to remember the way, the index alone has to find it. */
    ck_ok(dikefs_rename(acme.alice, test_path("a/other/moved"), test_path("a/other/last"), 0));
    ck_ok(dikefs_rename(acme.alice, test_path("a"), test_path("c/d"), 0));
    struct dikefs *direct = test_connect("acme/host-direct");
    expect_shares(direct, scratch, "/c/d/other/last acme>globex 1000; ");
    dikefs_disconnect(direct);
    test_expect(globex.alice, test_path("c/d/other/last"), "deep");

    ck_ok(dikefs_unlink(acme.alice, test_path("c/d/other/last")));
    ck_refused(dikefs_access(globex.alice, scratch, F_OK), ENOENT, "");
}
END_TEST

START_TEST(no_tenant_learns_anothers_uids)
{
    char *text;

    ck_ok(dikefs_chown(acme.admin, DEEP, 4242, 4343, 0));
    ck_ok(dikefs_share(acme.admin, DEEP, "globex", R_OK, 0));
    test_expect_entry(globex.admin, DEEP, 0, 0400);
    ck_assert_int_eq(dikefs_explain(globex.bob, DEEP, DIKEFS_ACTION_READ, &text), 0);
    ck_assert_contains(text, "acme shares");
    ck_assert_ptr_null(strstr(text, "4242"));
    free(text);
    expect_shares(globex.admin, scratch, "/a/b/deep acme>globex -1; ");
    ck_refused(dikefs_get_entry(globex.admin, DEEP, "acme", DIKEFS_SCOPE_INODE, NULL, NULL, NULL),
               EPERM, "only the provider");
    ck_refused(dikefs_dump_records(acme.admin, DEEP, &text), EPERM, "only the provider");

    uint32_t uid;
    ck_ok(dikefs_get_entry(provider, DEEP, "acme", DIKEFS_SCOPE_INODE, &uid, NULL, NULL));
    ck_assert_uint_eq(uid, 4242);
    ck_ok(dikefs_dump_records(provider, DEEP, &text));
    ck_assert_contains(text, "acme: v1;private 4242:4343:0644;share");
    free(text);
}
END_TEST

START_TEST(the_owner_sees_the_providers_grants)
{
    ck_refused(dikefs_grant_tenant_access(acme.admin, DEEP, "globex", 7, 7, 0640), EPERM,
               "only the provider");
    ck_ok(dikefs_grant_tenant_access(provider, DEEP, "globex", TEST_BOB, TEST_STAFF, 0600));
    test_put(globex.bob, DEEP, "granted");
    ck_refused(test_try_open(globex.alice, DEEP, O_RDONLY), EACCES, "owner 1001");
    expect_shares(acme.alice, scratch, "/a/b/deep provider>globex -1; ");
    expect_shares(acme.bob, scratch, "");
    expect_shares(acme.bob, DEEP, "/a/b/deep provider>globex -1; ");

    ck_refused(dikefs_revoke_tenant_access(acme.admin, DEEP, "globex"), EPERM, "only the provider");
    ck_ok(dikefs_revoke_tenant_access(provider, DEEP, "globex"));
    ck_refused(test_try_open(globex.admin, DEEP, O_RDONLY), ENOENT, "");
    ck_refused(dikefs_revoke_tenant_access(provider, DEEP, "globex"), ENOENT, "has no tree");
    ck_refused(dikefs_revoke_tenant_access(provider, DEEP, "acme"), EINVAL, "inside a tree");
}
END_TEST

START_TEST(the_provider_gives_and_takes_a_second_tree)
{
    char site[64];
    char tree[96];
    char file[128];

    snprintf(site, sizeof(site), "/site%s", strrchr(scratch, '/') + 1);
    snprintf(tree, sizeof(tree), "%s/tree", site);
    snprintf(file, sizeof(file), "%s/file", tree);
    ck_ok(dikefs_mkdir(provider, site, 0755));
    ck_ok(dikefs_mkdir(provider, tree, 0755));
    ck_ok(dikefs_grant_tenant_access(provider, tree, "acme", TEST_ALICE, TEST_STAFF, 0755));
    test_put(acme.alice, file, "second");
    ck_assert_str_eq(test_list(acme.bob, site), "tree ");
    ck_refused(dikefs_rename(acme.alice, file, test_path("file"), 0), EXDEV, "different trees");

    /* The folder above a tree can only be shared, and the share stops at the tree. */
    ck_ok(dikefs_grant_tenant_access(provider, site, "globex", 0, 0, 0755));
    ck_assert_str_eq(test_list(globex.admin, site), "");
    ck_refused(test_try_open(globex.admin, file, O_RDONLY), ENOENT, "");
    ck_ok(dikefs_revoke_tenant_access(provider, site, "globex"));

    ck_ok(dikefs_revoke_tenant_access(provider, tree, "acme"));
    ck_refused(dikefs_access(acme.admin, site, F_OK), ENOENT, "");
    test_expect(provider, file, "second");
    ck_ok(dikefs_unlink(provider, file));
    ck_ok(dikefs_rmdir(provider, tree));
    ck_ok(dikefs_rmdir(provider, site));
}
END_TEST

START_TEST(no_view_has_the_control_folder)
{
    ck_assert_ptr_null(strstr(test_list(provider, "/"), ".dike"));
    ck_refused(dikefs_access(provider, "/.dike", F_OK), ENOENT, "");
    ck_refused(dikefs_mkdir(provider, "/.dike", 0755), EPERM, "for itself");
    ck_refused(dikefs_rename(provider, "/globex", "/.dike", 0), EPERM, "for itself");
    ck_refused(dikefs_add_tenant(provider, "acme", "00000000000000000000000000000000000000ff"),
               EEXIST, "another tenant's");
    ck_refused(dikefs_find_tenant(acme.admin, "globex", (char[DIKEFS_TID_SIZE]){""}), EPERM,
               "only the provider");
    ck_refused(dikefs_add_tenant(acme.admin, "fake", "00000000000000000000000000000000000000ff"),
               EPERM, "only the provider");
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("views");

    tcase_add_checked_fixture(tests, set_up, test_parties_leave);
    tcase_add_test(tests, folders_above_a_share_show_only_the_way);
    tcase_add_loop_test(tests, what_is_out_of_view_is_as_if_absent, 0, 3);
    tcase_add_test(tests, the_way_survives_renames);
    tcase_add_test(tests, no_tenant_learns_anothers_uids);
    tcase_add_test(tests, the_owner_sees_the_providers_grants);
    tcase_add_test(tests, the_provider_gives_and_takes_a_second_tree);
    tcase_add_test(tests, no_view_has_the_control_folder);
    return test_run("views", tests);
}
