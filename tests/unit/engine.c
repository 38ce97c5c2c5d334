/* The engine, sessions and failover on the cluster in memory, by its clock. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/xattr.h>

#include "mds_hook/recovery/recovery.h"
#include "tests/support/memory/cluster.h"
#include "tests/support/suite.h"

#define GRACE (DIKE_GRACE_MS * SIM_MS)
#define RETENTION (DIKE_RETENTION_SECONDS * SIM_SECOND)
#define TAKEOVER ((SIM_PEER_TIMEOUT + 1) * SIM_SECOND)

static struct sim_daemon *const a = &sim_daemons[0];
static struct sim_daemon *const b = &sim_daemons[1];
static struct sim_daemon *const c = &sim_daemons[2];

/* Two clients of one user, which start at `a` and at `b`, and both have /acme/file open. */
static struct sim_client first;
static struct sim_client second;
static struct dike_reply first_file;
static struct dike_reply second_file;

struct scene {
    void (*play)(struct scene *scene);
    int variant;
    int64_t step; /* at which a daemon dies */
    bool reached; /* it got as far as that */
};

static void *stage(void *context)
{
    struct scene *scene = context;

    sim_cluster_start(2);
    sim_client_open(&first, SIM_ACME_ALICE, a);
    sim_client_open(&second, SIM_ACME_ALICE, b);
    first_file = sim_open(&first, first.tree, "file");
    second_file = sim_open(&second, second.tree, "file");
    scene->play(scene);
    sim_client_close(&first);
    sim_client_close(&second);
    sim_cluster_stop();
    return NULL;
}

static void play(void (*script)(struct scene *scene), int variant)
{
    sim_run(test_seed(1), stage, &(struct scene){.play = script, .variant = variant});
}

/* Plays it with a death at step 1, then at step 2, until it is over before that step. */
static struct scene play_each_step(void (*script)(struct scene *scene), int variant)
{
    struct scene scene = {.play = script, .variant = variant};

    do {
        scene.step++;
        sim_run(test_seed(1), stage, &scene);
    } while (scene.reached);
    return scene;
}

static struct dike_request named(enum dike_op op, uint64_t folder, const char *name)
{
    /* The mode is one that needs a record. */
    return (struct dike_request){.op = op, .node = folder, .name = name, .mode = 0710};
}

static int lock(struct sim_client *client, struct dike_reply file, uint32_t type)
{
    return sim_call(
        client, (struct dike_request){.op = DIKE_OP_SETLK, .file = file.file, .mode = type}, NULL);
}

static int use(struct sim_client *client, struct dike_reply file)
{
    return sim_call(
        client, (struct dike_request){.op = DIKE_OP_READ, .file = file.file, .length = 1}, NULL);
}

static void share_and_unshare(struct scene *scene)
{
    struct dike_request find = {.op = DIKE_OP_FIND, .offset = first_file.attr.ino};
    struct dike_request share = {
        .op = DIKE_OP_SHARE, .node = first_file.node, .name2 = "globex", .mode = R_OK};
    struct sim_client guest;
    struct dike_reply reply;

    (void)scene;
    sim_must(&first, (struct dike_request){.op = DIKE_OP_WRITE,
                                           .file = first_file.file,
                                           .data = dike_bytes_of("text")});
    sim_client_open(&guest, SIM_GLOBEX_ADMIN, b);
    ck_assert_int_eq(sim_call(&guest, named(DIKE_OP_LOOKUP, guest.root, "acme"), NULL), -ENOENT);
    ck_assert_int_eq(sim_call(&guest, find, NULL), -ESTALE);

    sim_must(&first, share);
    sim_sleep(SIM_SECOND);

    struct dike_request open = {.op = DIKE_OP_OPEN, .node = sim_must(&guest, find).node};
    struct dike_request read = {
        .op = DIKE_OP_READ, .file = sim_must(&guest, open).file, .length = 9};

    ck_assert_int_eq(sim_call(&guest, read, &reply), 0);
    ck_assert(dike_bytes_are(dike_writer_bytes(&reply.data), "text"));
    dike_writer_free(&reply.data);
    open.flags = O_RDWR;
    ck_assert_int_eq(sim_call(&guest, open, NULL), -EACCES);

    share.op = DIKE_OP_UNSHARE;
    sim_must(&first, share);
    sim_sleep(SIM_SECOND);
    ck_assert_int_eq(sim_call(&guest, read, NULL), -ESTALE);
    sim_client_close(&guest);
}

