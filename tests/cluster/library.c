/* The calls of dikefs.h. Every test runs once in remote mode and once in direct mode. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "common/base/error.h"
#include "tests/support/cluster.h"
#include "tests/support/native.h"

enum {
    THREADS = 6,
    RECORDS = 40,
    MANY = 600 /* more than two batches of entries */
};

static const char *const profiles[] = {"acme/host", "acme/host-direct"};
static struct dikefs *fs;
static struct stat attr;

/* Check gives a fixture no loop index, so each test starts with this. */
static void start(int mode)
{
    test_scratch("acme");
    fs = test_connect(profiles[mode]);
}

static void finish(void)
{
    dikefs_disconnect(fs);
}

static struct dikefs_file *open_file(const char *name, int flags)
{
    struct dikefs_file *file;

    ck_ok(dikefs_open(fs, test_path(name), flags, 0666, &file));
    return file;
}

static struct stat stat_of(const char *name)
{
    ck_ok(dikefs_lstat(fs, test_path(name), &attr));
    return attr;
}

START_TEST(whoami_tells_the_tenant_role_and_mode)
{
    struct dikefs_identity *me;
    struct statvfs usage;

    start(_i);
    ck_ok(dikefs_whoami(fs, &me));
    ck_assert_str_eq(me->tenant, "acme");
    ck_assert_int_eq(me->role, DIKEFS_ROLE_HOST);
    ck_assert_int_eq(me->mode, _i ? DIKEFS_MODE_DIRECT : DIKEFS_MODE_REMOTE);
    ck_assert_int_gt(me->expires, time(NULL));
    free(me);
    ck_ok(dikefs_statfs(fs, "/acme", &usage));
    ck_assert(usage.f_bsize > 0 && usage.f_namemax == 255);
    ck_refused(dikefs_stat(fs, "/globex", &attr), ENOENT, "No such file");
}
END_TEST

START_TEST(files_are_read_written_and_sized)
{
    char text[16] = "";

    start(_i);
    struct dikefs_file *file = open_file("f", O_RDWR | O_CREAT | O_EXCL);
    ck_assert_int_eq(dikefs_write(file, "hello world", 11), 11);
    ck_assert_int_eq(stat_of("f").st_size, 11);
    ck_assert_int_eq(dikefs_pwrite(file, "W", 1, 6), 1);
    ck_assert_int_eq(dikefs_lseek(file, -5, SEEK_END), 6);
    ck_assert_int_eq(dikefs_read(file, text, sizeof(text)), 5);
    ck_assert_str_eq(text, "World");
    ck_assert_int_eq(dikefs_read(file, text, sizeof(text)), 0);
    ck_ok(dikefs_ftruncate(file, 2));
    ck_ok(dikefs_fallocate(file, 0, 0, 4));
    ck_assert_int_eq(dikefs_pread(file, text, sizeof(text), 0), 4);
    ck_assert_mem_eq(text, "he\0\0", 4);
    ck_refused(dikefs_pread(file, text, 1, -1), EINVAL, "out of range");
    ck_ok(dikefs_fsync(file, 0));
    ck_ok(dikefs_close(file));

    ck_refused(dikefs_open(fs, test_path("f"), O_CREAT | O_EXCL, 0666, &file), EEXIST, "exists");
    ck_ok(dikefs_truncate(fs, test_path("f"), 1));
    file = open_file("f", O_WRONLY | O_APPEND);
    ck_ok(dikefs_write(file, "i", 1));
    ck_refused(dikefs_read(file, text, 1), EBADF, "not open for reading");
    ck_ok(dikefs_close(file));
    test_expect(fs, test_path("f"), "hi");
    test_put(fs, test_path("f"), "x");
    test_expect(fs, test_path("f"), "x");
}
END_TEST

