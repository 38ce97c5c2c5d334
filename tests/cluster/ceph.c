/* Where releases of libcephfs differ, the engine does not. docs/ceph.md has the list. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/native.h"
#include "tests/support/servers/servers.h"

enum {
    ROUNDS = 20
};

static struct test_server server;

/* Connects through a dike-mds whose libcephfs has the quirk. */
static struct dikefs *connect_with(const char *quirk)
{
    setenv("DIKE_TEST_QUIRK", quirk, 1);
    server = (struct test_server){.preload = DIKE_QUIRKS};
    test_server_start(&server);
    return test_connect(test_server_profile("acme/admin", server.address, ""));
}

static void disconnect(struct dikefs *fs)
{
    dikefs_disconnect(fs);
    if (server.pid)
        ck_assert_int_eq(test_server_end(&server, SIGTERM), 0);
    server.pid = 0;
}

static void expect_absent(const char *path)
{
    struct ceph_mount_info *native = test_native_mount();
    struct ceph_statx status;
    int result = ceph_statx(native, path, &status, 0, AT_SYMLINK_NOFOLLOW);

    test_native_unmount(native);
    ck_assert_msg(result == -ENOENT, "%s was made", path);
}

static int make_fifo(struct dikefs *fs, const char *name)
{
    struct dikefs_inode *folder;
    struct dikefs_inode *made;

    ck_ok(dikefs_ll_walk(fs, scratch, 0, &folder, NULL, NULL));
    int status = dikefs_ll_mknod(folder, name, S_IFIFO | 0600, 0, 0, &made, NULL, NULL);
    dikefs_ll_put(folder);
    return status;
}

START_TEST(a_symlink_at_a_new_name_is_not_followed)
{
    struct dikefs *fs = _i == 0   ? test_connect("acme/admin")
                        : _i == 1 ? test_connect("acme/host-direct")
                                  : connect_with("mkdir");
    struct dikefs_file *file;
    char target[256];

    snprintf(target, sizeof(target), "/globex%s", strrchr(scratch, '/'));
    test_put(fs, test_path("file"), "text");
    ck_ok(dikefs_symlink(fs, target, test_path("link")));
    ck_assert_int_eq(dikefs_mkdir(fs, test_path("link"), 0777), -EEXIST);
    ck_assert_int_eq(make_fifo(fs, "link"), -EEXIST);
    ck_assert_int_eq(dikefs_symlink(fs, "file", test_path("link")), -EEXIST);
    ck_assert_int_eq(dikefs_link(fs, test_path("file"), test_path("link")), -EEXIST);
    ck_assert_int_eq(dikefs_open(fs, test_path("link"), O_CREAT | O_EXCL | O_WRONLY, 0600, &file),
                     -EEXIST);
    ck_ok(dikefs_rename(fs, test_path("file"), test_path("link"), 0));
    test_expect(fs, test_path("link"), "text");
    disconnect(fs);
    expect_absent(target);
}
END_TEST

struct planter {
    char name[256];
    char spare[256];
    char target[256];
    int way;
    atomic_bool done;
    int planted;
};

/* Keeps putting a symlink at the name, by each of the three calls that can. */
static void *plant(void *context)
{
    struct planter *planter = context;

    while (!planter->done) {
        dikefs_symlink(acme.admin, planter->target, planter->spare);
        int status = planter->way == 0 ? dikefs_symlink(acme.admin, planter->target, planter->name)
                     : planter->way == 1
                         ? dikefs_link(acme.admin, planter->spare, planter->name)
                         : dikefs_rename(acme.admin, planter->spare, planter->name, 0);

        planter->planted += status == 0;
        usleep(5000);
        dikefs_unlink(acme.admin, planter->name);
        usleep(5000);
    }
    return NULL;
}

START_TEST(nor_is_one_that_another_engine_puts_there_meanwhile)
{
    struct dikefs *fs = connect_with("mkdir");
    struct planter planter = {.way = _i};
    pthread_t thread;

    snprintf(planter.name, sizeof(planter.name), "%s", test_path("name"));
    snprintf(planter.spare, sizeof(planter.spare), "%s", test_path("spare"));
    snprintf(planter.target, sizeof(planter.target), "/globex%s", strrchr(scratch, '/'));
    ck_assert_int_eq(pthread_create(&thread, NULL, plant, &planter), 0);
    for (int made = 0, refused = 0; made < ROUNDS / 4 || made + refused < ROUNDS;) {
        int status = dikefs_mkdir(fs, planter.name, 0777);

        ck_assert_msg(status == 0 || status == -EEXIST, "mkdir gave %d", status);
        made += status == 0;
        refused += status != 0;
        if (status == 0)
            ck_ok(dikefs_rmdir(fs, planter.name));
    }
    planter.done = true;
    pthread_join(thread, NULL);
    disconnect(fs);
    ck_assert_int_gt(planter.planted, 0);
    expect_absent(planter.target);
}
END_TEST

