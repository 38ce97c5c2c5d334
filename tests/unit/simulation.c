/*
 * Clients race for a few names, one log and one lock, while daemons and the network fail. The seed
 * decides all of it. docs/development.md says how to repeat and trace a run.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/memory/cluster.h"
#include "tests/support/suite.h"
#include "tests/unit/linear/linear.h"

enum {
    CLIENTS = 3,
    WORKERS = 2 * CLIENTS,
    CALLS = 50,
    TENURES_MAX = 4096,
    RECORD_SIZE = 8,
    RUNS = 30,
};

enum faults {
    ONE_DAEMON, /* one at a time crashes, stops or stalls: no call fails, and no lock is lost */
    NETWORK,    /* no call fails, but a client may be late for its locks */
    EVERYTHING, /* at once: an outcome may be unknown, but none is wrong */
    FAULT_KINDS
};

/* A time throughout which a client had good reason to think that it had the lock. */
struct tenure {
    size_t client;
    bool exclusive;
    int64_t from;
    int64_t to;
};

struct tally {
    uint64_t calls, unknown, glimpses, locks, lost, crashes, stops, stalls, dropped, late;
};

struct member {
    struct world *world;
    size_t number;
    struct sim_client client;
    uint64_t folders[2];
    struct dike_reply log;
    struct dike_reply anchor; /* the file that links are made to */
};

struct world {
    enum faults faults;
    enum dike_op lock_op;
    struct tally *tally;
    struct member members[CLIENTS];
    size_t threads;
    size_t working;
    struct linear_history history;
    struct tenure tenures[TENURES_MAX];
    size_t tenure_count;
};

static const char *const names[LINEAR_NAMES] = {"n0", "n1", "n2", "n3"};

static uint64_t folder_of(const struct member *member, int name)
{
    return member->folders[name == LINEAR_NAMES - 1];
}

static void record_of(size_t thread, size_t index, char record[RECORD_SIZE + 1])
{
    snprintf(record, RECORD_SIZE + 1, "%03u.%03u\n", (uint8_t)thread, (uint8_t)index);
}

static struct dike_request request_of(const struct member *member, const struct linear_call *call,
                                      const char *record)
{
    struct dike_request request = {
        .op = call->op, .node = folder_of(member, call->name), .name = names[call->name]};

    switch (call->op) {
    case DIKE_OP_CREATE:
    case DIKE_OP_MKDIR:
        request.flags = call->op == DIKE_OP_CREATE ? O_EXCL | O_RDWR : 0;
        /* An unusual mode needs a record, which is a second step. */
        request.mode = sim_one_in(2) ? 0777 : 0755;
        return request;
    case DIKE_OP_RENAME:
        request.node2 = folder_of(member, call->name2);
        request.name2 = names[call->name2];
        request.flags = call->flags;
        return request;
    case DIKE_OP_LINK:
        return (struct dike_request){.op = call->op,
                                     .node = member->anchor.node,
                                     .node2 = request.node,
                                     .name2 = request.name};
    case DIKE_OP_WRITE:
        return (struct dike_request){.op = call->op,
                                     .file = member->log.file,
                                     .flags = O_APPEND,
                                     .data = dike_bytes_of(record)};
    case DIKE_OP_GETATTR:
        return (struct dike_request){.op = call->op, .node = member->log.node};
    default:
        return request;
    }
}

