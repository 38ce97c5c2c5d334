/* A file that is open and has no name outlasts its dike-mds, and goes when nobody needs it. */
#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>

#include "common/base/clock.h"
#include "protocol/payload.h"
#include "tests/support/native.h"
#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"

#define FILE_PATH test_path("folder/file")
#define REOPEN(opened) .op = DIKE_OP_REOPEN, .data = {(opened).token, (opened).token_size}

static struct test_server server = {.settings = "peer_timeout = 2"};
static struct test_raw *raw;

struct opened {
    uint64_t ino;
    uint64_t node;
    uint64_t file;
    uint8_t token[256];
    size_t token_size;
};

static void connect_as(const char *demo)
{
    test_raw_close(raw);
    raw = test_raw_connect(test_server_profile(demo, server.address, ""));
}

static void set_up(void)
{
    test_parties_arrive();
    ck_ok(dikefs_mkdir(acme.alice, test_path("folder"), 0755));
    test_put(acme.alice, FILE_PATH, "kept");
    test_server_start(&server);
    connect_as("acme/alice");
}

static void tear_down(void)
{
    test_raw_close(raw);
    raw = NULL;
    test_server_end(&server, SIGTERM);
    test_parties_leave();
}

/* The new daemon evicts the dead one. */
static void crash(const char *demo)
{
    test_server_end(&server, SIGKILL);
    test_server_start(&server);
    connect_as(demo);
}

static struct opened opened_by_reply(uint64_t node)
{
    const struct dike_reply *reply = &raw->reply;
    struct opened opened = {reply->attr.ino, node, reply->file, {0}, reply->data.size};

    ck_assert_uint_le(opened.token_size, sizeof(opened.token));
    memcpy(opened.token, reply->data.data, opened.token_size);
    return opened;
}

static struct opened open_file(uint32_t flags)
{
    uint64_t node = test_raw_walk(raw, FILE_PATH);

    ck_raw_ok(raw, .op = DIKE_OP_OPEN, .node = node, .flags = flags, .scope = DIKE_OPEN_TOKEN);
    return opened_by_reply(node);
}

static void reopen(struct opened *opened, const char *text)
{
    ck_raw_ok(raw, REOPEN(*opened));
    ck_assert_uint_eq(raw->reply.attr.nlink, 0);
    opened->node = raw->reply.node;
    opened->file = raw->reply.file;
    ck_raw_ok(raw, .op = DIKE_OP_READ, .file = opened->file, .length = 100);
    test_expect_bytes("the file", dike_writer_bytes(&raw->reply.data), dike_bytes_of(text));
}

static bool is_orphan(uint64_t ino)
{
    struct ceph_mount_info *native = test_native_mount();
    struct ceph_dir_result *listing;
    const struct dirent *entry;
    bool found = false;

    ck_assert_int_eq(ceph_opendir(native, "/.dike/orphans", &listing), 0);
    while ((entry = ceph_readdir(native, listing)))
        found |= entry->d_ino == ino;
    ceph_closedir(native, listing);
    test_native_unmount(native);
    return found;
}

static void unlink_here(void)
{
    ck_raw_ok(raw, .op = DIKE_OP_UNLINK, .node = test_raw_walk(raw, test_path("folder")),
              .name = "file");
}

enum ending {
    UNLINKED,
    RENAMED_OVER,
    FOLDER_REMOVED_TOO,
    UNLINKED_ELSEWHERE,
    ENDINGS
};