START_TEST(a_file_of_several_objects_reads_the_same_natively)
{
    static uint64_t words[(9 << 20) / sizeof(uint64_t) + 1];
    static uint8_t back[sizeof(words) + 1];
    uint64_t seed = test_seed(1);

    start(_i);
    for (size_t i = 0; i < DIKE_COUNT(words); i++)
        words[i] = test_random(&seed);
    struct dikefs_file *file = open_file("big", O_WRONLY | O_CREAT);
    ck_ok(dikefs_write(file, words, sizeof(words)));
    ck_ok(dikefs_close(file));
    file = open_file("big", O_RDONLY);
    ck_assert_int_eq(dikefs_read(file, back, sizeof(back)), sizeof(words));
    ck_ok(dikefs_close(file));
    ck_assert(memcmp(back, words, sizeof(words)) == 0);

    struct ceph_mount_info *native = test_native_mount();
    test_native_expect(native, test_path("big"), words, sizeof(words));
    test_native_unmount(native);
}
END_TEST

START_TEST(an_open_file_outlives_its_name)
{
    char text[8] = "";

    start(_i);
    struct dikefs_file *file = open_file("f", O_RDWR | O_CREAT);
    ck_ok(dikefs_unlink(fs, test_path("f")));
    ck_ok(dikefs_write(file, "kept", 4));
    ck_ok(dikefs_fstat(file, &attr));
    ck_assert(attr.st_nlink == 0 && attr.st_size == 4);
    ck_assert_int_eq(dikefs_pread(file, text, sizeof(text), 0), 4);
    ck_assert_str_eq(text, "kept");
    ck_ok(dikefs_close(file));
}
END_TEST

START_TEST(names_are_made_moved_and_removed)
{
    start(_i);
    ck_ok(dikefs_mkdir(fs, test_path("d/"), 0777));
    ck_ok(dikefs_mknod(fs, test_path("pipe"), S_IFIFO | 0666, 0));
    ck_assert_uint_eq(stat_of("pipe").st_mode, S_IFIFO | 0644);
    test_put(fs, test_path("a"), "a");
    test_put(fs, test_path("b"), "b");
    ck_ok(dikefs_link(fs, test_path("a"), test_path("d/a")));
    ck_assert_uint_eq(stat_of("a").st_nlink, 2);
    ck_refused(dikefs_rename(fs, test_path("b"), test_path("a"), DIKEFS_RENAME_NOREPLACE), EEXIST,
               "exists");
    ck_ok(dikefs_rename(fs, test_path("b"), test_path("a"), 0));
    test_expect(fs, test_path("a"), "b");
    test_expect(fs, test_path("d/a"), "a");
    ck_assert_str_eq(test_list(fs, test_path("")), "a d pipe ");

    ck_refused(dikefs_mkdir(fs, test_path("d"), 0777), EEXIST, "exists");
    ck_refused(dikefs_rmdir(fs, test_path("d")), ENOTEMPTY, "not empty");
    ck_refused(dikefs_rmdir(fs, test_path("a")), ENOTDIR, "Not a directory");
    ck_refused(dikefs_unlink(fs, test_path("d")), EISDIR, "Is a directory");
    ck_refused(dikefs_unlink(fs, test_path("a/")), ENOTDIR, "Not a directory");
    ck_refused(dikefs_rmdir(fs, test_path("d/.")), EINVAL, "cannot be removed");
    ck_assert_int_eq(dikefs_rename(fs, test_path("d"), test_path("d/inside"), 0), -EINVAL);
    ck_ok(dikefs_unlink(fs, test_path("d/a")));
    ck_ok(dikefs_rmdir(fs, test_path("d")));
    ck_assert_str_eq(test_list(fs, test_path("")), "a pipe ");
}
END_TEST