static void make_call(struct member *member, size_t thread, struct linear_call call)
{
    struct world *world = member->world;
    char record[RECORD_SIZE + 1];
    struct dike_reply reply;

    record_of(thread, world->history.counts[thread], record);
    call.began = sim_now();
    call.status = sim_call(&member->client, request_of(member, &call, record), &reply);
    call.ended = sim_now();
    dike_writer_free(&reply.data);
    sim_trace("thread %zu: %s %d %d gives %d %s", thread, dike_op_name(call.op), call.name,
              call.name2, call.status, reply.error.text);
    if (call.op == DIKE_OP_LINK)
        call.value = member->anchor.attr.ino;
    else if (call.op == DIKE_OP_WRITE || call.op == DIKE_OP_GETATTR)
        call.value = call.op == DIKE_OP_WRITE ? reply.value : reply.attr.size;
    else if (call.op != DIKE_OP_RENAME)
        call.value = reply.attr.ino;
    if (call.status == -EIO && world->faults != EVERYTHING)
        sim_fail("%s failed: %s", dike_op_name(call.op), reply.error.text);
    world->history.calls[thread][world->history.counts[thread]++] = call;
    world->tally->calls++;
    world->tally->unknown += call.status == -EIO;
    if (call.status == 0 && call.op == DIKE_OP_CREATE)
        sim_must(&member->client, (struct dike_request){.op = DIKE_OP_RELEASE, .file = reply.file});
}

static void *work(void *context)
{
    static const enum dike_op ops[] = {DIKE_OP_MKDIR,  DIKE_OP_CREATE, DIKE_OP_LINK,
                                       DIKE_OP_UNLINK, DIKE_OP_UNLINK, DIKE_OP_RMDIR,
                                       DIKE_OP_RENAME, DIKE_OP_RENAME, DIKE_OP_WRITE,
                                       DIKE_OP_WRITE,  DIKE_OP_LOOKUP};
    struct member *member = context;
    size_t thread = member->world->threads++;

    for (int i = 0; i < CALLS; i++) {
        struct linear_call call = {.op = ops[sim_below(DIKE_COUNT(ops))],
                                   .name = (int)sim_below(LINEAR_NAMES),
                                   .name2 = (int)sim_below(LINEAR_NAMES),
                                   .flags = sim_one_in(3) ? RENAME_NOREPLACE : 0};

        call.size = call.op == DIKE_OP_WRITE ? RECORD_SIZE : 0;
        make_call(member, thread, call);
        sim_sleep(1 + sim_below(sim_one_in(8) ? SIM_SECOND : 5 * SIM_MS));
    }
    member->world->working--;
    return NULL;
}

/* A read that succeeds says that the lock had not been lost when the read began. */
static void use_lock(struct member *member, uint64_t file, bool exclusive)
{
    struct world *world = member->world;
    struct tenure tenure = {member->number, exclusive, sim_now(), 0};
    int status = 0;

    for (int64_t reads = 1 + sim_below(4); reads > 0 && status == 0; reads--) {
        sim_sleep(sim_below(400 * SIM_MS));

        int64_t began = sim_now();

        status =
            sim_call(&member->client,
                     (struct dike_request){.op = DIKE_OP_READ, .file = file, .length = 1}, NULL);
        tenure.to = status == 0 ? began : tenure.to;
    }
    sim_trace("client %zu has had the lock since %" PRId64 ": %d", member->number, tenure.from,
              status);
    if (status < 0 && (status != -EIO || world->faults == ONE_DAEMON))
        sim_fail("client %zu has lost its lock: %s", member->number, dike_strerror(status));
    sim_require(world->tenure_count < TENURES_MAX);
    world->tenures[world->tenure_count++] = tenure;
    world->tally->locks++;
    world->tally->lost += status < 0;
}

static void *contend(void *context)
{
    struct member *member = context;
    struct dike_request request = {.op = member->world->lock_op,
                                   .file =
                                       sim_open(&member->client, member->folders[0], "lock").file};

    while (member->world->working > 0) {
        request.mode = sim_one_in(4) ? F_RDLCK : F_WRLCK;

        int status = sim_call(&member->client, request, NULL);

        if (status < 0 && status != -EAGAIN)
            sim_fail("cannot lock: %s", dike_strerror(status));
        if (status == 0) {
            use_lock(member, request.file, request.mode == F_WRLCK);
            request.mode = F_UNLCK;
            sim_must(&member->client, request);
        }
        sim_sleep(sim_below(200 * SIM_MS));
    }
    sim_must(&member->client, (struct dike_request){.op = DIKE_OP_RELEASE, .file = request.file});
    return NULL;
}