START_TEST(a_deleted_file_outlasts_a_crash_until_it_is_closed)
{
    uint64_t folder = test_raw_walk(raw, test_path("folder"));
    struct opened opened = open_file(O_RDWR);

    if (_i == RENAMED_OVER) {
        ck_raw_ok(raw, .op = DIKE_OP_MKNOD, .node = folder, .name = "new", .mode = 0644);
        ck_raw_ok(raw, .op = DIKE_OP_RENAME, .node = folder, .name = "new", .node2 = folder,
                  .name2 = "file");
    } else if (_i == UNLINKED_ELSEWHERE) {
        dike_sleep_ms(2500); /* for the sweep, after which every engine knows that it is open */
        ck_ok(dikefs_unlink(acme.alice, FILE_PATH));
        dike_sleep_ms(600);
    } else {
        unlink_here();
    }
    ck_raw_ok(raw, .op = DIKE_OP_GETATTR, .node = opened.node);
    ck_assert_uint_eq(raw->reply.attr.nlink, 0);
    ck_raw_refused(raw, ENOENT, "", .op = DIKE_OP_LINK, .node = opened.node, .node2 = folder,
                   .name2 = "back");
    if (_i == FOLDER_REMOVED_TOO)
        ck_ok(dikefs_rmdir(acme.alice, test_path("folder")));

    crash("acme/alice");
    ck_raw_refused(raw, ESTALE, "", .op = DIKE_OP_FIND, .offset = opened.ino);
    reopen(&opened, "kept");
    ck_raw_ok(raw, .op = DIKE_OP_WRITE, .file = opened.file, .data = dike_bytes_of("w"));
    ck_assert(is_orphan(opened.ino));
    ck_raw_ok(raw, .op = DIKE_OP_RELEASE, .file = opened.file);
    ck_assert(!is_orphan(opened.ino));
}
END_TEST

START_TEST(a_file_that_is_closed_or_has_no_token_is_simply_deleted)
{
    struct opened opened = open_file(O_RDONLY);

    test_raw_open(raw, FILE_PATH, O_RDONLY);
    ck_raw_ok(raw, .op = DIKE_OP_RELEASE, .file = opened.file);
    unlink_here();
    ck_assert(!is_orphan(opened.ino));
}
END_TEST

START_TEST(an_unshare_ends_a_guests_orphan)
{
    test_share(test_path("folder"), TEST_RW);
    connect_as("globex/alice");

    struct opened opened = open_file(O_RDONLY);
    unlink_here();
    connect_as("globex/alice");
    reopen(&opened, "kept");
    ck_ok(dikefs_unshare(acme.alice, test_path("folder"), "globex"));
    for (int i = 0; i < 200 && is_orphan(opened.ino); i++)
        dike_sleep_ms(100);
    ck_assert(!is_orphan(opened.ino));
    ck_raw_refused(raw, ESTALE, "", REOPEN(opened));
}
END_TEST

static int64_t bytes_used(struct test_raw *root, uint64_t limit)
{
    struct dike_quota_info info;

    ck_raw_ok(root, .op = DIKE_OP_QUOTA, .node = test_raw_walk(root, "/acme"),
              .flags = 1 << DIKE_BYTES, .offset = limit);

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&root->reply.data));
    dike_read_quota_info(&in, &info);
    return (int64_t)info.used[DIKE_BYTES];
}

START_TEST(an_orphan_that_nobody_comes_back_for_frees_its_quota)
{
    const uint64_t limit = UINT64_C(1) << 50;

    server.settings = "peer_timeout = 2\norphan_timeout = 2";
    test_server_end(&server, SIGTERM);
    test_server_start(&server);
    connect_as("acme/alice");

    struct test_raw *root = test_raw_connect(test_server_profile("provider", server.address, ""));
    bytes_used(root, limit);

    struct opened opened = open_file(O_RDWR);
    ck_raw_ok(raw, .op = DIKE_OP_SETATTR, .file = opened.file, .flags = DIKE_SET_SIZE,
              .length = 1 << 30);
    unlink_here();
    dike_sleep_ms(3500);

    bool kept = is_orphan(opened.ino);
    int64_t before = bytes_used(root, limit);
    int64_t freed = 0;
    connect_as("acme/alice");
    for (int i = 0; i < 200 && freed < 1 << 29; i++) {
        dike_sleep_ms(100);
        freed = before - bytes_used(root, limit);
    }
    bytes_used(root, 0);
    test_raw_close(root);
    ck_assert(kept && !is_orphan(opened.ino));
    ck_assert_int_ge(freed, 1 << 29);
}
END_TEST

