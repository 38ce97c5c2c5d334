/* Times, sizes and modes that a dike-mds has acknowledged outlast it. */
#include <fcntl.h>
#include <signal.h>

#include "common/base/clock.h"
#include "tests/support/native.h"
#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"

enum {
    CHOSEN = 1000000000
};

static uint64_t create(struct test_raw *raw, uint64_t folder, const char *name, uint64_t *node)
{
    ck_raw_ok(raw, .op = DIKE_OP_CREATE, .node = folder, .name = name, .flags = O_RDWR,
              .mode = 0644);
    *node = raw->reply.node;
    return raw->reply.file;
}

static void choose_times(struct test_raw *raw, uint64_t node)
{
    ck_raw_ok(raw, .op = DIKE_OP_SETATTR, .node = node, .flags = DIKE_SET_ATIME | DIKE_SET_MTIME,
              .atime = {CHOSEN}, .mtime = {CHOSEN});
}

static struct stat stat_of(const char *name)
{
    struct stat attr;

    ck_ok(dikefs_lstat(acme.alice, test_path(name), &attr));
    return attr;
}

START_TEST(attributes_outlast_a_crash)
{
    struct test_server server = {.settings = "peer_timeout = 2"};
    uint64_t node;

    test_server_start(&server);

    struct test_raw *raw = test_raw_connect(test_server_profile("acme/alice", server.address, ""));
    uint64_t folder = test_raw_walk(raw, scratch);
    uint64_t file = create(raw, folder, "unpacked", &node);
    ck_raw_ok(raw, .op = DIKE_OP_WRITE, .file = file, .data = dike_bytes_of("text"));
    choose_times(raw, node);
    ck_raw_ok(raw, .op = DIKE_OP_RELEASE, .file = file);
    file = create(raw, folder, "copied", &node);
    ck_raw_ok(raw, .op = DIKE_OP_WRITE, .file = file, .data = dike_bytes_of("text"));
    ck_raw_ok(raw, .op = DIKE_OP_RELEASE, .file = file);
    choose_times(raw, node);
    dike_sleep_ms(2500); /* ceph-mds hears of a close at libcephfs's next tick */
    create(raw, folder, "touched", &node);
    choose_times(raw, node);
    file = create(raw, folder, "allocated", &node);
    ck_raw_ok(raw, .op = DIKE_OP_FALLOCATE, .file = file, .length = 5000);
    create(raw, folder, "grown", &node);
    ck_raw_ok(raw, .op = DIKE_OP_SETATTR, .node = node, .flags = DIKE_SET_SIZE, .length = 7000);
    ck_raw_ok(raw, .op = DIKE_OP_SYMLINK, .node = folder, .name = "link",
              .data = dike_bytes_of("nowhere"));
    choose_times(raw, raw->reply.node);
    ck_raw_ok(raw, .op = DIKE_OP_MKDIR, .node = folder, .name = "folder", .mode = 0755);
    node = raw->reply.node;
    ck_raw_ok(raw, .op = DIKE_OP_MKNOD, .node = node, .name = "child", .mode = 0600);
    choose_times(raw, node);
    test_server_end(&server, SIGKILL);
    test_raw_close(raw);

    /* A new daemon evicts the dead one. */
    test_server_start(&server);
    ck_assert_int_eq(stat_of("allocated").st_size, 5000);
    ck_assert_int_eq(stat_of("grown").st_size, 7000);
    ck_assert_int_eq(stat_of("touched").st_mtime, CHOSEN);
    ck_assert_int_eq(stat_of("link").st_mtime, CHOSEN);
    ck_assert_int_eq(stat_of("folder").st_mtime, CHOSEN);
    ck_assert_int_eq(stat_of("unpacked").st_size, 4);
    ck_assert_int_eq(stat_of("unpacked").st_atime, CHOSEN);
    ck_assert_int_eq(stat_of("unpacked").st_mtime, CHOSEN);
    ck_assert_int_eq(stat_of("copied").st_mtime, CHOSEN);
    test_server_end(&server, SIGTERM);
}
END_TEST

/* The file ends in the first of its objects, and ceph-mds looks for the end in the last. */
START_TEST(a_striped_file_keeps_its_size)
{
    const uint64_t offset = 30 << 16;
    struct test_server server = {.settings = "peer_timeout = 2"};
    struct ceph_mount_info *native = test_native_mount();
    uint64_t node;

    test_native_set(native, test_path(""), "ceph.dir.layout", "stripe_unit=65536 stripe_count=3");
    test_native_unmount(native);
    test_server_start(&server);

    struct test_raw *raw = test_raw_connect(test_server_profile("acme/alice", server.address, ""));
    uint64_t file = create(raw, test_raw_walk(raw, scratch), "striped", &node);
    ck_raw_ok(raw, .op = DIKE_OP_WRITE, .file = file, .offset = offset,
              .data = dike_bytes_of("text"));
    test_server_end(&server, SIGKILL);
    test_raw_close(raw);
    test_server_start(&server);
    ck_assert_int_eq(stat_of("striped").st_size, offset + 4);
    test_server_end(&server, SIGTERM);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("attributes");

    tcase_add_checked_fixture(tests, test_parties_arrive, test_parties_leave);
    tcase_add_test(tests, attributes_outlast_a_crash);
    tcase_add_test(tests, a_striped_file_keeps_its_size);
    return test_run("attributes", tests);
}
