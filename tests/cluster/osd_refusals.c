/*
 * What a modified client with a tenant's real credentials gets from the OSDs. After each test, both
 * files must hold exactly what was rightly written.
 */
#include <limits.h>
#include <openssl/evp.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "protocol/payload.h"
#include "tests/support/data/model.h"
#include "tests/support/data/rogue.h"
#include "tests/support/suite.h"

static struct dikefs *fs;
static struct rogue alice;
static struct model own = {.name = "own", .state = 1};
static struct model other = {.name = "other", .state = 2};
static struct rogue_pass pass; /* alice's, to read and write `own` */
static struct rogue_call reading, writing;

static void create(struct model *model)
{
    struct dikefs_file *file = scene_open(fs, model->name, O_CREAT | O_WRONLY);

    model_write(model, file, 0, 4 * KIB);
    ck_ok(dikefs_close(file));
}

static void start(enum dike_level min_level, int ticket_seconds)
{
    scene_start(min_level, ticket_seconds);
    fs = scene_connect("acme/admin", min_level);
    create(&own);
    create(&other);
    ck_ok(dikefs_chmod(fs, test_path(other.name), 0600));
    alice = rogue_start(scene_profile("acme/alice", min_level));
    pass = rogue_open(&alice, test_path(own.name), O_RDWR);
    reading = rogue_call(&pass, DIKE_METHOD_READ);
    writing = rogue_call(&pass, DIKE_METHOD_WRITE);
    reading.call.level = writing.call.level = min_level;
}

static void stop(void)
{
    test_native_expect(scene_native, test_path(own.name), own.bytes.data, own.bytes.size);
    test_native_expect(scene_native, test_path(other.name), other.bytes.data, other.bytes.size);
    model_free(&own);
    model_free(&other);
    rogue_pass_free(&pass);
    rogue_stop(&alice);
    scene_stop();
}

static void expect_served(void)
{
    struct rogue_call write = writing;
    struct rogue_call read = reading;

    model_fill(&own.state, write.data, ROGUE_DATA_SIZE);
    memcpy(own.bytes.data, write.data, ROGUE_DATA_SIZE);
    ck_assert_int_eq(rogue_make(&alice, &write), 0);
    ck_assert_int_eq(rogue_make(&alice, &read), 0);
    ck_assert_mem_eq(read.data, own.bytes.data, ROGUE_DATA_SIZE);
}

/* Makes the statements to `changed`, a copy of an honest call, and has `rogue` make that. */
#define EXPECT(refusal, rogue, honest, ...)                                                        \
    do {                                                                                           \
        struct rogue_call changed = (honest);                                                      \
        __VA_ARGS__;                                                                               \
        ck_assert_int_eq(rogue_make(&(rogue), &changed), refusal);                                 \
    } while (0)

#define EXPECT_BOTH(refusal, rogue, ...)                                                           \
    do {                                                                                           \
        EXPECT(refusal, rogue, reading, __VA_ARGS__);                                              \
        EXPECT(refusal, rogue, writing, __VA_ARGS__);                                              \
    } while (0)

/* A thief of client.key who recorded the traffic knows all that alice's rogue knows. */
START_TEST(a_ticket_for_an_ephemeral_key_is_closed_to_the_certificates_key)
{
    struct dike_ticket_key key;
    struct dike_pass bound;

    start(DIKE_LEVEL_ALLDATA, 300);
    ck_assert_int_eq(dike_ticket_key_generate(&key, NULL), 0);
    ck_raw_ok(alice.mds, .op = DIKE_OP_TICKET, .file = pass.file,
              .data = {key.point, sizeof(key.point)});

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&alice.mds->reply.data));
    dike_read_pass(&in, &bound);
    EXPECT_BOTH(DIKE_REFUSED_PROOF, alice, changed.call.ticket = bound.ticket);

    struct rogue_call read = reading;
    struct rogue_request request = {0};
    struct dike_secret secret;

    read.call.ticket = bound.ticket;
    ck_assert_int_eq(dike_secret_agree(key.pair, pass.group_key, &secret, NULL), 0);
    ck_assert_int_eq(dike_class_call_seal(&read.call, &secret, NULL, &request.keys, &request.bytes),
                     0);
    ck_assert_int_eq(rogue_send(&alice, &read, &request), 0);
    ck_assert_mem_eq(read.data, own.bytes.data, ROGUE_DATA_SIZE);
    dike_writer_free(&request.bytes);

    ck_raw_refused(alice.mds, EINVAL, "P-256 point", .op = DIKE_OP_TICKET, .file = pass.file,
                   .data = {key.point, sizeof(key.point) - 1});
    key.point[1] ^= 1;
    ck_raw_refused(alice.mds, EINVAL, "P-256 point", .op = DIKE_OP_TICKET, .file = pass.file,
                   .data = {key.point, sizeof(key.point)});
    EVP_PKEY_free(key.pair);
    expect_served();
    stop();
}
END_TEST

