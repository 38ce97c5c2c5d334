/*
 * dike-mds dies after each step of a change in turn. Another one must find the old state, the new
 * one or a closed one, and a retry must then bring about the new one.
 */
#include <signal.h>
#include <stdio.h>

#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"

enum {
    RETRY_MS = 60000
};

static struct test_server server = {.settings = "peer_timeout = 1"};
static struct test_server survivor = {.settings = "peer_timeout = 1"};
static struct stat attr;

struct change {
    struct dike_request request; /* its nodes are filled in from the next two */
    const char *node;
    const char *node2;
    int steps; /* at least */
    void (*check)(bool done);
};

/* `open` is a folder in which bob would inherit the right to read what alice keeps from him. */
static void set_scene(void)
{
    ck_ok(dikefs_mkdir(acme.alice, test_path("open"), 0755));
    test_put(acme.alice, test_path("open/first"), "");
    ck_ok(dikefs_mkdir(acme.alice, test_path("private"), 0755));
    ck_ok(dikefs_set_entry(acme.alice, test_path("private"), NULL, DIKEFS_SCOPE_TREE_FILES,
                           DIKEFS_SET_MODE, 0, 0, 0600));
    ck_ok(dikefs_mknod(acme.alice, test_path("private/file"), S_IFREG | 0600, 0));
    ck_ok(dikefs_share(acme.alice, test_path("private/file"), "globex", R_OK, 0));
}

static int request(struct test_raw *raw, const struct change *change, int crash, uint32_t retry_ms)
{
    struct dike_request filled = change->request;
    char name[32];

    filled.node = test_raw_walk(raw, test_path(change->node));
    filled.node2 = change->node2 ? test_raw_walk(raw, test_path(change->node2)) : 0;
    filled.retry_ms = retry_ms;
    snprintf(name, sizeof(name), "crash-%d", crash);
    ck_raw_refused(raw, ENOENT, "", .op = DIKE_OP_LOOKUP, .node = test_raw_walk(raw, test_path("")),
                   .name = name);
    return test_raw_call(raw, &filled);
}

static void crash_at_each_step(const struct change *change)
{
    int step = 1;

    test_server_start(&survivor);
    for (;; step++) {
        set_scene();
        test_server_start(&server);

        struct test_raw *raw =
            test_raw_connect(test_server_profile("acme/alice", server.address, ""));
        int status = request(raw, change, step, 0);
        test_raw_close(raw);
        if (status == 0)
            break;
        ck_assert_int_eq(test_server_end(&server, 0), SIGKILL);
        change->check(false);

        raw = test_raw_connect("acme/alice");
        ck_assert_msg(request(raw, change, 0, RETRY_MS) == 0, "step %d: %s", step,
                      raw->reply.error.text);
        test_raw_close(raw);
        change->check(true);
        test_parties_leave();
        test_parties_arrive();
    }
    change->check(true);
    ck_assert_int_gt(step, change->steps);
    test_server_end(&server, SIGTERM);
    test_server_end(&survivor, SIGTERM);
}

/* Returns whether it is there. If so, it is alice's alone, or until `done` nobody's. */
static bool is_private(const char *name, mode_t mode, bool done)
{
    int status = dikefs_stat(acme.alice, test_path(name), &attr);

    if (status == -ENOENT)
        return false;
    ck_refused(test_try_open(acme.bob, test_path(name), O_RDONLY), EACCES, "");
    if (done || test_try_open(acme.alice, test_path(name), O_RDONLY) == 0)
        test_expect_entry(acme.alice, test_path(name), TEST_ALICE, mode);
    return true;
}

static void check_file(bool done)
{
    ck_assert(is_private("open/new", 0600, done) || !done);
}

static void check_folder(bool done)
{
    ck_assert(is_private("open/new", 0700, done) || !done);
}

static void check_rename(bool done)
{
    bool moved = is_private("open/new", 0600, true);

    ck_assert(is_private("private/file", 0600, true) != moved);
    ck_assert(moved || !done);
}

static void check_link(bool done)
{
    ck_assert(is_private("private/file", 0600, true));
    ck_assert(is_private("open/new", 0600, true) || !done);
}

static void check_share(bool done)
{
    int status = test_try_open(globex.admin, test_path("open/first"), O_RDONLY);

    ck_assert_msg(status == 0 || (status == -ENOENT && !done), "%s", dikefs_last_error());
    ck_assert_int_lt(test_try_open(globex.admin, test_path("open/first"), O_WRONLY), 0);
    ck_assert_int_lt(test_try_open(globex.bob, test_path("open/first"), O_RDONLY), 0);
}

START_TEST(create)
{
    crash_at_each_step(&(struct change){
        {DIKE_OP_CREATE, .name = "new", .flags = O_WRONLY | O_CREAT | O_EXCL, .mode = 0600},
        .node = "open",
        .steps = 2,
        .check = check_file});
}
END_TEST

START_TEST(make_folder)
{
    crash_at_each_step(&(struct change){{DIKE_OP_MKDIR, .name = "new", .mode = 0700},
                                        .node = "open",
                                        .steps = 2,
                                        .check = check_folder});
}
END_TEST

START_TEST(move)
{
    crash_at_each_step(&(struct change){
        {DIKE_OP_RENAME, .name = "file", .name2 = "new"}, "private", "open", 4, check_rename});
}
END_TEST

START_TEST(make_link)
{
    crash_at_each_step(
        &(struct change){{DIKE_OP_LINK, .name2 = "new"}, "private/file", "open", 4, check_link});
}
END_TEST

START_TEST(share)
{
    crash_at_each_step(&(struct change){{DIKE_OP_SHARE, .name2 = "globex", .mode = R_OK},
                                        .node = "open",
                                        .steps = 3,
                                        .check = check_share});
}
END_TEST

START_TEST(a_false_retry_gains_nothing)
{
    struct test_raw *bob = test_raw_connect("acme/bob");

    set_scene();
    ck_ok(dikefs_chmod(acme.alice, test_path("private"), 0777));

    uint64_t folder = test_raw_walk(bob, test_path("private"));
    ck_raw_refused(bob, EACCES, "read denied", .op = DIKE_OP_CREATE, .node = folder, .name = "file",
                   .flags = O_RDONLY | O_CREAT, .retry_ms = RETRY_MS);
    ck_raw_refused(bob, EEXIST, "", .op = DIKE_OP_MKNOD, .node = folder, .name = "file",
                   .retry_ms = RETRY_MS);
    ck_raw_refused(bob, EACCES, "read denied", .op = DIKE_OP_OPEN, .mode = DIKE_OPEN_AGAIN,
                   .node = test_raw_walk(bob, test_path("private/file")));
    test_raw_close(bob);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("crashes");

    tcase_add_checked_fixture(tests, test_parties_arrive, test_parties_leave);
    tcase_add_test(tests, create);
    tcase_add_test(tests, make_folder);
    tcase_add_test(tests, move);
    tcase_add_test(tests, make_link);
    tcase_add_test(tests, share);
    tcase_add_test(tests, a_false_retry_gains_nothing);
    return test_run("crashes", tests);
}