START_TEST(a_share_and_its_end_bind_another_engine_within_a_second)
{
    play(share_and_unshare, 0);
}
END_TEST

static void stop_gracefully(struct scene *scene)
{
    (void)scene;
    ck_assert_int_eq(lock(&first, first_file, F_WRLCK), 0);

    int64_t began = sim_now();

    sim_daemon_stop(a);
    ck_assert_int_eq(lock(&second, second_file, F_RDLCK), -EAGAIN);
    ck_assert_int_eq(use(&first, first_file), 0);
    ck_assert_int_lt(sim_now() - began, SIM_SECOND);
}

START_TEST(a_graceful_stop_hands_over_within_a_second)
{
    play(stop_gracefully, 0);
}
END_TEST

static void *reconnect_later(void *delay)
{
    sim_sleep(*(int64_t *)delay);
    sim_network.isolated = NULL;
    return NULL;
}

/* Bit 0 of the variant: the holder is late. Bit 1: its daemon has died. */
static void stay_away(struct scene *scene)
{
    bool late = scene->variant & 1;
    bool crashed = scene->variant & 2;
    int64_t grace = crashed ? GRACE : DIKE_GRACE_RECONNECT_MS * SIM_MS;
    int64_t away = late ? TAKEOVER + 2 * grace : grace / 2;

    ck_assert_int_eq(lock(&first, first_file, F_WRLCK), 0);

    int64_t began = sim_now();

    a->process.dead = crashed;
    sim_network.isolated = &first.process;

    struct sim_fiber *back = sim_spawn(NULL, reconnect_later, &away);

    while (sim_now() - began < away + grace && lock(&second, second_file, F_WRLCK) == -EAGAIN)
        sim_sleep(100 * SIM_MS);
    ck_assert_int_ge(sim_now() - began, grace);
    ck_assert_int_eq(sim_now() - began < away, late);
    /* Even a lock that is free again has been lost. */
    ck_assert_int_eq(lock(&second, second_file, F_UNLCK), 0);
    sim_join(back);
    ck_assert_int_eq(use(&first, first_file), late ? -EIO : 0);
    ck_assert_int_eq(lock(&first, first_file, F_UNLCK), 0);
    ck_assert_int_eq(use(&first, first_file), 0);
}

START_TEST(a_lock_lasts_for_its_grace_period_and_its_loss_is_reported)
{
    play(stay_away, _i);
}
END_TEST

static void *leave_after_mkdir(void *delay)
{
    while (sim_network.drop_reply_to)
        sim_sleep(100);
    sim_network.isolated = &first.process;
    return reconnect_later(delay);
}

static void miss_the_reply(struct scene *scene)
{
    bool late = scene->variant & 1;
    int64_t away = RETENTION + (late ? 120 : -60) * SIM_SECOND;

    sim_network.drop_reply_to = DIKE_OP_MKDIR;
    sim_detach(sim_spawn(NULL, leave_after_mkdir, &away));
    ck_assert_int_eq(sim_call(&first, named(DIKE_OP_MKDIR, first.tree, "new"), NULL),
                     late ? -EIO : 0);
    ck_assert_int_ge(sim_now(), away);
    ck_assert_ptr_nonnull(memory_walk("/acme/new"));
}

START_TEST(an_outcome_is_kept_for_fifteen_minutes)
{
    play(miss_the_reply, _i);
}
END_TEST