static void expect_no_raw_access(void)
{
    rados_ioctx_t pool = rogue_pool(&alice, pass.fields.pool);
    char name[DIKE_OBJECT_NAME_SIZE];
    rados_list_ctx_t listing;
    const char *entry;
    char byte = 0;

    dike_object_name(pass.fields.ino, 0, name);
    ck_assert_int_eq(rados_read(pool, name, &byte, 1, 0), -EPERM);
    ck_assert_int_eq(rados_write(pool, name, &byte, 1, 0), -EPERM);
    ck_assert_int_eq(rados_stat(pool, name, NULL, NULL), -EPERM);
    ck_assert_int_eq(rados_trunc(pool, name, 0), -EPERM);
    ck_assert_int_eq(rados_remove(pool, name), -EPERM);
    ck_assert_int_eq(rados_getxattr(pool, name, "parent", &byte, 1), -EPERM);
    ck_assert_int_eq(rados_rmxattr(pool, name, "dike.writes"), -EPERM);
    ck_assert_int_eq(rados_exec(pool, name, "lock", "list_locks", NULL, 0, &byte, 1), -EPERM);
    ck_assert_int_eq(rados_nobjects_list_open(pool, &listing), 0);
    ck_assert_int_eq(rados_nobjects_list_next(listing, &entry, NULL, NULL), -EPERM);
    rados_nobjects_list_close(listing);

    struct rogue_request request = rogue_seal(&alice, &reading);
    rados_read_op_t operation = rados_create_read_op();
    rados_read_op_exec(operation, DIKE_CLASS_NAME, "read", (const char *)request.bytes.data,
                       request.bytes.size, NULL, NULL, NULL);
    rados_read_op_read(operation, 0, 1, &byte, NULL, NULL);
    ck_assert_int_eq(rados_read_op_operate(operation, pool, name, 0), -EPERM);
    rados_release_read_op(operation);
    dike_writer_free(&request.bytes);
    rados_ioctx_destroy(pool);
}

/* The monitor withholds the MDS map without a word, and libcephfs waits for it for ever. */
static pid_t try_to_mount(void)
{
    struct ceph_mount_info *mount;
    pid_t child = fork();

    if (child != 0)
        return child;
    if (ceph_create(&mount, "dike-tenant") < 0 || ceph_conf_read_file(mount, NULL) < 0 ||
        ceph_init(mount) < 0)
        _exit(2);
    signal(SIGALRM, SIG_DFL);
    alarm(3);
    _exit(ceph_mount(mount, "/") < 0);
}

START_TEST(the_cephx_key_opens_nothing_but_the_class)
{
    const char *ask_for_map = "{\"prefix\": \"fs dump\"}";
    pid_t mounter = try_to_mount();
    int outcome;

    start(DIKE_LEVEL_ALLDATA, 300);
    expect_served();
    expect_no_raw_access();
    EXPECT_BOTH(-EPERM, alice, changed.pool = rados_pool_lookup(alice.cluster, "cephfs_metadata"));

    ck_assert_int_eq(
        rados_mon_command(alice.cluster, &ask_for_map, 1, "", 0, NULL, NULL, NULL, NULL), -EACCES);
    ck_assert_int_eq(waitpid(mounter, &outcome, 0), mounter);
    ck_assert_msg(WIFSIGNALED(outcome) && WTERMSIG(outcome) == SIGALRM,
                  "the mount ended with wait status %#x", outcome);
    stop();
}
END_TEST