/* An entry of the index is a symlink to the path that was shared. */
START_TEST(nor_is_one_in_the_control_folder)
{
    ck_ok(dikefs_mkdir(acme.alice, test_path("before"), 0755));
    test_share(test_path("before"), R_OK);
    ck_ok(dikefs_rename(acme.alice, test_path("before"), test_path("after"), 0));
    test_share(test_path("after"), TEST_RW);
    expect_absent(test_path("before"));
    expect_absent("/.dike/outbox/revoke");
}
END_TEST

START_TEST(the_native_mode_of_a_folder_stops_no_guest)
{
    ck_ok(dikefs_mkdir(acme.alice, test_path("shared"), 0700));
    test_share(test_path("shared"), TEST_RW);
    test_put(globex.alice, test_path("shared/file"), "text");
    ck_ok(dikefs_mkdir(globex.alice, test_path("shared/folder"), 0700));
}
END_TEST

/* Before Ceph 19 no folder folds names, and these are names like any other. */
START_TEST(no_spelling_leads_out_of_a_folder_that_folds_names)
{
    const char *const names[] = {"\uff0e\uff0e", "\u2025", "in\uff0fside", ".SNAP", ".\u017fnap"};
    struct ceph_mount_info *native = test_native_mount();
    struct stat attr;
    char path[256];

    ck_ok(dikefs_mkdir(acme.alice, test_path("folds"), 0755));
    bool folds =
        ceph_setxattr(native, test_path("folds"), "ceph.dir.casesensitive", "0", 1, 0) == 0 &&
        ceph_setxattr(native, test_path("folds"), "ceph.dir.normalization", "nfkc", 4, 0) == 0;
    test_native_unmount(native);
    ck_ok(dikefs_mkdir(acme.alice, test_path("folds/in"), 0755));
    ck_assert_int_eq(dikefs_stat(acme.alice, test_path("folds/IN"), &attr), folds ? 0 : -ENOENT);
    for (size_t i = 0; i < DIKE_COUNT(names); i++) {
        snprintf(path, sizeof(path), "%s/folds/%s", scratch, names[i]);
        ck_assert_int_eq(dikefs_stat(acme.alice, path, &attr), -ENOENT);
        ck_assert_int_eq(dikefs_mkdir(acme.alice, path, 0755), folds ? -EPERM : 0);
    }
    test_put(acme.alice, test_path("and so on\u2026"), "text");
    ck_ok(dikefs_mkdir(acme.admin, test_path(".snap/then"), 0755));
    test_expect(acme.alice, test_path(".snap/then/and so on\u2026"), "text");
    ck_ok(dikefs_rmdir(acme.admin, test_path(".snap/then")));
}
END_TEST

START_TEST(libcephfs_adds_no_umask)
{
    struct stat attr;

    dikefs_umask(provider, 0);
    ck_ok(dikefs_mkdir(provider, strrchr(scratch, '/'), 0777));
    ck_ok(dikefs_stat(provider, strrchr(scratch, '/'), &attr));
    ck_ok(dikefs_rmdir(provider, strrchr(scratch, '/')));
    ck_assert_uint_eq(attr.st_mode & ALLPERMS, 0777);
}
END_TEST

static const struct {
    const char *quirk;
    const char *complaint;
} faults[] = {
    {"lookup", "when it looks a name up"}, {"mode", "another owner or mode"},
    {"create", "when it creates a file"},  {"rename", "when it renames"},
    {"rmdir", "when it removes a name"},   {"link", "in place of the symlink"},
    {"xattr", "cuts xattrs short"},        {"device", "does not tell snapshots"},
    {"lock", "locks that conflict"},       {"charmap", "folds or normalises names"},
};

START_TEST(dike_mds_refuses_a_libcephfs_that_would_break_isolation)
{
    test_shell("conf=\"$DIKE_CLUSTER_DIR/run/quirk.conf\"; "
               "printf 'listen = 127.0.0.1:0\\nprofile = mds.a\\n' >\"$conf\"; "
               "said=$(timeout 60 env DIKE_TEST_QUIRK=%s LD_PRELOAD=" DIKE_QUIRKS
               " dike-mds --config \"$conf\" 2>&1); status=$?; rm \"$conf\"; echo \"$said\"; "
               "[ $status = 1 ] && echo \"$said\" | grep -q '%s'",
               faults[_i].quirk, faults[_i].complaint);
}
END_TEST