START_TEST(a_tmpfile_outlasts_a_crash_and_gets_a_name)
{
    struct ceph_mount_info *native = test_native_mount();
    char layout[200] = "";

    test_native_set(native, scratch, "ceph.dir.layout", "stripe_unit=65536 object_size=65536");
    test_native_unmount(native);
    ck_raw_ok(raw, .op = DIKE_OP_CREATE, .node = test_raw_walk(raw, test_path("folder")),
              .name = "unnamed", .flags = O_TMPFILE | O_RDWR, .mode = 0666, .umask = 027,
              .scope = DIKE_OPEN_TOKEN);

    struct opened opened = opened_by_reply(raw->reply.node);
    ck_assert_uint_eq(raw->reply.attr.nlink, 0);
    ck_raw_ok(raw, .op = DIKE_OP_WRITE, .file = opened.file, .data = dike_bytes_of("new"));
    ck_assert_str_eq(test_list(acme.alice, test_path("folder")), "file ");

    crash("acme/alice");
    reopen(&opened, "new");
    ck_raw_ok(raw, .op = DIKE_OP_LINK, .node = opened.node, .node2 = test_raw_walk(raw, scratch),
              .name2 = "named");
    ck_assert_uint_eq(raw->reply.attr.nlink, 1);
    ck_assert(!is_orphan(opened.ino));
    ck_raw_ok(raw, .op = DIKE_OP_RELEASE, .file = opened.file);
    test_expect(acme.bob, test_path("named"), "new");
    test_expect_entry(acme.alice, test_path("named"), TEST_ALICE, 0640);
    native = test_native_mount();
    ceph_getxattr(native, test_path("named"), "ceph.file.layout", layout, sizeof(layout) - 1);
    test_native_unmount(native);
    ck_assert_contains(layout, "object_size=65536");
}
END_TEST

START_TEST(a_tmpfile_needs_the_right_to_create)
{
    struct dikefs_file *file;
    struct stat attr;

    ck_refused(dikefs_open(acme.bob, scratch, O_TMPFILE | O_RDWR, 0600, &file), EACCES, "");
    ck_refused(dikefs_open(acme.alice, scratch, O_TMPFILE, 0600, &file), EINVAL, "O_RDWR");
    ck_refused(dikefs_open(acme.alice, FILE_PATH, O_TMPFILE | O_RDWR, 0600, &file), ENOTDIR, "");
    ck_ok(dikefs_open(acme.alice, scratch, O_TMPFILE | O_RDWR, 0600, &file));
    ck_ok(dikefs_write(file, "text", 4));
    ck_ok(dikefs_fstat(file, &attr));
    ck_assert(attr.st_size == 4 && attr.st_nlink == 0 && is_orphan(attr.st_ino));
    ck_ok(dikefs_close(file));
    for (int i = 0; i < 100 && is_orphan(attr.st_ino); i++)
        dike_sleep_ms(100);
    ck_assert(!is_orphan(attr.st_ino));

    uint64_t folder = test_raw_walk(raw, scratch);
    ck_raw_ok(raw, .op = DIKE_OP_CREATE, .node = folder, .name = "unnamed",
              .flags = O_TMPFILE | O_WRONLY | O_EXCL, .mode = 0600);
    ck_raw_refused(raw, ENOENT, "", .op = DIKE_OP_LINK, .node = raw->reply.node, .node2 = folder,
                   .name2 = "named");
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("orphans");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_loop_test(tests, a_deleted_file_outlasts_a_crash_until_it_is_closed, 0, ENDINGS);
    tcase_add_test(tests, a_file_that_is_closed_or_has_no_token_is_simply_deleted);
    tcase_add_test(tests, an_unshare_ends_a_guests_orphan);
    tcase_add_test(tests, a_tmpfile_outlasts_a_crash_and_gets_a_name);
    tcase_add_test(tests, a_tmpfile_needs_the_right_to_create);
    tcase_add_test(tests, an_orphan_that_nobody_comes_back_for_frees_its_quota);
    return test_run("orphans", tests);
}