START_TEST(the_client_follows_symlinks_within_its_view)
{
    struct dikefs_file *file;
    char target[8] = "";

    start(_i);
    ck_ok(dikefs_mkdir(fs, test_path("d"), 0777));
    ck_ok(dikefs_symlink(fs, "../f", test_path("d/up")));
    ck_ok(dikefs_symlink(fs, test_path("d"), test_path("absolute")));
    ck_ok(dikefs_symlink(fs, "loop", test_path("loop")));
    ck_ok(dikefs_symlink(fs, "/../globex", test_path("out")));
    test_put(fs, test_path("absolute/./up"), "through");
    test_expect(fs, test_path("f"), "through");
    ck_assert(S_ISLNK(stat_of("absolute").st_mode) && S_ISDIR(stat_of("absolute/").st_mode));
    ck_assert_int_eq(dikefs_readlink(fs, test_path("d/up"), target, sizeof(target)), 4);
    ck_assert_str_eq(target, "../f");
    ck_refused(dikefs_open(fs, test_path("d/up"), O_NOFOLLOW, 0, &file), ELOOP, "symlink");
    ck_refused(dikefs_stat(fs, test_path("loop"), &attr), ELOOP, "Too many levels");
    ck_refused(dikefs_stat(fs, test_path("out"), &attr), ENOENT, "No such file");
    ck_refused(dikefs_stat(fs, test_path("f/x"), &attr), ENOTDIR, "Not a directory");
}
END_TEST

START_TEST(attributes_are_set)
{
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, {1234567890, 5}};
    char value[16] = "";

    start(_i);
    ck_assert_uint_eq(dikefs_umask(fs, 027), 022);
    test_put(fs, test_path("f"), "");
    const char *path = test_path("f");
    ck_assert_uint_eq(stat_of("f").st_mode, S_IFREG | 0640);
    ck_ok(dikefs_chmod(fs, path, 0604));
    ck_ok(dikefs_chown(fs, path, TEST_BOB, DIKEFS_ID_NONE, 0));
    ck_ok(dikefs_utimens(fs, path, times, 0));
    stat_of("f");
    ck_assert(attr.st_mode == (S_IFREG | 0604) && attr.st_uid == TEST_BOB && attr.st_gid == 0);
    ck_assert(attr.st_mtim.tv_sec == 1234567890 && attr.st_mtim.tv_nsec == 5);

    ck_ok(dikefs_setxattr(fs, path, "user.k", "value", 5, XATTR_CREATE, 0));
    ck_refused(dikefs_setxattr(fs, path, "user.k", "", 0, XATTR_CREATE, 0), EEXIST, "exists");
    ck_assert_int_eq(dikefs_getxattr(fs, path, "user.k", NULL, 0, 0), 5);
    ck_refused(dikefs_getxattr(fs, path, "user.k", value, 4, 0), ERANGE, "do not fit");
    ck_assert_int_eq(dikefs_getxattr(fs, path, "user.k", value, sizeof(value), 0), 5);
    ck_assert_str_eq(value, "value");
    ck_assert_int_eq(dikefs_listxattr(fs, path, value, sizeof(value), 0), sizeof("user.k"));
    ck_assert_str_eq(value, "user.k");
    ck_ok(dikefs_removexattr(fs, path, "user.k", 0));
    ck_refused(dikefs_getxattr(fs, path, "user.k", NULL, 0, 0), ENODATA, "No data");
}
END_TEST

START_TEST(a_long_listing_has_each_entry_once_and_can_be_resumed)
{
    const struct dikefs_dirent *entry;
    struct dikefs_inode *folder;
    struct dikefs_dir *dir;
    int64_t after[MANY];
    int order[MANY];
    bool seen[MANY] = {0};
    char name[16];

    start(_i);
    ck_ok(dikefs_ll_walk(fs, test_path(""), 0, &folder, NULL, NULL));
    for (int i = 0; i < MANY; i++) {
        snprintf(name, sizeof(name), "%d", i);
        ck_ok(dikefs_ll_mknod(folder, name, 0644, 0, 0, NULL, NULL, NULL));
    }
    ck_ok(dikefs_ll_opendir(folder, &dir, NULL));
    ck_assert(dikefs_readdir(dir, 0, &entry) == 1 && strcmp(entry->name, ".") == 0);
    ck_assert(dikefs_readdir(dir, 0, &entry) == 1 && strcmp(entry->name, "..") == 0);
    for (int i = 0; i < MANY; i++) {
        ck_assert_int_eq(dikefs_readdir(dir, DIKEFS_READDIR_PLUS, &entry), 1);
        ck_assert(entry->inode && entry->attr->st_mode == (S_IFREG | 0644));
        order[i] = (int)strtol(entry->name, NULL, 10);
        after[i] = entry->next;
        ck_assert(!seen[order[i]]);
        seen[order[i]] = true;
    }
    ck_assert_int_eq(dikefs_readdir(dir, 0, &entry), 0);
    for (int i = MANY - 2; i >= 0; i -= 97) {
        ck_ok(dikefs_seekdir(dir, after[i]));
        ck_assert_int_eq(dikefs_readdir(dir, 0, &entry), 1);
        ck_assert_int_eq(strtol(entry->name, NULL, 10), order[i + 1]);
    }
    ck_ok(dikefs_fsyncdir(dir));
    ck_ok(dikefs_closedir(dir));
    dikefs_ll_put(folder);
}
END_TEST

