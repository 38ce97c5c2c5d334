/* What a program may rely on, although writes are behind and reads are ahead. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "common/base/clock.h"
#include "common/pki/pem.h"
#include "protocol/payload.h"
#include "tests/support/data/model.h"
#include "tests/support/data/rogue.h"
#include "tests/support/pki.h"

enum {
    GROWN_SIZE = 48 * MIB,
    RECORD_SIZE = 300 * KIB,
    RECORDS = 20,
};

static struct dikefs *alice, *bob;
static struct dikefs_file *writer, *reader; /* alice's and bob's */
static struct model model = {.name = "file"};

static void start(void)
{
    scene_start(DIKE_LEVEL_ALLDATA, 300);
    alice = scene_connect("acme/alice", DIKE_LEVEL_ALLDATA);
    bob = scene_connect("acme/bob", DIKE_LEVEL_ALLDATA);
    writer = scene_open(alice, model.name, O_CREAT | O_RDWR);
    reader = scene_open(bob, model.name, O_RDWR);
}

static void stop(void)
{
    ck_ok(dikefs_close(writer));
    ck_ok(dikefs_close(reader));
    model_free(&model);
    scene_stop();
}

static void *write_model(void *file)
{
    ssize_t status = 0;

    for (size_t at = 0; status >= 0 && at < GROWN_SIZE; at += MIB)
        status = dikefs_write(file, model.bytes.data + at, MIB);
    return status >= 0 && dikefs_flush(file) == 0 ? file : NULL;
}

/* One reader goes through the engine and the other through the class. */
START_TEST(a_reader_of_a_growing_file_sees_no_zeros)
{
    size_t step = _i == 0 ? 128 * KIB : 8 * MIB;
    uint8_t *found = malloc(step);
    pthread_t thread;
    void *result;

    model_fill(&model.state, dike_write_space(&model.bytes, GROWN_SIZE), GROWN_SIZE);
    ck_assert_int_eq(pthread_create(&thread, NULL, write_model, writer), 0);
    for (size_t at = 0; at < GROWN_SIZE;) {
        struct stat attr;

        /* The end is where the zeros would be. */
        ck_ok(dikefs_fstat(reader, &attr));
        at = MAX(at + step, (size_t)attr.st_size) - step;

        ssize_t got = dikefs_pread(reader, found, step, (int64_t)at);
        ck_ok(got);
        test_expect_bytes("the growing file", (struct dike_bytes){found, (size_t)got},
                          (struct dike_bytes){model.bytes.data + at, (size_t)got});
        at += (size_t)got;
    }
    ck_assert_int_eq(pthread_join(thread, &result), 0);
    ck_assert_ptr_nonnull(result);
    model_check(&model, reader);
    free(found);
}
END_TEST

START_TEST(growth_that_is_never_committed_is_hidden_and_then_cut_off)
{
    struct rogue rogue = rogue_start(scene_profile("acme/alice", DIKE_LEVEL_ALLDATA));
    struct dike_writer tails = {0};

    model_write(&model, writer, 0, MIB);
    ck_ok(dikefs_flush(writer));

    struct rogue_pass pass = rogue_open(&rogue, test_path(model.name), O_RDWR);
    dike_write_tail(&tails, &(struct dike_tail){3 * MIB - 1, 'x'});
    ck_raw_ok(rogue.mds, .op = DIKE_OP_PREPARE, .file = pass.file, .offset = MIB, .length = 2 * MIB,
              .data = dike_writer_bytes(&tails));
    ck_assert_uint_eq(test_native_stat(scene_native, test_path(model.name)).stx_size, 3 * MIB);
    model_read(&model, reader, 0, 4 * MIB);
    model_read(&model, reader, MIB - 10, 20);

    ck_raw_ok(rogue.mds, .op = DIKE_OP_RELEASE, .file = pass.file);
    model_check(&model, reader);
    dike_writer_free(&tails);
    rogue_pass_free(&pass);
    rogue_stop(&rogue);
}
END_TEST