static void expect_forgeries_refused(void)
{
    struct dike_ticket claims = pass.fields;
    struct dike_writer forged = {0};
    uint64_t ino = test_native_stat(scene_native, test_path(other.name)).stx_ino;

    EXPECT_BOTH(DIKE_REFUSED_NO_TICKET, alice, changed.call.ticket.size = 0);
    EXPECT_BOTH(DIKE_REFUSED_MALFORMED, alice, changed.call.ticket.size--);

    /* Her own ticket with another inode in it, and the signature that it had. */
    dike_write_bytes(&forged, pass.ticket.data, pass.ticket.size);
    uint64_t stored[] = {htole64(claims.ino), htole64(ino)};
    void *field = memmem(forged.data, forged.size, &stored[0], sizeof(stored[0]));
    ck_assert_ptr_nonnull(field);
    memcpy(field, &stored[1], sizeof(stored[1]));
    EXPECT_BOTH(DIKE_REFUSED_SIGNATURE, alice, changed.ino = ino,
                changed.call.ticket = dike_writer_bytes(&forged));

    claims.ino = ino;
    forged.size = 0;
    ck_assert_int_eq(dike_ticket_sign(&claims, alice.mds->credential, &forged, NULL), 0);
    EXPECT_BOTH(DIKE_REFUSED_SIGNER, alice, changed.ino = ino,
                changed.call.ticket = dike_writer_bytes(&forged));
    dike_writer_free(&forged);

    EXPECT_BOTH(DIKE_REFUSED_OTHER_OBJECT, alice, changed.ino = ino);
}

static void expect_thieves_refused(const char *profile)
{
    struct rogue thief = rogue_start(scene_profile(profile, reading.call.level));

    EXPECT_BOTH(DIKE_REFUSED_PROOF, thief, changed.pass = &pass);
    rogue_stop(&thief);
}

static void expect_rights_kept(void)
{
    struct rogue_pass to_read = rogue_open(&alice, test_path(own.name), O_RDONLY);
    struct rogue_pass to_write = rogue_open(&alice, test_path(own.name), O_WRONLY);

    EXPECT(0, alice, reading, changed.call.ticket = dike_writer_bytes(&to_read.ticket));
    EXPECT(DIKE_REFUSED_RIGHTS, alice, writing,
           changed.call.ticket = dike_writer_bytes(&to_read.ticket));
    EXPECT(DIKE_REFUSED_RIGHTS, alice, reading,
           changed.call.ticket = dike_writer_bytes(&to_write.ticket));
    rogue_pass_free(&to_read);
    rogue_pass_free(&to_write);
}

/* Sealed as a read, which needs no more than a read ticket, but sent to the other method. */
static void expect_methods_kept_apart(void)
{
    struct rogue_request request = rogue_seal(&alice, &reading);

    ck_assert_int_eq(rogue_send(&alice, &writing, &request), DIKE_REFUSED_MALFORMED);
    dike_writer_free(&request.bytes);
    request = rogue_seal(&alice, &writing);
    ck_assert_int_eq(rogue_send(&alice, &reading, &request), DIKE_REFUSED_MALFORMED);
    dike_writer_free(&request.bytes);
}

static void expect_size_bounded(void)
{
    struct rogue_request request = {0};

    /* Decoded, it would be refused for its version. */
    memset(dike_write_space(&request.bytes, DIKE_CALL_MAX + 1), 99, DIKE_CALL_MAX + 1);
    ck_assert_int_eq(rogue_send(&alice, &writing, &request), DIKE_REFUSED_MALFORMED);
    request.bytes.size--;
    ck_assert_int_eq(rogue_send(&alice, &writing, &request), DIKE_REFUSED_VERSION);
    dike_writer_free(&request.bytes);
}

static void expect_snapshots_kept(void)
{
    struct model before = model_copy(&own, ".snap/s/own");
    uint64_t snap = scene_snapshot(fs, "s");

    model_write(&own, NULL, 0, 4 * KIB);
    EXPECT(DIKE_REFUSED_SNAPSHOT, alice, reading, changed.snap = snap);
    EXPECT(-EINVAL, alice, writing, changed.snap = snap); /* by the OSD itself */

    uint64_t past = test_raw_open(alice.mds, test_path(before.name), O_RDONLY);
    ck_raw_refused(alice.mds, EOPNOTSUPP, "snapshots", .op = DIKE_OP_TICKET, .file = past);
    test_native_expect(scene_native, test_path(before.name), before.bytes.data, before.bytes.size);
    model_free(&before);
}

START_TEST(a_ticket_serves_its_holder_its_file_and_its_rights_alone)
{
    start(_i, 300);
    expect_served();
    expect_forgeries_refused();
    expect_thieves_refused("acme/bob");
    expect_thieves_refused("globex/alice");
    expect_rights_kept();
    expect_methods_kept_apart();
    expect_size_bounded();
    EXPECT(DIKE_REFUSED_ABSENT, alice, writing, changed.call.object = 1);
    EXPECT(DIKE_REFUSED_ABSENT, alice, reading, changed.call.object = 1);
    EXPECT(DIKE_REFUSED_GROWTH, alice, writing,
           changed.call.offset = own.bytes.size - ROGUE_DATA_SIZE + 1);
    EXPECT_BOTH(DIKE_REFUSED_COMPOUND, alice, changed.steps = 2);
    EXPECT_BOTH(DIKE_REFUSED_NO_KEYS, alice, changed.call.group.bytes[0]++);
    for (int level = DIKE_LEVEL_CAPKEY; level < _i; level++)
        EXPECT_BOTH(DIKE_REFUSED_LEVEL, alice, changed.call.level = level);
    expect_snapshots_kept();
    stop();
}
END_TEST