static void pause_up_to(const struct world *world, int64_t most)
{
    if (world->working > 0)
        sim_sleep(sim_below(most));
}

static void restart(struct sim_daemon *daemon)
{
    sim_daemon_stop(daemon);
    sim_daemon_start(daemon);
}

static void harm(struct world *world, struct sim_daemon *daemon)
{
    int64_t kind = sim_below(world->faults == EVERYTHING ? 7 : 6);

    sim_trace("fault %" PRId64 " for %s", kind, daemon->process.name);
    /* Most harm is done right after a change in Ceph. */
    bool aimed = !sim_one_in(3) && sim_wait(&daemon->process.steps, sim_now() + SIM_SECOND);

    if (kind < 4) {
        daemon->vanishes = sim_one_in(3);
        daemon->process.dies_at = daemon->process.steps + 1 + sim_below(aimed ? 8 : 200);
        while (!daemon->process.dead)
            sim_sleep(10 * SIM_MS);
        pause_up_to(world, 5 * SIM_SECOND);
        restart(daemon);
        world->tally->crashes++;
    } else if (kind == 4) {
        restart(daemon);
        world->tally->stops++;
    } else if (kind == 5) {
        daemon->process.stalled_until = sim_now() + sim_below(8 * SIM_SECOND);
        sim_sleep(daemon->process.stalled_until - sim_now());
        world->tally->stalls++;
    } else {
        memory_evict(daemon->id);
    }
}

static bool is_calm(void)
{
    for (size_t i = 0; i < SIM_DAEMONS; i++) {
        if (!sim_daemon_accepts(&sim_daemons[i]))
            return false;
    }
    return memory_count_keys("open/") == SIM_DAEMONS && memory_count_keys("fence/") == 0;
}

static void *harm_in_turn(void *context)
{
    struct world *world = context;

    for (pause_up_to(world, SIM_SECOND); world->working > 0; pause_up_to(world, SIM_SECOND)) {
        harm(world, &sim_daemons[sim_below(SIM_DAEMONS)]);
        do
            sim_sleep(500 * SIM_MS);
        while (!is_calm());
    }
    return NULL;
}

struct target {
    struct world *world;
    struct sim_daemon *daemon;
};

static void *harm_at_will(void *context)
{
    const struct target *target = context;
    struct world *world = target->world;

    for (pause_up_to(world, 4 * SIM_SECOND); world->working > 0;
         pause_up_to(world, 20 * SIM_SECOND))
        harm(world, target->daemon);
    return NULL;
}

static void check_locks(const struct world *world)
{
    for (const struct tenure *a = world->tenures; a < world->tenures + world->tenure_count; a++) {
        for (const struct tenure *b = world->tenures; b < a; b++) {
            if ((a->exclusive || b->exclusive) && a->from < b->to && b->from < a->to &&
                a->from < a->to && b->from < b->to)
                sim_fail("clients %zu and %zu both had the lock, from %" PRId64 " and %" PRId64,
                         a->client, b->client, a->from, b->from);
        }
    }
}

static bool was_made(const struct linear_history *history, uint64_t ino)
{
    for (size_t thread = 0; thread < LINEAR_THREADS; thread++) {
        for (size_t i = 0; i < history->counts[thread]; i++) {
            const struct linear_call *call = &history->calls[thread][i];

            if (call->op != DIKE_OP_LOOKUP && call->status == 0 && call->value == ino)
                return true;
        }
    }
    return false;
}

/* Whether the inode never got its record, and has been removed. */
static bool was_undone(uint64_t ino)
{
    const Inode *inode = memory_inodes;

    while (inode && inode->status.stx_ino != ino)
        inode = inode->next;
    return inode && inode->status.stx_nlink == 0 && !inode->xattrs.rows;
}

