/* ceph-mds recalls capabilities while a client keeps its handles. */
#include <fcntl.h>
#include <stdio.h>

#include "tests/support/parties.h"

enum {
    FOLDERS = 30,
    FILES = 20, /* in each */
    CAPS_MAX = 100,
};

#define MOST_CAPS                                                                                  \
    "$(ceph tell mds.a client ls 2>/dev/null | jq 'map(select(.client_metadata.entity_id == "      \
    "\"dike-mds\").num_caps) | max')"

static struct dikefs_user *alice;
static struct dikefs *fs;
static struct stat attr;

static void limit_caps(int most, int least)
{
    test_shell("ceph tell mds.a injectargs '--mds_max_caps_per_client=%d "
               "--mds_min_caps_per_client=%d' >/dev/null 2>&1",
               most, least);
}

static void lift_limit(void)
{
    limit_caps(1 << 20, 100);
}

static void await_recall(int most)
{
    limit_caps(most / 2, 1);
    test_shell("for i in $(seq 100); do [ " MOST_CAPS " -le %d ] && exit; sleep 0.3; done; exit 1",
               most);
    lift_limit();
}

static struct dikefs_inode *handle_on(const char *name)
{
    struct dikefs_inode *inode;

    ck_ok(dikefs_ll_walk(fs, test_path(name), 0, &inode, &attr, alice));
    return inode;
}

static void expect_text(struct dikefs_inode *inode, const char *text)
{
    struct dikefs_file *file;
    char found[16] = "";

    ck_ok(dikefs_ll_open(inode, O_RDONLY, &file, alice));
    ck_ok(dikefs_read(file, found, sizeof(found) - 1));
    ck_assert_str_eq(found, text);
    ck_ok(dikefs_close(file));
}

START_TEST(capabilities_go_back_and_handles_stay_valid)
{
    static struct dikefs_inode *files[FOLDERS * FILES];
    static ino_t numbers[FOLDERS * FILES];
    struct dikefs_file *unlinked;
    char name[16];

    fs = test_connect("acme/host");
    ck_ok(dikefs_user_create(TEST_ALICE, TEST_STAFF, NULL, 0, &alice));
    ck_ok(dikefs_mkdir(acme.alice, test_path("a"), 0755));
    ck_ok(dikefs_mkdir(acme.alice, test_path("gone"), 0755));
    test_put(acme.alice, test_path("a/past"), "past");
    test_put(acme.alice, test_path("a/renamed"), "renamed");
    test_put(acme.alice, test_path("a/closed"), "closed");
    test_put(acme.alice, test_path("gone/open"), "open");
    ck_ok(dikefs_mkdir(acme.admin, test_path(".snap/then"), 0755));

    struct dikefs_inode *top = handle_on(".");
    struct dikefs_inode *past = handle_on(".snap/then/a/past");
    struct dikefs_inode *renamed = handle_on("a/renamed");
    struct dikefs_inode *closed = handle_on("a/closed");
    ck_ok(dikefs_ll_open(handle_on("gone/open"), O_RDONLY | O_DIRECT, &unlinked, alice));
    ck_ok(dikefs_unlink(fs, test_path("gone/open")));
    ck_ok(dikefs_rmdir(fs, test_path("gone")));
    for (int i = 0; i < FOLDERS * FILES;) {
        struct dikefs_inode *folder;

        snprintf(name, sizeof(name), "%d", i);
        ck_ok(dikefs_ll_mkdir(top, name, 0755, 0, &folder, &attr, alice));
        for (int end = i + FILES; i < end; i++) {
            snprintf(name, sizeof(name), "%d", i);
            ck_ok(dikefs_ll_mknod(folder, name, S_IFREG | 0644, 0, 0, &files[i], &attr, alice));
            numbers[i] = attr.st_ino;
        }
        dikefs_ll_put(folder);
    }
    test_shell("[ " MOST_CAPS " -ge %d ]", FOLDERS * FILES);

    await_recall(CAPS_MAX);
    ck_ok(dikefs_rename(acme.alice, test_path("a/renamed"), test_path("a/other"), 0));
    test_put(acme.alice, test_path("a/renamed"), "impostor");
    ck_ok(dikefs_rename(acme.alice, test_path("a"), test_path("0/b"), 0));
    ck_ok(dikefs_chmod(acme.alice, test_path("0/b/closed"), 0));

    for (int i = 0; i < FOLDERS * FILES; i++) {
        ck_ok(dikefs_ll_getattr(files[i], &attr, alice));
        ck_assert_uint_eq(attr.st_ino, numbers[i]);
    }
    expect_text(past, "past");
    expect_text(renamed, "renamed");
    ck_assert_int_eq(dikefs_pread(unlinked, name, sizeof(name), 0), 4);
    ck_ok(dikefs_close(unlinked));
    ck_refused(dikefs_ll_open(closed, O_RDONLY, &unlinked, alice), EACCES, "read denied");

    await_recall(CAPS_MAX);
    ck_ok(dikefs_rmdir(acme.admin, test_path(".snap/then")));
    dikefs_disconnect(fs);
    dikefs_user_destroy(alice);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("recall");

    tcase_add_unchecked_fixture(tests, NULL, lift_limit);
    tcase_add_checked_fixture(tests, test_parties_arrive, test_parties_leave);
    tcase_add_test(tests, capabilities_go_back_and_handles_stay_valid);
    return test_run("recall", tests);
}