static void leave_for_good(struct scene *scene)
{
    (void)scene;
    ck_assert_int_eq(lock(&first, first_file, F_WRLCK), 0);
    sim_network.isolated = &first.process;
    a->process.dead = true;
    sim_sleep(RETENTION - 60 * SIM_SECOND);
    ck_assert_uint_eq(memory_count_keys("state"), 2);
    ck_assert_uint_eq(memory_count_keys("locks/"), 1);
    sim_sleep(180 * SIM_SECOND);
    ck_assert_uint_eq(memory_count_keys("state"), 1);
    ck_assert_uint_eq(memory_count_keys("locks/") + memory_count_keys("closed/"), 0);
}

START_TEST(a_dead_daemons_journal_goes_after_fifteen_minutes)
{
    play(leave_for_good, 0);
}
END_TEST

enum change {
    MKDIR,
    CREATE,
    MKNOD,
    SYMLINK,
    LINK,
    UNLINK,
    RMDIR,
    RENAME,
    APPEND,
    APPEND_ACROSS_OBJECTS,
    ADD_XATTR,
    REMOVE_XATTR,
    UNSHARE,
    CHANGES
};

/* Returns a request that would fail or show, were it carried out twice. */
static struct dike_request prepare(enum change change)
{
    static const enum dike_op ops[] = {DIKE_OP_MKDIR, DIKE_OP_CREATE, DIKE_OP_MKNOD,
                                       DIKE_OP_SYMLINK};
    struct dike_request request = {.node = first_file.node, .name = "user.x"};

    switch (change) {
    case LINK:
        return (struct dike_request){
            .op = DIKE_OP_LINK, .node = first_file.node, .node2 = first.tree, .name2 = "new"};
    case UNLINK:
    case RMDIR:
    case RENAME:
        request = named(change == RMDIR ? DIKE_OP_MKDIR : DIKE_OP_MKNOD, first.tree, "old");
        sim_must(&first, request);
        request.op = change == RENAME  ? DIKE_OP_RENAME
                     : change == RMDIR ? DIKE_OP_RMDIR
                                       : DIKE_OP_UNLINK;
        request.node2 = first.tree;
        request.name2 = "new";
        return request;
    case APPEND:
    case APPEND_ACROSS_OBJECTS:
        request = (struct dike_request){.op = DIKE_OP_WRITE,
                                        .file = first_file.file,
                                        .offset = change == APPEND ? 0 : MEMORY_OBJECT_SIZE - 6,
                                        .data = dike_bytes_of("text")};
        sim_must(&first, request);
        request.flags = O_APPEND;
        return request;
    case ADD_XATTR:
    case REMOVE_XATTR:
        request.op = DIKE_OP_SETXATTR;
        request.flags = XATTR_CREATE;
        request.data = dike_bytes_of("text");
        if (change == REMOVE_XATTR) {
            sim_must(&first, request);
            request.op = DIKE_OP_REMOVEXATTR;
        }
        return request;
    case UNSHARE:
        request = (struct dike_request){
            .op = DIKE_OP_SHARE, .node = first_file.node, .name2 = "globex", .mode = R_OK};
        sim_must(&first, request);
        request.op = DIKE_OP_UNSHARE;
        return request;
    default:
        request = named(ops[change], first.tree, "new");
        request.flags = change == CREATE ? O_EXCL | O_RDWR : 0;
        request.data = dike_bytes_of(change == SYMLINK ? "target" : "");
        return request;
    }
}