START_TEST(a_host_speaks_for_each_user_with_that_users_rights)
{
    const uint32_t group = 4242;
    struct dikefs_user *alice;
    struct dikefs_user *bob;
    struct dikefs_user *bob_in_group;
    struct dikefs_inode *folder;
    struct dikefs_inode *made;
    struct dikefs_inode *found;
    struct dikefs_file *file;

    start(_i);
    ck_ok(dikefs_user_create(TEST_ALICE, TEST_STAFF, NULL, 0, &alice));
    ck_ok(dikefs_user_create(TEST_BOB, TEST_STAFF, NULL, 0, &bob));
    ck_ok(dikefs_user_create(TEST_BOB, TEST_STAFF, &group, 1, &bob_in_group));
    ck_ok(dikefs_ll_walk(fs, test_path(""), 0, &folder, NULL, alice));
    ck_ok(dikefs_ll_create(folder, "f", O_WRONLY, 0666, 026, &made, &attr, &file, alice));
    ck_ok(dikefs_close(file));
    ck_assert(attr.st_uid == TEST_ALICE && attr.st_mode == (S_IFREG | 0640));
    ck_ok(dikefs_ll_lookup(folder, "f", &found, NULL, bob));
    ck_assert_ptr_eq(found, made);
    ck_refused(dikefs_ll_lookup(folder, "a/b", NULL, NULL, bob), EINVAL, "one path component");

    ck_ok(dikefs_chown(fs, test_path("f"), DIKEFS_ID_NONE, group, 0));
    ck_refused(dikefs_ll_open(made, O_RDONLY, &file, bob), EACCES, "denied");
    ck_ok(dikefs_ll_access(made, R_OK, bob_in_group));
    ck_refused(dikefs_ll_access(made, W_OK, bob_in_group), EACCES, "denied");
    ck_refused(dikefs_ll_unlink(folder, "f", bob), EACCES, "denied");
    ck_ok(dikefs_ll_unlink(folder, "f", alice));
    dikefs_user_destroy(alice);
    dikefs_user_destroy(bob);
    dikefs_user_destroy(bob_in_group);
}
END_TEST

START_TEST(locks_conflict_until_their_file_is_closed)
{
    struct flock range = {.l_type = F_WRLCK, .l_start = 10, .l_len = 5};
    struct flock probe = {.l_type = F_RDLCK};

    start(_i);
    struct dikefs_file *first = open_file("f", O_RDWR | O_CREAT);
    struct dikefs_file *second = open_file("f", O_RDWR);
    ck_ok(dikefs_lock(first, 1, F_SETLK, &range));
    ck_assert_int_eq(dikefs_lock(second, 2, F_SETLK, &range), -EAGAIN);
    ck_ok(dikefs_lock(second, 2, F_GETLK, &probe));
    ck_assert(probe.l_type == F_WRLCK && probe.l_start == 10 && probe.l_len == 5);
    ck_ok(dikefs_flock(first, LOCK_EX));
    ck_assert_int_eq(dikefs_flock(second, LOCK_SH | LOCK_NB), -EAGAIN);
    ck_ok(dikefs_close(first));
    ck_ok(dikefs_lock(second, 2, F_SETLKW, &range));
    ck_ok(dikefs_flock(second, LOCK_SH));
    ck_ok(dikefs_close(second));
}
END_TEST

