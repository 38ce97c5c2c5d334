/* One tenant at each of its limits, and the others none the worse for it. */
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>

#include "common/base/clock.h"
#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"

#define REPORT test_path("report")

static struct test_server server = {
    .settings = "max_connections = 2\nmax_handles = 8\nmax_files = 3\nmax_locks = 4"};
static struct test_raw *own;
static struct test_raw *guest;

static struct test_raw *connect_as(const char *demo)
{
    return test_raw_connect(test_server_profile(demo, server.address, ""));
}

static void set_up(void)
{
    test_parties_arrive();
    test_put(acme.alice, REPORT, "figures");
    test_share(REPORT, TEST_RW);
    test_server_start(&server);
    own = connect_as("acme/alice");
    guest = connect_as("globex/alice");
}

static void tear_down(void)
{
    test_raw_close(own);
    test_raw_close(guest);
    test_server_end(&server, SIGTERM);
    test_parties_leave();
}

START_TEST(connections)
{
    struct test_raw *second = connect_as("acme/bob");
    struct dikefs *fs;

    ck_refused(dikefs_connect(test_server_profile("acme/admin", server.address, ""), &fs), EUSERS,
               "limit of 2 connections");
    test_raw_close(connect_as("globex/bob"));
    test_raw_close(second);
}
END_TEST

START_TEST(handles)
{
    uint64_t folder = test_raw_walk(own, scratch); /* with the two above it */
    char name[8];

    for (int i = 3; i < 8; i++) {
        snprintf(name, sizeof(name), "%d", i);
        ck_raw_ok(own, .op = DIKE_OP_MKDIR, .node = folder, .name = name, .mode = 0755);
    }

    uint64_t pair[] = {htole64(own->reply.node), htole64(1)};
    ck_raw_refused(own, ENFILE, "limit of 8 handles", .op = DIKE_OP_LOOKUP, .node = folder,
                   .name = "report");
    test_raw_walk(guest, REPORT);
    ck_raw_ok(own, .op = DIKE_OP_FORGET, .data = {(const uint8_t *)pair, sizeof(pair)});
    ck_raw_ok(own, .op = DIKE_OP_LOOKUP, .node = folder, .name = "report");
}
END_TEST

START_TEST(open_files)
{
    uint64_t node = test_raw_walk(own, REPORT);
    uint64_t file = 0;

    for (int i = 0; i < 3; i++)
        file = test_raw_open(own, REPORT, O_RDONLY);
    ck_raw_refused(own, ENFILE, "limit of 3 open files", .op = DIKE_OP_OPEN, .node = node);
    test_raw_open(guest, REPORT, O_RDONLY);
    ck_raw_ok(own, .op = DIKE_OP_RELEASE, .file = file);
    ck_raw_ok(own, .op = DIKE_OP_OPEN, .node = node);
}
END_TEST

START_TEST(locks)
{
    uint64_t file = test_raw_open(own, REPORT, O_RDWR);

    ck_raw_ok(own, .op = DIKE_OP_SETLK, .file = file, .mode = F_WRLCK, .length = 100);
    for (uint64_t at = 10; at < 40; at += 10)
        ck_raw_ok(own, .op = DIKE_OP_SETLK, .file = file, .mode = F_UNLCK, .offset = at,
                  .length = 1);
    ck_raw_refused(own, ENOLCK, "limit of 4 locked ranges", .op = DIKE_OP_SETLK, .file = file,
                   .mode = F_UNLCK, .offset = 50, .length = 1);
    ck_raw_refused(own, ENOLCK, "max_locks", .op = DIKE_OP_FLOCK, .file = file, .mode = F_RDLCK);
    ck_raw_ok(guest, .op = DIKE_OP_FLOCK, .file = test_raw_open(guest, REPORT, O_RDONLY),
              .mode = F_RDLCK);
    ck_raw_ok(own, .op = DIKE_OP_SETLK, .file = file, .mode = F_UNLCK);
    ck_raw_ok(own, .op = DIKE_OP_FLOCK, .file = file, .mode = F_RDLCK);
}
END_TEST

START_TEST(a_guest_whose_share_ends_loses_its_locks)
{
    uint64_t held = test_raw_open(guest, REPORT, O_RDWR);
    struct flock range = {.l_type = F_WRLCK};
    struct dikefs_file *file;

    ck_raw_ok(guest, .op = DIKE_OP_SETLK, .file = held, .owner = 5, .mode = F_WRLCK);
    ck_raw_ok(guest, .op = DIKE_OP_FLOCK, .file = held, .mode = F_WRLCK);
    ck_ok(dikefs_open(acme.alice, REPORT, O_RDWR, 0, &file));
    dike_sleep_ms(1500);
    ck_refused(dikefs_flock(file, LOCK_EX | LOCK_NB), EAGAIN, "");
    ck_ok(dikefs_unshare(acme.alice, REPORT, "globex"));
    ck_ok(dikefs_flock(file, LOCK_EX));
    ck_ok(dikefs_lock(file, 1, F_SETLKW, &range));
    test_share(REPORT, TEST_RW);
    ck_raw_refused(guest, ENOLCK, "taken away", .op = DIKE_OP_FALLOCATE, .file = held, .length = 1);
    ck_ok(dikefs_close(file));
}
END_TEST

/* An ACL in Linux's xattr form, with the four entries that it needs and many more. */
static int set_acl(struct dikefs *fs, const char *name)
{
    const uint32_t users = 250;
    const uint16_t tags[] = {0x04, 0x10, 0x20};
    struct dike_writer acl = {0};

    dike_write_u32(&acl, 2);
    for (uint32_t i = 0; i < 1 + users + DIKE_COUNT(tags); i++) {
        dike_write_u16(&acl, i == 0 ? 0x01 : i <= users ? 0x02 : tags[i - users - 1]);
        dike_write_u16(&acl, TEST_RW | X_OK);
        dike_write_u32(&acl, i > 0 && i <= users ? 4000000000U + i : ~0U);
    }

    int status = dikefs_setxattr(fs, scratch, name, acl.data, acl.size, 0, 0);
    dike_writer_free(&acl);
    return status;
}

START_TEST(a_guest_cannot_use_up_an_inodes_room)
{
    static const char filler[30 << 10];

    test_share(scratch, TEST_RW);
    ck_ok(dikefs_setxattr(globex.alice, scratch, "user.filler", filler, sizeof(filler), 0, 0));
    ck_refused(dikefs_setxattr(globex.alice, scratch, "user.more", filler, 4096, 0, 0), ENOSPC, "");
    ck_ok(set_acl(globex.alice, "system.posix_acl_access"));
    ck_refused(set_acl(globex.alice, "system.posix_acl_default"), ENOSPC, "can take 4 KiB");
    ck_ok(set_acl(acme.alice, "system.posix_acl_access"));
    ck_ok(set_acl(acme.alice, "system.posix_acl_default"));
    ck_ok(dikefs_unshare(acme.alice, scratch, "globex"));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("limits");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, connections);
    tcase_add_test(tests, handles);
    tcase_add_test(tests, open_files);
    tcase_add_test(tests, locks);
    tcase_add_test(tests, a_guest_whose_share_ends_loses_its_locks);
    tcase_add_test(tests, a_guest_cannot_use_up_an_inodes_room);
    return test_run("limits", tests);
}