static void check_made_once(enum change change, struct dike_request request,
                            const struct dike_reply *reply)
{
    if (change == APPEND || change == APPEND_ACROSS_OBJECTS) {
        sim_require(reply->value == request.offset + 8);
        sim_require(memory_walk("/acme/file")->status.stx_size == reply->value);
        return;
    }
    if (change <= LINK || change == RENAME) {
        struct dike_attr found = sim_must(&second, named(DIKE_OP_LOOKUP, second.tree, "new")).attr;

        sim_require(found.ino == reply->attr.ino && found.uid == 1000);
        sim_require(change == LINK || change == SYMLINK || (found.mode & ALLPERMS) == 0710);
    }
    sim_require(!memory_walk("/acme/old"));
    sim_require(sim_call(&first, request, NULL) == (change <= LINK || change == ADD_XATTR ? -EEXIST
                                                    : change == REMOVE_XATTR              ? -ENODATA
                                                                             : -ENOENT));
}

static void crash_during_change(struct scene *scene)
{
    struct dike_request request = prepare(scene->variant);

    a->process.dies_at = a->process.steps + scene->step;

    struct dike_reply reply = sim_must(&first, request);

    scene->reached = a->process.dead;
    a->process.dies_at = 0;
    check_made_once(scene->variant, request, &reply);
}

START_TEST(a_change_is_made_once_whatever_step_its_daemon_dies_at)
{
    ck_assert_int_gt(play_each_step(crash_during_change, _i).step, 5);
}
END_TEST

/* `a` dies once the folder exists, and before it has its record. Then `b` dies taking over. */
static void *kill_in_turn(void *context)
{
    struct scene *scene = context;

    while (!memory_walk("/acme/new"))
        sim_sleep(50);
    a->process.dead = true;
    sim_sleep((SIM_PEER_TIMEOUT - 1) * SIM_SECOND);
    b->process.dies_at = b->process.steps + scene->step;
    while (!b->process.dead && memory_count_keys("closed/") == 0)
        sim_sleep(5 * SIM_MS);
    /* On through the client's resuming and reclaiming. */
    sim_sleep(b->process.dead ? 0 : 50 * SIM_MS);
    scene->reached = b->process.dead;
    b->process.dies_at = 0;
    sim_daemon_start(c);
    return NULL;
}

static void crash_during_takeover(struct scene *scene)
{
    sim_require(lock(&first, first_file, F_WRLCK) == 0);

    struct dike_request request = prepare(MKDIR);
    struct sim_fiber *killer = sim_spawn(NULL, kill_in_turn, scene);
    struct dike_reply reply;
    int status = sim_call(&first, request, &reply);

    sim_join(killer);
    sim_require(status == 0);
    check_made_once(MKDIR, request, &reply);
    sim_require(lock(&second, second_file, F_RDLCK) == -EAGAIN);
    sim_require(use(&first, first_file) == 0);
}

START_TEST(a_takeover_is_finished_whatever_step_its_daemon_dies_at)
{
    ck_assert_int_gt(play_each_step(crash_during_takeover, 0).step, 30);
}
END_TEST

struct rival {
    struct dike_request request;
    int64_t delay;
    int status;
};

static void *compete(void *context)
{
    struct rival *rival = context;

    sim_sleep(rival->delay);
    rival->status = sim_call(&second, rival->request, NULL);
    return NULL;
}

/* The rival waits for the dead daemon's lock, and gets it the moment that the eviction frees it. */
static void crash_before_a_rival(struct scene *scene)
{
    struct dike_request request = prepare(scene->variant);
    struct rival rival = {request, 100 * SIM_MS, 0};
    struct sim_fiber *fiber = sim_spawn(NULL, compete, &rival);

    a->process.dies_at = a->process.steps + scene->step;

    int status = sim_call(&first, request, NULL);

    scene->reached = a->process.dead;
    a->process.dies_at = 0;
    sim_join(fiber);
    sim_require((status == 0) != (rival.status == 0));
    sim_require(status + rival.status == (scene->variant == MKDIR ? -EEXIST : -ENOENT));
}

START_TEST(a_race_has_one_winner_whatever_step_a_daemon_dies_at)
{
    ck_assert_int_gt(play_each_step(crash_before_a_rival, _i == 0 ? MKDIR : UNLINK).step, 5);
}
END_TEST