struct preparation {
    struct rogue rogue;
    struct rogue_pass pass;
    struct dike_writer tails;
};

static void *prepare_slowly(void *argument)
{
    struct preparation *slow = argument;

    ck_raw_ok(slow->rogue.mds, .op = DIKE_OP_PREPARE, .file = slow->pass.file, .length = 2 * MIB,
              .data = dike_writer_bytes(&slow->tails));
    return NULL;
}

/* Bob writes inside the range that alice is preparing, or beyond it through another engine. */
START_TEST(a_writer_that_vanishes_takes_no_synced_bytes_of_another_with_it)
{
    struct preparation slow = {.rogue =
                                   rogue_start(scene_profile("acme/alice", DIKE_LEVEL_ALLDATA))};
    const int64_t offset = _i == 0 ? MIB : 3 * MIB;
    int native = ceph_open(scene_native, test_path(model.name), O_RDWR, 0);
    char found[4] = "";
    pthread_t thread;

    slow.pass = rogue_open(&slow.rogue, test_path(model.name), O_RDWR);
    for (int i = 0; i < 200; i++)
        dike_write_tail(&slow.tails, &(struct dike_tail){2 * MIB - 1, 'x'});
    ck_assert_int_eq(pthread_create(&thread, NULL, prepare_slowly, &slow), 0);
    while (test_native_stat(scene_native, test_path(model.name)).stx_size == 0)
        dike_sleep_ms(1);
    if (_i == 0) {
        ck_ok(dikefs_pwrite(reader, "kept", 4, offset));
        ck_ok(dikefs_fsync(reader, 0));
    } else {
        ck_assert_int_eq(ceph_write(scene_native, native, "kept", 4, offset), 4);
        ck_assert_int_eq(ceph_fsync(scene_native, native, 0), 0);
    }
    ck_assert_int_eq(pthread_join(thread, NULL), 0);
    ck_raw_ok(slow.rogue.mds, .op = DIKE_OP_RELEASE, .file = slow.pass.file);

    ck_assert_int_eq(ceph_close(scene_native, native), 0);
    ck_assert_int_eq(dikefs_pread(writer, found, 4, offset), 4);
    ck_assert_mem_eq(found, "kept", 4);
    dike_writer_free(&slow.tails);
    rogue_pass_free(&slow.pass);
    rogue_stop(&slow.rogue);
}
END_TEST

START_TEST(a_write_that_the_engine_refuses_is_reported_by_fsync_or_close)
{
    const int64_t beyond_the_largest_file = INT64_C(1) << 50;
    static const uint8_t bytes[MIB];

    for (size_t size = 1; size <= MIB; size *= MIB) {
        struct dikefs_file *file = scene_open(alice, model.name, O_WRONLY);

        ck_assert_int_eq(dikefs_pwrite(file, bytes, size, beyond_the_largest_file), size);
        ck_assert_int_eq(dikefs_fsync(file, 0), -EFBIG);
        ck_assert_int_eq(dikefs_fsync(file, 0), 0);
        ck_assert_int_eq(dikefs_pwrite(file, bytes, size, beyond_the_largest_file), size);
        ck_assert_int_eq(dikefs_close(file), -EFBIG);
    }
    model_check(&model, reader);
}
END_TEST

/* The OSDs then refuse every ticket, until dike-agent starts and puts the right root back. */
static void give_the_osds_another_root(void)
{
    struct dike_credential *stranger = test_pki_root(dike_now());
    char path[PATH_MAX];

    test_ctl("stop", "agent.osd-host");
    snprintf(path, sizeof(path), "%s/root.pem", getenv("DIKE_OSD_DIR"));
    ck_assert_int_eq(dike_root_store(path, stranger->root, NULL), 0);
    dike_credential_put(stranger);
}