START_TEST(a_recorded_write_cannot_be_replayed_or_moved)
{
    start(_i, 300);

    struct rogue_request recorded = rogue_seal(&alice, &writing);
    ck_assert_int_eq(rogue_send(&alice, &writing, &recorded), 0);
    for (int later = 0; later < 40; later++) {
        writing.call.sent_at_ms++;
        expect_served();
        ck_assert_int_eq(rogue_send(&alice, &writing, &recorded), DIKE_REFUSED_REPLAY);
    }
    EXPECT_BOTH(DIKE_REFUSED_CLOCK, alice, changed.call.sent_at_ms -= 100000);

    model_write(&own, NULL, 4 * MIB, 4 * KIB);
    writing.call.object = 1;
    ck_assert_int_eq(rogue_send(&alice, &writing, &recorded), DIKE_REFUSED_OTHER_OBJECT);
    dike_writer_free(&recorded.bytes);
    stop();
}
END_TEST

START_TEST(a_ticket_expires_even_after_it_was_served)
{
    start(DIKE_LEVEL_CAPKEY, 6);
    expect_served();
    while (dike_now() < pass.fields.not_after)
        dike_sleep_ms(50);
    for (int level = DIKE_LEVEL_CAPKEY; level <= DIKE_LEVEL_ALLDATA; level++)
        EXPECT_BOTH(DIKE_REFUSED_EXPIRED, alice, changed.call.level = level);
    stop();
}
END_TEST

/* Flips a bit, cuts it short, or overwrites four bytes with an extreme number. */
static void damage(struct dike_writer *bytes, unsigned *seed)
{
    size_t at = (size_t)rand_r(seed) % (bytes->size - sizeof(uint32_t));
    int kind = rand_r(seed) % 3;

    if (kind == 0) {
        bytes->size = at;
        return;
    }
    if (kind == 1)
        memset(bytes->data + at + 1, 0xff, sizeof(uint32_t) - 1);
    bytes->data[at] ^= 1U << rand_r(seed) % CHAR_BIT;
}

/* DIKE_TEST_CALLS sets how many. The OSD's memory is shown, to be compared. */
START_TEST(malformed_calls_are_refused_and_leave_the_osd_serving)
{
    const char *setting = getenv("DIKE_TEST_CALLS");
    long count = setting ? strtol(setting, NULL, 10) : 2000;
    unsigned seed = 1;

    start(DIKE_LEVEL_ALLDATA, 3600);
    for (long done = 1; done <= count; done++) {
        struct rogue_call call = done % 2 ? reading : writing;

        call.call.sent_at_ms = dike_now_ms();

        struct rogue_request request = rogue_seal(&alice, &call);
        damage(&request.bytes, &seed);
        ck_assert_int_lt(rogue_send(&alice, &call, &request), 0);
        dike_writer_free(&request.bytes);
        if (setting && done % (count / 5 + 1) == 0)
            test_shell("echo %ld calls: $(grep VmRSS /proc/$(%s/vstart/ctl pid osd.0)/status)",
                       done, DIKE_SOURCE_DIR);
    }
    reading.call.sent_at_ms = writing.call.sent_at_ms = dike_now_ms();
    expect_served();
    stop();
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("OSD refusals");

    tcase_add_test(tests, the_cephx_key_opens_nothing_but_the_class);
    tcase_add_loop_test(tests, a_ticket_serves_its_holder_its_file_and_its_rights_alone,
                        DIKE_LEVEL_CAPKEY, DIKE_LEVEL_ALLDATA + 1);
    tcase_add_loop_test(tests, a_recorded_write_cannot_be_replayed_or_moved, DIKE_LEVEL_CMDRSP,
                        DIKE_LEVEL_ALLDATA + 1);
    tcase_add_test(tests, a_ticket_for_an_ephemeral_key_is_closed_to_the_certificates_key);
    tcase_add_test(tests, a_ticket_expires_even_after_it_was_served);
    tcase_add_test(tests, malformed_calls_are_refused_and_leave_the_osd_serving);
    return test_run("OSD refusals", tests);
}
