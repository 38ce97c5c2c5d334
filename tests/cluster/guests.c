/* What a guest can hold against the owner: locks, and deleted files on the quota. */
#include <signal.h>
#include <stdio.h>

#include "common/base/clock.h"
#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"

enum {
    LIMIT = 1 << 20,
    TIMEOUT_MS = 30000,
};

static struct test_server server;
static struct test_raw *owner;
static struct test_raw *guests[2]; /* at the owner's dike-mds, and at another */
static char tree[64];

static const char *in_tree(const char *name)
{
    static char path[128];

    snprintf(path, sizeof(path), "%s/%s", tree, name);
    return path;
}

static void set_up(void)
{
    test_parties_arrive();
    snprintf(tree, sizeof(tree), "/guests-%d-%lld", getpid(), (long long)dike_now_ms());
    ck_ok(dikefs_mkdir(provider, tree, 0755));
    ck_ok(dikefs_grant_tenant_access(provider, tree, "acme", 0, 0, 0755));
    test_put(acme.admin, in_tree("a"), "figures");
    test_put(acme.admin, in_tree("b"), "figures");
    test_server_start(&server);
    owner = test_raw_connect("acme/admin");
    guests[0] = test_raw_connect("globex/admin");
    guests[1] = test_raw_connect(test_server_profile("globex/admin", server.address, ""));
}

static void tear_down(void)
{
    test_raw_close(owner);
    test_raw_close(guests[0]);
    test_raw_close(guests[1]);
    test_server_end(&server, SIGTERM);
    ck_ok(dikefs_revoke_tenant_access(provider, tree, "acme"));
    test_shell("dike rm -r %s --profile provider", tree);
    test_parties_leave();
}

static void pause_since(int64_t began)
{
    ck_assert_msg(dike_uptime_ms() - began < TIMEOUT_MS, "gave up waiting");
    dike_sleep_ms(20);
}

static int lock(struct test_raw *raw, enum dike_op op, uint64_t file, uint32_t type)
{
    return test_raw_call(
        raw, &(struct dike_request){.op = op, .file = file, .mode = type, .owner = file});
}

static uint64_t open_locked(struct test_raw *raw, const char *name, enum dike_op op)
{
    uint64_t file = test_raw_open(raw, in_tree(name), O_RDONLY);

    ck_assert_int_eq(lock(raw, op, file, F_RDLCK), 0);
    return file;
}

static void await_lock(enum dike_op op, uint64_t file)
{
    int status;

    for (int64_t began = dike_uptime_ms(); (status = lock(owner, op, file, F_WRLCK)) == -EAGAIN;)
        pause_since(began);
    ck_assert_int_eq(status, 0);
}

START_TEST(a_reader_loses_the_locks_that_a_writer_waits_for)
{
    const enum dike_op ops[] = {DIKE_OP_FLOCK, DIKE_OP_SETLK};
    uint64_t wanted = test_raw_open(owner, in_tree("a"), O_RDWR);
    uint64_t held[2][2];

    ck_ok(dikefs_share(acme.admin, tree, "globex", R_OK, 0));

    uint64_t unwanted = open_locked(guests[1], "b", DIKE_OP_FLOCK);
    for (size_t kind = 0; kind < 2; kind++) {
        for (size_t at = 0; at < 2; at++)
            held[kind][at] = open_locked(guests[at], "a", ops[kind]);
        ck_assert_int_eq(lock(owner, ops[kind], wanted, F_WRLCK), -EAGAIN);
    }
    for (size_t kind = 0; kind < 2; kind++) {
        await_lock(ops[kind], wanted);
        for (size_t at = 0; at < 2; at++)
            ck_raw_refused(guests[at], ENOLCK, "its lock is lost", .op = DIKE_OP_READ,
                           .file = held[kind][at], .length = 1);
    }
    ck_raw_ok(guests[1], .op = DIKE_OP_READ, .file = unwanted, .length = 1);
}
END_TEST

START_TEST(a_reader_cannot_lock_ahead_of_a_waiting_writer)
{
    uint64_t wanted = test_raw_open(owner, in_tree("a"), O_RDWR);
    struct test_raw *guest = guests[1];

    ck_ok(dikefs_share(acme.admin, tree, "globex", R_OK, 0));

    uint64_t next = test_raw_open(guest, in_tree("a"), O_RDONLY);
    uint64_t first = open_locked(guest, "a", DIKE_OP_SETLK);
    ck_assert_int_eq(lock(owner, DIKE_OP_SETLK, wanted, F_WRLCK), -EAGAIN);
    ck_assert_int_eq(lock(guest, DIKE_OP_SETLK, next, F_RDLCK), -EAGAIN);
    ck_raw_ok(guest, .op = DIKE_OP_RELEASE, .file = first);
    ck_assert_int_eq(lock(owner, DIKE_OP_SETLK, wanted, F_WRLCK), 0);
    ck_assert_int_eq(lock(owner, DIKE_OP_SETLK, wanted, F_UNLCK), 0);
    ck_assert_int_eq(lock(guest, DIKE_OP_SETLK, next, F_RDLCK), 0);
}
END_TEST