/* The loser may look up the old name before the winner's rename, and the new name after it. */
static void rename_twice(struct scene *scene)
{
    for (int64_t delay = 0; delay < 12 * SIM_MS; delay += 40) {
        struct rival rival = {prepare(RENAME), delay, 0};

        rival.request.flags = scene->variant;

        struct sim_fiber *fiber = sim_spawn(NULL, compete, &rival);
        int status = sim_call(&first, rival.request, NULL);

        sim_join(fiber);
        sim_require(status + rival.status == -ENOENT);
        sim_must(&first, named(DIKE_OP_UNLINK, first.tree, "new"));
    }
}

START_TEST(of_two_renames_of_one_name_the_second_finds_nothing)
{
    play(rename_twice, _i == 0 ? 0 : RENAME_NOREPLACE);
}
END_TEST

static void *make_half(void *context)
{
    sim_call(&first, prepare(MKDIR), NULL);
    return context;
}

/* A folder without its record is closed, so a rename that went by it would be denied. */
static void use_a_half_made_name(struct scene *scene)
{
    struct dike_request request = prepare(scene->variant);

    if (scene->variant == RENAME) {
        request.name = "new";
        request.node2 = sim_must(&second, named(DIKE_OP_MKDIR, second.tree, "folder")).node;
    }

    struct sim_fiber *maker = sim_spawn(NULL, make_half, NULL);

    while (!memory_walk("/acme/new"))
        sim_sleep(50);
    a->process.dead = true;
    sim_network.isolated = &first.process;
    ck_assert_ptr_null(memory_walk("/acme/new")->xattrs.rows);
    ck_assert_int_eq(sim_call(&second, request, NULL), scene->variant == RENAME ? -ENOENT : 0);
    sim_network.isolated = NULL;
    sim_join(maker);
}

START_TEST(a_rename_or_link_does_not_go_by_a_half_made_inode)
{
    play(use_a_half_made_name, _i == 0 ? RENAME : LINK);
}
END_TEST

static void evict_without_fence(struct scene *scene)
{
    (void)scene;
    ck_assert_int_eq(lock(&first, first_file, F_WRLCK), 0);
    ck_assert_int_eq(memory_evict(a->id), 0);
    ck_assert_int_eq(lock(&second, second_file, F_WRLCK), 0);
    ck_assert_int_eq(lock(&second, second_file, F_UNLCK), 0);
    ck_assert_int_eq(use(&first, first_file), -EIO);
}

START_TEST(a_lock_that_ceph_took_away_is_reported_lost)
{
    play(evict_without_fence, 0);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("engine");

    tcase_add_test(tests, a_share_and_its_end_bind_another_engine_within_a_second);
    tcase_add_test(tests, a_graceful_stop_hands_over_within_a_second);
    tcase_add_loop_test(tests, a_lock_lasts_for_its_grace_period_and_its_loss_is_reported, 0, 4);
    tcase_add_test(tests, a_lock_that_ceph_took_away_is_reported_lost);
    tcase_add_loop_test(tests, an_outcome_is_kept_for_fifteen_minutes, 0, 2);
    tcase_add_test(tests, a_dead_daemons_journal_goes_after_fifteen_minutes);
    tcase_add_loop_test(tests, a_change_is_made_once_whatever_step_its_daemon_dies_at, 0, CHANGES);
    tcase_add_test(tests, a_takeover_is_finished_whatever_step_its_daemon_dies_at);
    tcase_add_loop_test(tests, a_race_has_one_winner_whatever_step_a_daemon_dies_at, 0, 2);
    tcase_add_loop_test(tests, of_two_renames_of_one_name_the_second_finds_nothing, 0, 2);
    tcase_add_loop_test(tests, a_rename_or_link_does_not_go_by_a_half_made_inode, 0, 2);
    return test_run("engine", tests);
}