static int note_share(const struct dikefs_share_info *share, void *found)
{
    if (strstr(test_path("f"), share->path) && share->with && strcmp(share->with, "globex") == 0)
        *(int *)found = share->rights;
    return 0;
}

START_TEST(a_share_is_made_listed_and_withdrawn)
{
    int rights = 0;
    char *text;

    start(_i);
    struct dikefs *guest = test_connect("globex/admin");
    test_put(fs, test_path("f"), "shared");
    ck_refused(dikefs_share(fs, test_path("f"), "", R_OK, 0), EINVAL, "not a tenant's name");
    ck_ok(dikefs_share(fs, test_path("f"), "globex", R_OK, 0));
    ck_ok(dikefs_list_shares(fs, test_path(""), note_share, &rights));
    ck_assert_int_eq(rights, R_OK);
    test_expect(guest, test_path("f"), "shared");
    ck_assert_int_eq(dikefs_explain(guest, test_path("f"), DIKEFS_ACTION_WRITE, &text), 0);
    ck_assert_contains(text, "read-only");
    free(text);
    ck_ok(dikefs_unshare(fs, test_path("f"), "globex"));
    ck_refused(dikefs_stat(guest, test_path("f"), &attr), ENOENT, "No such file");
    dikefs_disconnect(guest);
}
END_TEST

struct appender {
    pthread_t thread;
    const char *path;
    char record[4];
};

static void *append_records(void *argument)
{
    const struct appender *self = argument;
    struct dikefs_file *file;

    for (int i = 0; i < RECORDS; i++) {
        ck_ok(dikefs_open(fs, self->path, O_WRONLY | O_CREAT | O_APPEND, 0666, &file));
        ck_ok(dikefs_write(file, self->record, sizeof(self->record)));
        ck_ok(dikefs_close(file));
    }
    return NULL;
}

START_TEST(threads_share_a_connection)
{
    struct appender appenders[THREADS];
    int counts[THREADS] = {0};
    char record[4];

    start(_i);
    for (int i = 0; i < THREADS; i++) {
        appenders[i] = (struct appender){.path = test_path("log"), .record = {i, i, i, i}};
        ck_assert(!pthread_create(&appenders[i].thread, NULL, append_records, &appenders[i]));
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(appenders[i].thread, NULL);
    struct dikefs_file *file = open_file("log", O_RDONLY);
    while (dikefs_read(file, record, sizeof(record)) == sizeof(record)) {
        ck_assert_uint_lt(record[0], THREADS);
        ck_assert_mem_eq(record, appenders[(int)record[0]].record, sizeof(record));
        counts[(int)record[0]]++;
    }
    ck_ok(dikefs_close(file));
    for (int i = 0; i < THREADS; i++)
        ck_assert_int_eq(counts[i], RECORDS);
}
END_TEST

int main(void)
{
    const TTest *all[] = {
        whoami_tells_the_tenant_role_and_mode,
        files_are_read_written_and_sized,
        a_file_of_several_objects_reads_the_same_natively,
        an_open_file_outlives_its_name,
        names_are_made_moved_and_removed,
        the_client_follows_symlinks_within_its_view,
        attributes_are_set,
        a_long_listing_has_each_entry_once_and_can_be_resumed,
        a_host_speaks_for_each_user_with_that_users_rights,
        locks_conflict_until_their_file_is_closed,
        a_share_is_made_listed_and_withdrawn,
        threads_share_a_connection,
    };
    TCase *tests = tcase_create("library");

    tcase_add_checked_fixture(tests, NULL, finish);
    for (size_t i = 0; i < DIKE_COUNT(all); i++)
        tcase_add_loop_test(tests, all[i], 0, DIKE_COUNT(profiles));
    return test_run("library", tests);
}