START_TEST(a_guest_keeps_its_lock_only_while_it_may_write)
{
    uint64_t wanted = test_raw_open(owner, in_tree("a"), O_RDWR);

    ck_ok(dikefs_share(acme.admin, tree, "globex", TEST_RW, 0));
    open_locked(guests[1], "a", DIKE_OP_FLOCK);
    ck_assert_int_eq(lock(owner, DIKE_OP_FLOCK, wanted, F_WRLCK), -EAGAIN);
    open_locked(guests[0], "a", DIKE_OP_FLOCK); /* so there is no recall */
    ck_ok(dikefs_share(acme.admin, tree, "globex", R_OK, 0));
    await_lock(DIKE_OP_FLOCK, wanted);
}
END_TEST

START_TEST(a_lock_ends_with_the_share_of_a_folder_that_stays_in_view)
{
    uint64_t wanted = test_raw_open(owner, tree, O_RDONLY);

    ck_ok(dikefs_share(acme.admin, tree, "globex", TEST_RW, 0));
    ck_ok(dikefs_share(acme.admin, in_tree("a"), "globex", R_OK, 0));

    uint64_t folder = test_raw_open(guests[0], tree, O_RDONLY);
    ck_assert_int_eq(lock(guests[0], DIKE_OP_FLOCK, folder, F_WRLCK), 0);
    ck_ok(dikefs_unshare(acme.admin, tree, "globex"));
    await_lock(DIKE_OP_FLOCK, wanted);
}
END_TEST

static void set_quota(void)
{
    test_shell("dike quota %s --bytes %d --profile provider >/dev/null", tree, LIMIT);
}

static int resize(const char *name, uint64_t size)
{
    return test_raw_call(owner, &(struct dike_request){.op = DIKE_OP_SETATTR,
                                                       .node = test_raw_walk(owner, in_tree(name)),
                                                       .flags = DIKE_SET_SIZE,
                                                       .length = size});
}

static void await_room(void)
{
    int status;

    for (int64_t began = dike_uptime_ms(); (status = resize("b", LIMIT / 2)) == -EDQUOT;)
        pause_since(began);
    ck_assert_int_eq(status, 0);
}

START_TEST(a_former_guest_holds_nothing_on_the_quota)
{
    uint64_t deleted[2];
    uint64_t kept[2];

    ck_assert_int_eq(resize("a", LIMIT * 3 / 4), 0);
    ck_ok(dikefs_share(acme.admin, tree, "globex", R_OK, 0));
    deleted[0] = test_raw_open(guests[0], in_tree("a"), O_RDONLY); /* from before the quota */
    set_quota();
    deleted[1] = test_raw_open(guests[1], in_tree("a"), O_RDONLY);
    for (size_t at = 0; at < 2; at++)
        kept[at] = test_raw_open(guests[at], in_tree("b"), O_RDONLY);
    ck_ok(dikefs_unlink(acme.admin, in_tree("a")));
    ck_assert_int_eq(resize("b", LIMIT / 2), -EDQUOT);
    ck_ok(dikefs_unshare(acme.admin, tree, "globex"));
    await_room();

    /* With a new share a file that is whole can be read again, and one that was emptied cannot. */
    ck_ok(dikefs_share(acme.admin, tree, "globex", R_OK, 0));
    for (size_t at = 0; at < 2; at++) {
        struct dike_request read = {.op = DIKE_OP_READ, .file = kept[at], .length = 1};

        for (int64_t began = dike_uptime_ms(); test_raw_call(guests[at], &read) < 0;)
            pause_since(began);
        ck_raw_refused(guests[at], ESTALE, "", .op = DIKE_OP_READ, .file = deleted[at],
                       .length = 1);
    }
}
END_TEST

START_TEST(a_share_that_was_deleted_holds_nothing_on_the_quota)
{
    ck_assert_int_eq(resize("a", LIMIT * 3 / 4), 0);
    set_quota();
    ck_ok(dikefs_share(acme.admin, in_tree("a"), "globex", R_OK, 0));
    for (size_t at = 0; at < 2; at++)
        test_raw_open(guests[at], in_tree("a"), O_RDONLY);
    ck_ok(dikefs_unlink(acme.admin, in_tree("a")));
    await_room();
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("guests");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_reader_loses_the_locks_that_a_writer_waits_for);
    tcase_add_test(tests, a_reader_cannot_lock_ahead_of_a_waiting_writer);
    tcase_add_test(tests, a_guest_keeps_its_lock_only_while_it_may_write);
    tcase_add_test(tests, a_lock_ends_with_the_share_of_a_folder_that_stays_in_view);
    tcase_add_test(tests, a_former_guest_holds_nothing_on_the_quota);
    tcase_add_test(tests, a_share_that_was_deleted_holds_nothing_on_the_quota);
    return test_run("guests", tests);
}