/*
 * The one departure from the model, which docs/reliability.md lists: a lookup takes no lock, so it
 * can see an inode that a dead daemon half made, until the takeover removes it.
 */
static void excuse_glimpses(struct world *world)
{
    for (size_t thread = 0; thread < WORKERS; thread++) {
        for (size_t i = 0; i < world->history.counts[thread]; i++) {
            struct linear_call *call = &world->history.calls[thread][i];

            if (call->op == DIKE_OP_LOOKUP && call->status == 0 && world->faults != NETWORK &&
                was_undone(call->value) && !was_made(&world->history, call->value)) {
                call->status = -EIO;
                world->tally->glimpses++;
            }
        }
    }
}

/* The model has checked the offsets and the size. */
static void check_log(struct world *world)
{
    struct member *reader = &world->members[0];

    for (size_t thread = 0; thread < WORKERS; thread++) {
        for (size_t i = 0; i < world->history.counts[thread]; i++) {
            const struct linear_call *call = &world->history.calls[thread][i];
            char record[RECORD_SIZE + 1];
            struct dike_reply reply;

            if (call->op != DIKE_OP_WRITE || call->status != 0)
                continue;
            record_of(thread, i, record);
            sim_require(sim_call(&reader->client,
                                 (struct dike_request){.op = DIKE_OP_READ,
                                                       .file = reader->log.file,
                                                       .offset = call->value - RECORD_SIZE,
                                                       .length = RECORD_SIZE},
                                 &reply) == 0);
            sim_require(dike_bytes_are(dike_writer_bytes(&reply.data), record));
            dike_writer_free(&reply.data);
        }
    }
}

static void join(struct world *world, size_t number)
{
    struct member *member = &world->members[number];
    struct sim_client *client = &member->client;

    *member = (struct member){.world = world, .number = number};
    sim_client_open(client, SIM_ACME_ALICE, &sim_daemons[sim_below(SIM_DAEMONS)]);
    member->folders[0] = client->tree;
    member->folders[1] =
        sim_must(client, (struct dike_request){.op = number == 0 ? DIKE_OP_MKDIR : DIKE_OP_LOOKUP,
                                               .node = client->tree,
                                               .name = "folder",
                                               .mode = 0777})
            .node;
    member->log = sim_open(client, client->tree, "log");
    member->anchor = sim_open(client, client->tree, "anchor");
    sim_must(client, (struct dike_request){.op = DIKE_OP_RELEASE,
                                           .file = sim_open(client, client->tree, "lock").file});
}

static void race(struct world *world)
{
    struct sim_fiber *fibers[WORKERS + CLIENTS + SIM_DAEMONS];
    struct target targets[SIM_DAEMONS];
    size_t count = 0;

    if (world->faults != ONE_DAEMON) {
        sim_network.drop_one_in = 30 + sim_below(200);
        sim_network.delay_one_in = 30 + sim_below(200);
    }
    world->working = WORKERS;
    for (size_t i = 0; i < WORKERS + CLIENTS; i++)
        fibers[count++] =
            sim_spawn(NULL, i < WORKERS ? work : contend, &world->members[i % CLIENTS]);
    if (world->faults == ONE_DAEMON)
        fibers[count++] = sim_spawn(NULL, harm_in_turn, world);
    for (size_t i = 0; world->faults == EVERYTHING && i < SIM_DAEMONS; i++) {
        targets[i] = (struct target){world, &sim_daemons[i]};
        fibers[count++] = sim_spawn(NULL, harm_at_will, &targets[i]);
    }
    while (count > 0)
        sim_join(fibers[--count]);
    sim_network.drop_one_in = sim_network.delay_one_in = 0;
    world->tally->dropped += sim_network.dropped;
    world->tally->late += sim_network.late;
}

