/* What a guest or a stranger is told of other tenants, and what they are told of it. */
#include <stdio.h>

#include "tests/support/native.h"
#include "tests/support/parties.h"
#include "tests/support/raw.h"

#define REPORT test_path("report")

static void expect_alike(struct dikefs *fs, int code, const char *part)
{
    ck_assert_int_eq(dikefs_unshare(fs, REPORT, "globex"), -code);
    ck_assert_contains(dikefs_last_error(), part);
    ck_assert_int_eq(dikefs_unshare(fs, REPORT, "initech"), -code);
    ck_assert_contains(dikefs_last_error(), part);
}

START_TEST(unshare_does_not_say_which_tenants_exist)
{
    test_put(acme.alice, REPORT, "figures");
    ck_ok(dikefs_share(acme.alice, REPORT, NULL, R_OK, 0));
    expect_alike(acme.alice, ENOENT, "it is not shared with");
    expect_alike(acme.bob, EPERM, "sharing denied");
    expect_alike(globex.admin, EPERM, "a guest cannot share");
    ck_refused(dikefs_share(globex.admin, REPORT, "initech", R_OK, 0), EPERM, "a guest cannot");
    test_expect(globex.bob, REPORT, "figures");
    ck_ok(dikefs_unshare(acme.alice, REPORT, NULL));
}
END_TEST

START_TEST(the_log_hides_a_guests_modes)
{
    test_put(acme.alice, REPORT, "figures");
    test_share(REPORT, R_OK);
    ck_ok(dikefs_chmod(globex.alice, REPORT, 0440));
    test_shell("dike audit --json --since 5m --profile acme/admin | jq -se 'map(select(.path == "
               "\"%s\" and .tenant == \"globex\")) | length > 0 and all(.mode == null)' >/dev/null",
               REPORT);
}
END_TEST

START_TEST(no_flood_hides_an_attempt)
{
    struct test_raw *raw = test_raw_connect("globex/bob");
    const int attempts = 700;

    test_put(acme.alice, REPORT, "figures");
    test_share(REPORT, R_OK);

    uint64_t node = test_raw_walk(raw, REPORT);
    for (int i = 0; i < attempts; i++) {
        ck_raw_refused(raw, EPERM, "administrator", .op = DIKE_OP_AUDIT);
        ck_raw_refused(raw, EACCES, "read-only", .op = DIKE_OP_OPEN, .node = node,
                       .flags = O_WRONLY);
    }
    test_shell("dike audit --json --since 5m --profile acme/admin | jq -se 'map(select(.path == "
               "\"%s\" and .event == \"refusal\")) | length == %d' >/dev/null",
               REPORT, attempts);
    test_raw_close(raw);
}
END_TEST

/* The entry is put back before anything is asserted. */
START_TEST(a_tenant_whose_name_is_in_doubt_is_refused)
{
    struct ceph_mount_info *native = test_native_mount();
    struct test_raw *raw = test_raw_connect("globex/admin");
    const enum dike_op ops[] = {DIKE_OP_ROOT, DIKE_OP_AUDIT, DIKE_OP_STATUS};
    int unreadable[DIKE_COUNT(ops)];
    int taken[DIKE_COUNT(ops)];
    char tid[64] = "";
    char path[128];

    ck_assert_int_gt(ceph_readlink(native, "/.dike/names/globex", tid, sizeof(tid) - 1), 0);
    snprintf(path, sizeof(path), "/.dike/tids/%s", tid);
    ceph_unlink(native, path);
    ceph_mkdir(native, path, 0700);
    for (size_t i = 0; i < DIKE_COUNT(ops); i++)
        unreadable[i] = test_raw_call(raw, &(struct dike_request){.op = ops[i]});
    ceph_rmdir(native, path);
    ceph_symlink(native, "initech", path);
    for (size_t i = 0; i < DIKE_COUNT(ops); i++)
        taken[i] = test_raw_call(raw, &(struct dike_request){.op = ops[i]});
    ceph_unlink(native, path);
    ck_assert_int_eq(ceph_symlink(native, "globex", path), 0);
    test_native_unmount(native);

    for (size_t i = 0; i < DIKE_COUNT(ops); i++) {
        ck_assert_int_eq(unreadable[i], -EUCLEAN);
        ck_assert_int_eq(taken[i], -EACCES);
        ck_raw_ok(raw, .op = ops[i]);
    }
    test_raw_close(raw);
}
END_TEST

START_TEST(a_denial_by_ceph_is_not_a_full_pool)
{
    test_shell("ceph auth get-or-create client.test-narrow mon 'allow r' osd 'allow rw' "
               "mds 'allow r, allow rw path=/.dike' "
               "-o \"$DIKE_CLUSTER_DIR/ceph/keys/client.test-narrow.keyring\" && "
               "cd \"$DIKE_CONFIG_DIR/profiles\" && rm -rf test-narrow && "
               "cp -a acme/host-direct test-narrow && "
               "sed -i 's/^ceph_user = .*/ceph_user = test-narrow/' test-narrow/profile.conf");

    struct dikefs *narrow = test_connect("test-narrow");
    ck_refused(dikefs_mkdir(narrow, test_path("folder"), 0755), EIO, "key's capabilities");
    dikefs_disconnect(narrow);
    test_shell("ceph auth rm client.test-narrow && rm -r \"$DIKE_CONFIG_DIR/profiles/test-narrow\" "
               "\"$DIKE_CLUSTER_DIR/ceph/keys/client.test-narrow.keyring\"");
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("discretion");

    tcase_add_checked_fixture(tests, test_parties_arrive, test_parties_leave);
    tcase_add_test(tests, unshare_does_not_say_which_tenants_exist);
    tcase_add_test(tests, the_log_hides_a_guests_modes);
    tcase_add_test(tests, no_flood_hides_an_attempt);
    tcase_add_test(tests, a_tenant_whose_name_is_in_doubt_is_refused);
    tcase_add_test(tests, a_denial_by_ceph_is_not_a_full_pool);
    return test_run("discretion", tests);
}
