/*
 * dike-mds dies after each step of a change in turn. Another one must find the old state, the new
 * one or a closed one. It must tell the client truly whether the change was made, and if not, a
 * second try must make it.
 */
#include <signal.h>
#include <stdio.h>

#include "common/base/clock.h"
#include "protocol/payload.h"
#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"

enum {
    SEQUENCE = DIKE_SLOTS + 1
};

static char engine[DIKE_ENGINE_ID_SIZE];
static uint64_t generation;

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

static struct test_raw *connect_as(const char *profile)
{
    struct test_raw *raw = test_raw_connect(profile);

    ck_raw_ok(raw, .op = DIKE_OP_SESSION, .offset = ++generation,
              .data = dike_bytes_of("sixteen bytes ok"));
    return raw;
}

static void persist(struct test_raw *raw)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&raw->reply.data));

    snprintf(engine, sizeof(engine), "%s", dike_read_string(&in, sizeof(engine) - 1));
    ck_raw_ok(raw, .op = DIKE_OP_PERSIST);
}

/* As a client does, for as long as a failover is in the way. */
static int insist(struct test_raw *raw, struct dike_request request)
{
    int status;

    while ((status = test_raw_call(raw, &request)) == -EINPROGRESS)
        dike_sleep_ms(10);
    return status;
}

static void resume(struct test_raw *raw, uint64_t earlier)
{
    ck_assert_int_eq(
        insist(raw, (struct dike_request){DIKE_OP_RESUME, .name = engine, .offset = earlier}), 0);
}

/* Whether the session before this one carried its request out. It must be known. */
static bool was_done(struct test_raw *raw)
{
    struct dike_outcome outcome;

    resume(raw, generation - 1);
    if (raw->reply.data.size == 0)
        return false;

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&raw->reply.data));
    dike_read_outcome(&in, &outcome);
    ck_assert(dike_reader_done(&in) && outcome.sequence == SEQUENCE && outcome.done);
    return true;
}

