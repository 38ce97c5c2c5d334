#include "common/base/error.h"
#include "mds_hook/policy/entry.h"
#include "tests/support/suite.h"

#define USER(uid, gid) (&(struct dike_user){(uid), (gid), 0, NULL})

static const struct dike_acl_item items[] = {
    {DIKE_ACL_USER, 7, 1001},
    {DIKE_ACL_USER, 0, 1002},
    {DIKE_ACL_OWNING_GROUP, R_OK, DIKE_ID_NONE},
    {DIKE_ACL_GROUP, W_OK, 200},
};

static struct dike_entry with_mode(uint32_t mode)
{
    return (struct dike_entry){.set = true, .uid = 1000, .gid = 100, .mode = mode};
}

START_TEST(the_first_class_that_matches_decides)
{
    struct dike_entry entry = with_mode(0124);
    struct dike_user by_extra_group = {1001, 5, 2, (const uint32_t[]){7, 100}};

    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(1000, 100)), X_OK);
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(1001, 100)), W_OK);
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, &by_extra_group), W_OK);
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(1001, 5)), R_OK);
}
END_TEST

START_TEST(uid_0_executes_only_what_someone_can)
{
    struct dike_entry entry = with_mode(0);

    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(0, 0)), R_OK | W_OK);
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFDIR, USER(0, 0)), DIKE_ALL_RIGHTS);
    entry.mode = 0010;
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(0, 0)), DIKE_ALL_RIGHTS);
}
END_TEST

START_TEST(an_acl_is_cut_by_its_mask)
{
    struct dike_entry entry = with_mode(0761);
    struct dike_user in_both = {1003, 100, 1, (const uint32_t[]){200}};

    entry.acl = (struct dike_acl){DIKE_COUNT(items), items};
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(1000, 5)), DIKE_ALL_RIGHTS);
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(1001, 5)), R_OK | W_OK);
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(1002, 100)), 0);
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(1003, 100)), R_OK);
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, USER(1003, 5)), X_OK);
    /* Two groups' rights do not add up. */
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, &in_both), R_OK | W_OK);
    ck_assert(!dike_entry_allows(&entry, S_IFREG, &in_both, R_OK | W_OK));
    entry.mode = 0741;
    ck_assert_uint_eq(dike_entry_rights(&entry, S_IFREG, &in_both), R_OK);
}
END_TEST

START_TEST(a_setgid_folder_passes_on_its_group)
{
    struct dike_entry folder = with_mode(02777);
    struct dike_entry made = dike_entry_for_new(&folder, USER(7, 8), S_IFDIR | 05777, 027);

    ck_assert(made.uid == 7 && made.gid == 100 && made.mode == 03750);
    ck_assert_uint_eq(dike_entry_for_new(&folder, USER(7, 8), S_IFREG | 02755, 0).mode, 0755);
    ck_assert_uint_eq(dike_entry_for_new(&folder, USER(7, 100), S_IFREG | 02755, 0).mode, 02755);
    folder.mode = 0777;
    made = dike_entry_for_new(&folder, USER(7, 8), S_IFLNK, 077);
    ck_assert(made.gid == 8 && made.mode == 0777);
}
END_TEST

START_TEST(a_default_acl_takes_the_place_of_the_umask)
{
    struct dike_entry folder = with_mode(0755);

    folder.has_default = true;
    folder.default_mode = 0770;
    folder.default_acl = (struct dike_acl){DIKE_COUNT(items), items};

    struct dike_entry file = dike_entry_for_new(&folder, USER(7, 8), S_IFREG | 0666, 077);
    ck_assert(file.mode == 0660 && file.acl.count == DIKE_COUNT(items) && !file.has_default);

    struct dike_entry inner = dike_entry_for_new(&folder, USER(7, 8), S_IFDIR | 0777, 077);
    ck_assert(inner.mode == 0770 && inner.has_default && inner.default_mode == 0770);
    ck_assert_uint_eq(inner.default_acl.count, DIKE_COUNT(items));
}
END_TEST

START_TEST(a_write_takes_privileges_away)
{
    struct dike_entry entry = with_mode(06755);

    ck_assert_uint_eq(dike_entry_privileges(&entry, USER(1000, 100)), S_ISUID | S_ISGID);
    entry.mode = 06745;
    ck_assert_uint_eq(dike_entry_privileges(&entry, USER(1000, 100)), S_ISUID);
    ck_assert_uint_eq(dike_entry_privileges(&entry, USER(1000, 5)), S_ISUID | S_ISGID);
}
END_TEST

START_TEST(entries_that_differ_in_an_acl_alone_are_not_equal)
{
    struct dike_entry a = with_mode(0755);
    struct dike_entry b = a;

    a.acl = b.acl = (struct dike_acl){2, items + 1};
    ck_assert(dike_entry_equal(&a, &b));
    b.acl.items++;
    ck_assert(!dike_entry_equal(&a, &b));
    b = a;
    b.has_default = true;
    ck_assert(!dike_entry_equal(&a, &b));
    a = b;
    b.default_acl = a.acl;
    ck_assert(!dike_entry_equal(&a, &b));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("policy_entry");

    tcase_add_test(tests, the_first_class_that_matches_decides);
    tcase_add_test(tests, uid_0_executes_only_what_someone_can);
    tcase_add_test(tests, an_acl_is_cut_by_its_mask);
    tcase_add_test(tests, a_setgid_folder_passes_on_its_group);
    tcase_add_test(tests, a_default_acl_takes_the_place_of_the_umask);
    tcase_add_test(tests, a_write_takes_privileges_away);
    tcase_add_test(tests, entries_that_differ_in_an_acl_alone_are_not_equal);
    return test_run("policy_entry", tests);
}