static void expect_bytes(struct dikefs_file *file, const char *bytes, size_t size)
{
    char found[32];

    ck_assert_int_eq(dikefs_pread(file, found, sizeof(found), 0), size);
    ck_assert_mem_eq(found, bytes, size);
}

START_TEST(fallocate_grows_and_zeroes)
{
    struct dikefs *fs = _i == 0 ? test_connect("acme/admin") : connect_with("fallocate");
    struct dikefs_file *file;

    test_put(fs, test_path("file"), "abcdef");
    ck_ok(dikefs_open(fs, test_path("file"), O_RDWR, 0, &file));
    ck_ok(dikefs_fallocate(file, 0, 0, 3));
    ck_ok(dikefs_fallocate(file, 0, 0, 6));
    ck_ok(dikefs_fallocate(file, FALLOC_FL_KEEP_SIZE, 0, 20));
    expect_bytes(file, "abcdef", 6);
    ck_ok(dikefs_fallocate(file, 0, 2, 6));
    expect_bytes(file, "abcdef\0\0", 8);
    ck_ok(dikefs_fallocate(file, FALLOC_FL_ZERO_RANGE, 1, 2));
    expect_bytes(file, "a\0\0def\0\0", 8);
    ck_ok(dikefs_fallocate(file, FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE, 5, 20));
    expect_bytes(file, "a\0\0de\0\0\0", 8);
    ck_ok(dikefs_fallocate(file, FALLOC_FL_ZERO_RANGE, 4, 6));
    expect_bytes(file, "a\0\0d\0\0\0\0\0\0", 10);
    ck_assert_int_eq(dikefs_fallocate(file, FALLOC_FL_PUNCH_HOLE, 0, 1), -EOPNOTSUPP);
    ck_assert_int_eq(dikefs_fallocate(file, FALLOC_FL_COLLAPSE_RANGE, 0, 1), -EOPNOTSUPP);
    ck_refused(dikefs_fallocate(file, FALLOC_FL_ZERO_RANGE, 0, INT64_C(1) << 41), EFBIG, "1 TiB");
    expect_bytes(file, "a\0\0d\0\0\0\0\0\0", 10);
    ck_ok(dikefs_close(file));
    disconnect(fs);
}
END_TEST

static void *allocate(void *file)
{
    ck_ok(dikefs_fallocate(file, 0, 0, 4));
    return NULL;
}

START_TEST(fallocate_loses_no_write_that_races_it)
{
    struct dikefs *fs = connect_with("fallocate");
    struct dikefs_file *files[2];
    pthread_t thread;

    test_put(fs, test_path("file"), "");
    for (size_t i = 0; i < DIKE_COUNT(files); i++)
        ck_ok(dikefs_open(fs, test_path("file"), O_RDWR | O_SYNC, 0, &files[i]));
    for (int round = 0; round < ROUNDS / 4; round++) {
        ck_ok(dikefs_ftruncate(files[0], 0));
        ck_assert_int_eq(pthread_create(&thread, NULL, allocate, files[0]), 0);
        usleep(5000 * round);
        ck_ok(dikefs_pwrite(files[1], "abcdef", 6, 0));
        pthread_join(thread, NULL);
        expect_bytes(files[1], "abcdef", 6);
    }
    for (size_t i = 0; i < DIKE_COUNT(files); i++)
        ck_ok(dikefs_close(files[i]));
    disconnect(fs);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("ceph");

    tcase_add_checked_fixture(tests, test_parties_arrive, test_parties_leave);
    tcase_add_loop_test(tests, a_symlink_at_a_new_name_is_not_followed, 0, 3);
    tcase_add_loop_test(tests, nor_is_one_that_another_engine_puts_there_meanwhile, 0, 3);
    tcase_add_test(tests, nor_is_one_in_the_control_folder);
    tcase_add_test(tests, the_native_mode_of_a_folder_stops_no_guest);
    tcase_add_test(tests, no_spelling_leads_out_of_a_folder_that_folds_names);
    tcase_add_test(tests, libcephfs_adds_no_umask);
    tcase_add_loop_test(tests, dike_mds_refuses_a_libcephfs_that_would_break_isolation, 0,
                        DIKE_COUNT(faults));
    tcase_add_loop_test(tests, fallocate_grows_and_zeroes, 0, 2);
    tcase_add_test(tests, fallocate_loses_no_write_that_races_it);
    return test_run("ceph", tests);
}