START_TEST(a_write_that_the_osd_refuses_is_reported_and_leaves_no_zeros)
{
    struct dikefs_file *file = scene_open(alice, model.name, O_WRONLY);
    static const uint8_t bytes[MIB] = {1};

    model_write(&model, file, 0, MIB);
    ck_ok(dikefs_fsync(file, 0));

    give_the_osds_another_root();
    ssize_t written = dikefs_pwrite(file, bytes, MIB, MIB);
    int synced = dikefs_fsync(file, 0);
    test_ctl("start", "agent.osd-host");

    ck_assert_int_eq(written, MIB);
    ck_assert_int_eq(synced, -EIO);
    ck_assert_contains(dikefs_last_error(), "not a dike-mds that the OSD trusts");
    ck_assert_int_eq(dikefs_close(file), -EIO);
    model_check(&model, reader);
}
END_TEST

START_TEST(read_ahead_is_not_used_after_a_second_or_by_a_new_open)
{
    model_write(&model, writer, 0, 8 * MIB);
    ck_ok(dikefs_flush(writer));
    for (size_t at = 0; at < 3 * MIB; at += MIB)
        model_read(&model, reader, at, MIB);
    dike_sleep_ms(200);
    model_write(&model, writer, 3 * MIB, 5 * MIB);
    ck_ok(dikefs_flush(writer));
    if (_i == 0) {
        dike_sleep_ms(1000);
    } else {
        ck_ok(dikefs_close(reader));
        reader = scene_open(bob, model.name, O_RDONLY);
    }
    model_read(&model, reader, 3 * MIB, 5 * MIB);
}
END_TEST

static void *append_records(void *file)
{
    uint8_t *record = memset(malloc(RECORD_SIZE), file == writer ? 'a' : 'b', RECORD_SIZE);
    ssize_t status = 0;

    for (int i = 0; status >= 0 && i < RECORDS; i++)
        status = dikefs_append(file, record, RECORD_SIZE);
    free(record);
    return status >= 0 ? file : NULL;
}

START_TEST(appends_of_two_clients_do_not_mix)
{
    pthread_t thread;
    void *result;
    int from_alice = 0;

    ck_assert_int_eq(pthread_create(&thread, NULL, append_records, writer), 0);
    ck_assert_ptr_nonnull(append_records(reader));
    ck_assert_int_eq(pthread_join(thread, &result), 0);
    ck_assert_ptr_nonnull(result);

    model.bytes = test_native_read(scene_native, test_path(model.name));
    ck_assert_uint_eq(model.bytes.size, 2UL * RECORDS * RECORD_SIZE);
    for (size_t at = 0; at < model.bytes.size; at += RECORD_SIZE) {
        const uint8_t *record = model.bytes.data + at;

        ck_assert_msg(memcmp(record, record + 1, RECORD_SIZE - 1) == 0, "mixed at %zu", at);
        from_alice += record[0] == 'a';
    }
    ck_assert_int_eq(from_alice, RECORDS);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("data promises");

    tcase_add_checked_fixture(tests, start, stop);
    tcase_add_loop_test(tests, a_reader_of_a_growing_file_sees_no_zeros, 0, 2);
    tcase_add_test(tests, growth_that_is_never_committed_is_hidden_and_then_cut_off);
    tcase_add_loop_test(tests, a_writer_that_vanishes_takes_no_synced_bytes_of_another_with_it, 0,
                        2);
    tcase_add_test(tests, a_write_that_the_engine_refuses_is_reported_by_fsync_or_close);
    tcase_add_test(tests, a_write_that_the_osd_refuses_is_reported_and_leaves_no_zeros);
    tcase_add_loop_test(tests, read_ahead_is_not_used_after_a_second_or_by_a_new_open, 0, 2);
    tcase_add_test(tests, appends_of_two_clients_do_not_mix);
    return test_run("data promises", tests);
}