static void *simulate(void *context)
{
    struct world *world = context;

    world->lock_op = sim_one_in(2) ? DIKE_OP_FLOCK : DIKE_OP_SETLK;
    sim_cluster_start(SIM_DAEMONS);
    for (size_t i = 0; i < CLIENTS; i++)
        join(world, i);
    race(world);
    for (int name = 0; name < LINEAR_NAMES; name++)
        make_call(world->members, WORKERS,
                  (struct linear_call){.op = DIKE_OP_LOOKUP, .name = name});
    make_call(world->members, WORKERS, (struct linear_call){.op = DIKE_OP_GETATTR});
    excuse_glimpses(world);
    if (!linear_check(&world->history, true))
        sim_fail("the history is not linearizable");
    check_locks(world);
    check_log(world);
    for (size_t i = 0; i < CLIENTS; i++)
        sim_client_close(&world->members[i].client);
    sim_cluster_stop();
    return NULL;
}

static uint64_t run(uint64_t seed, enum faults faults, struct tally *tally)
{
    struct world *world = sim_allocate(sizeof(*world));

    world->faults = faults;
    world->tally = tally;

    uint64_t digest = sim_run(seed, simulate, world);

    free(world);
    return digest;
}

START_TEST(each_history_fits_the_model)
{
    static const char *const kinds[FAULT_KINDS] = {"one daemon", "network", "everything"};
    const char *wanted = getenv("DIKE_TEST_RUNS");
    uint64_t runs = wanted ? strtoull(wanted, NULL, 0) : RUNS;
    struct tally tally = {0};

    for (uint64_t i = 0; i < runs; i++)
        run(test_seed(1) + i, _i, &tally);
    printf("%s: %" PRIu64 " calls (%" PRIu64 " unknown, %" PRIu64
           " saw a half-made inode), %" PRIu64 " locks (%" PRIu64 " lost), %" PRIu64
           " crashes, %" PRIu64 " stops, %" PRIu64 " stalls, %" PRIu64
           " broken connections, %" PRIu64 " late requests\n",
           kinds[_i], tally.calls, tally.unknown, tally.glimpses, tally.locks, tally.lost,
           tally.crashes, tally.stops, tally.stalls, tally.dropped, tally.late);
    if (wanted)
        return;
    ck_assert_uint_gt(tally.locks, tally.lost);
    ck_assert(_i == NETWORK || (tally.crashes > 0 && tally.stops > 0 && tally.stalls > 0));
    ck_assert(_i == ONE_DAEMON || (tally.dropped > 0 && tally.late > 0));
}
END_TEST

START_TEST(a_seed_repeats_its_run)
{
    struct tally tally = {0};
    uint64_t digest = run(test_seed(1), EVERYTHING, &tally);

    ck_assert_uint_ne(run(test_seed(1) + 1, EVERYTHING, &tally), digest);
    ck_assert_uint_eq(run(test_seed(1), EVERYTHING, &tally), digest);
}
END_TEST

START_TEST(the_checker_tells_good_histories_from_bad)
{
    static struct linear_history history = {
        .calls = {{{.op = DIKE_OP_MKDIR, .value = 7, .began = 0, .ended = 5}},
                  {{.op = DIKE_OP_MKDIR, .value = 8, .began = 1, .ended = 2}}},
        .counts = {1, 1}};
    struct linear_call *first = history.calls[0];

    ck_assert_msg(!linear_check(&history, false), "two winners");
    *first = (struct linear_call){.op = DIKE_OP_MKDIR, .status = -EEXIST, .ended = 5};
    ck_assert(linear_check(&history, false));
    first->ended = 0;
    ck_assert_msg(!linear_check(&history, false), "it lost to a call that had yet to begin");
    first->status = -EIO;
    ck_assert(linear_check(&history, false));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("simulation");

    tcase_add_test(tests, the_checker_tells_good_histories_from_bad);
    tcase_add_test(tests, a_seed_repeats_its_run);
    tcase_add_loop_test(tests, each_history_fits_the_model, 0, FAULT_KINDS);
    return test_run("simulation", tests);
}