static int request(struct test_raw *raw, const struct change *change, int crash)
{
    struct dike_request filled = change->request;
    char name[32];

    filled.node = test_raw_walk(raw, test_path(change->node));
    filled.node2 = change->node2 ? test_raw_walk(raw, test_path(change->node2)) : 0;
    filled.sequence = dike_request_needs_slot(&filled) ? SEQUENCE : 0;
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

        struct test_raw *raw = connect_as(test_server_profile("acme/alice", server.address, ""));

        persist(raw);

        int status = request(raw, change, step);
        test_raw_close(raw);
        if (status == 0)
            break;
        ck_assert_int_eq(test_server_end(&server, 0), SIGKILL);
        change->check(false);

        raw = connect_as("acme/alice");
        ck_assert_msg(was_done(raw) || request(raw, change, 0) == 0, "step %d: %s", step,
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
    status = test_try_open(acme.bob, test_path(name), O_RDONLY);
    /* The takeover removes what is unfinished. */
    if (status == -ENOENT && !done)
        return false;
    ck_refused(status, EACCES, "");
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

static void check_removal(bool done)
{
    ck_assert(!done || dikefs_stat(acme.alice, test_path("open/first"), &attr) == -ENOENT);
}

START_TEST(removal)
{
    crash_at_each_step(&(struct change){
        {DIKE_OP_UNLINK, .name = "first"}, .node = "open", .steps = 1, .check = check_removal});
}
END_TEST

/* The first release's client says only that it has sent the request before. */
START_TEST(a_repeat_without_a_session_is_refused_unless_it_is_harmless)
{
    struct test_raw *raw = test_raw_connect("acme/alice");

    set_scene();

    uint64_t folder = test_raw_walk(raw, test_path("open"));
    ck_raw_refused(raw, EIO, "not known whether", .op = DIKE_OP_UNLINK, .node = folder,
                   .name = "first", .retry_ms = 1);
    ck_raw_refused(raw, EIO, "not known whether", .op = DIKE_OP_CREATE, .node = folder,
                   .name = "new", .flags = O_CREAT | O_EXCL, .retry_ms = 1);
    ck_raw_ok(raw, .op = DIKE_OP_CREATE, .node = folder, .name = "first", .flags = O_CREAT,
              .retry_ms = 1);
    ck_assert_str_eq(test_list(acme.alice, test_path("open")), "first ");
    test_raw_close(raw);
}
END_TEST

START_TEST(a_false_claim_gains_nothing)
{
    struct test_raw *alice = connect_as("acme/alice");

    persist(alice);
    set_scene();
    ck_ok(dikefs_chmod(acme.alice, test_path("private"), 0777));

    uint64_t locked = test_raw_open(alice, test_path("open/first"), O_RDWR);
    ck_raw_ok(alice, .op = DIKE_OP_FLOCK, .file = locked, .mode = F_RDLCK);

    /* The same bytes name another client for another holder. */
    struct test_raw *bob = connect_as("acme/bob");
    ck_raw_refused(bob, ENOENT, "forgotten", .op = DIKE_OP_RESUME, .name = engine,
                   .offset = generation - 1);
    ck_raw_refused(bob, EINVAL, "no earlier session", .op = DIKE_OP_RESUME, .name = "a/b");
    ck_raw_ok(bob, .op = DIKE_OP_PERSIST);
    ck_raw_refused(bob, ENOLCK, "grace period", .op = DIKE_OP_SETLK, .mode = F_RDLCK,
                   .file = test_raw_open(bob, test_path("open/first"), O_RDONLY),
                   .flags = DIKE_LOCK_RECLAIM, .device = generation - 1);
    ck_raw_ok(alice, .op = DIKE_OP_SETLK, .file = locked, .mode = F_WRLCK);
    ck_raw_refused(bob, EACCES, "read denied", .op = DIKE_OP_OPEN, .mode = DIKE_OPEN_AGAIN,
                   .node = test_raw_walk(bob, test_path("private/file")));
    test_raw_close(alice);
    test_raw_close(bob);
}
END_TEST

START_TEST(a_session_s_name_is_journalled_once)
{
    struct test_raw *first = connect_as("acme/alice");

    persist(first);
    ck_raw_ok(first, .op = DIKE_OP_PERSIST);
    generation--;

    struct test_raw *twin = connect_as("acme/alice");
    struct test_raw *next = connect_as("acme/alice");

    ck_raw_refused(twin, EEXIST, "another session", .op = DIKE_OP_PERSIST);
    ck_raw_refused(next, EINPROGRESS, "ask again", .op = DIKE_OP_RESUME, .name = engine,
                   .offset = generation - 1);
    resume(next, generation - 1);
    ck_raw_refused(twin, EEXIST, "another session", .op = DIKE_OP_PERSIST);
    test_raw_close(first);
    test_raw_close(twin);
    test_raw_close(next);
}
END_TEST

/* A client on its way back to its lock on one byte of the shared file. */
struct claimant {
    struct test_raw *raw;
    struct dike_request reclaim;
    struct test_raw *old;
};

static struct claimant lose_connection(const char *profile, uint32_t type, uint64_t byte)
{
    int flags = type == F_WRLCK ? O_RDWR : O_RDONLY;
    struct test_raw *old = connect_as(profile);
    struct dike_request lock = {DIKE_OP_SETLK, .mode = type, .offset = byte, .length = 1};

    persist(old);
    lock.file = test_raw_open(old, test_path("file"), flags);
    ck_assert_int_eq(test_raw_call(old, &lock), 0);

    struct test_raw *raw = connect_as(profile);

    persist(raw);
    lock.file = test_raw_open(raw, test_path("file"), flags);
    lock.flags = DIKE_LOCK_RECLAIM;
    lock.device = generation - 1;
    return (struct claimant){raw, lock, old};
}

static void await_grace(struct claimant *claimant)
{
    resume(claimant->raw, claimant->reclaim.device);
    test_raw_close(claimant->old);
}

static void share_file(void)
{
    test_put(acme.alice, test_path("file"), "");
    ck_ok(dikefs_share(acme.alice, test_path("file"), "globex", R_OK, 0));
    dike_sleep_ms(1000);
}

START_TEST(a_reading_guest_s_grace_period_holds_no_writer_up)
{
    share_file();

    struct claimant guest = lose_connection("globex/admin", F_RDLCK, 1);
    struct test_raw *owner = connect_as("acme/alice");
    uint64_t file = test_raw_open(owner, test_path("file"), O_RDWR);

    await_grace(&guest);
    ck_raw_ok(owner, .op = DIKE_OP_SETLK, .file = file, .mode = F_RDLCK);
    ck_assert_int_eq(test_raw_call(guest.raw, &guest.reclaim), 0);
    ck_raw_ok(owner, .op = DIKE_OP_SETLK, .file = file, .mode = F_WRLCK, .offset = 2);
    ck_assert_int_eq(test_raw_call(guest.raw, &guest.reclaim), -ENOLCK);
    test_raw_close(guest.raw);
    test_raw_close(owner);
}
END_TEST

START_TEST(a_reading_guest_cannot_reclaim_a_writer_s_range)
{
    share_file();

    struct claimant guest = lose_connection("globex/admin", F_RDLCK, 1);
    struct claimant owner = lose_connection("acme/alice", F_WRLCK, 2);
    struct dike_request theft = guest.reclaim;

    await_grace(&guest);
    await_grace(&owner);
    theft.offset = 2;
    ck_assert_int_eq(test_raw_call(guest.raw, &theft), -EINPROGRESS);
    ck_assert_int_eq(test_raw_call(owner.raw, &owner.reclaim), 0);
    ck_raw_ok(owner.raw, .op = DIKE_OP_END_SESSION, .name = engine, .offset = owner.reclaim.device);
    ck_assert_int_eq(test_raw_call(guest.raw, &guest.reclaim), 0);
    ck_assert_int_lt(test_raw_call(guest.raw, &theft), 0);
    test_raw_close(guest.raw);
    test_raw_close(owner.raw);
}
END_TEST

static void start_generations(void)
{
    /* An engine remembers the names of earlier runs. */
    generation = (uint64_t)arc4random() << 16;
}

int main(void)
{
    TCase *tests = tcase_create("crashes");

    tcase_add_checked_fixture(tests, test_parties_arrive, test_parties_leave);
    tcase_add_checked_fixture(tests, start_generations, NULL);
    tcase_add_test(tests, create);
    tcase_add_test(tests, make_folder);
    tcase_add_test(tests, move);
    tcase_add_test(tests, make_link);
    tcase_add_test(tests, share);
    tcase_add_test(tests, removal);
    tcase_add_test(tests, a_repeat_without_a_session_is_refused_unless_it_is_harmless);
    tcase_add_test(tests, a_false_claim_gains_nothing);
    tcase_add_test(tests, a_session_s_name_is_journalled_once);
    tcase_add_test(tests, a_reading_guest_s_grace_period_holds_no_writer_up);
    tcase_add_test(tests, a_reading_guest_cannot_reclaim_a_writer_s_range);
    return test_run("crashes", tests);
}
