/*
 * The ways in which an object class could get CephFS's bytes wrong, numbered as in
 * docs/data-path.md. Each test shows that libdikefs agrees with a native client, and what the class
 * does with a client that takes no care.
 */
#include <pthread.h>
#include <stdlib.h>

#include "tests/support/data/model.h"
#include "tests/support/data/rogue.h"

static struct dikefs *fs;
static struct dikefs_file *file;
static struct model model = {.name = "file"};
static struct rogue rogue;
static struct rogue_pass pass;

/* Gives `file` 9 MiB, in three objects unless `layout` says otherwise. */
static void start(const char *layout)
{
    scene_start(DIKE_LEVEL_ALLDATA, 300);
    if (layout)
        test_native_set(scene_native, test_path(""), "ceph.dir.layout", layout);
    fs = scene_connect("acme/admin", DIKE_LEVEL_ALLDATA);
    rogue = rogue_start(scene_profile("acme/bob", DIKE_LEVEL_ALLDATA));
    file = scene_open(fs, model.name, O_CREAT | O_RDWR);
    model_write(&model, file, 0, 9 * MIB);
    ck_ok(dikefs_flush(file));
}

static void stop(void)
{
    model_check(&model, file);
    model_free(&model);
    ck_ok(dikefs_close(file));
    rogue_pass_free(&pass);
    rogue_stop(&rogue);
    scene_stop();
}

/* With a new ticket. */
static struct rogue_call call_for(enum dike_method method, uint64_t object, uint32_t offset)
{
    rogue_pass_free(&pass);
    pass = rogue_open(&rogue, test_path(model.name), O_RDWR);

    struct rogue_call call = rogue_call(&pass, method);
    call.call.object = object;
    call.call.offset = offset;
    return call;
}

/* The MDS takes a second shrink only once the OSDs have trimmed for the first. */
static void shrink_and_wait(size_t size)
{
    model_resize(&model, file, size + 1);
    model_resize(&model, file, size);
}

static void expect_bulk_since(uint64_t carried)
{
    ck_ok(dikefs_flush(file));
    ck_assert_uint_lt(scene_carried() - carried, 128 * KIB);
}

static rados_t connect_admin(void)
{
    rados_t admin;

    ck_assert_int_eq(rados_create(&admin, "admin"), 0);
    ck_assert_int_eq(rados_conf_read_file(admin, getenv("CEPH_CONF")), 0);
    ck_assert_int_eq(rados_connect(admin), 0);
    return admin;
}

/* Plants an object that has the name of the file's first, and tries the file's ticket on it. */
static void expect_namesake_refused(const char *pool_name, const char *pool_namespace)
{
    struct rogue_call call = call_for(DIKE_METHOD_READ, 0, 0);
    rados_t admin = connect_admin();
    char name[DIKE_OBJECT_NAME_SIZE];
    rados_ioctx_t pool;

    ck_assert_int_eq(rados_ioctx_create(admin, pool_name, &pool), 0);
    rados_ioctx_set_namespace(pool, pool_namespace);
    ck_assert_int_eq(rados_write_full(pool, dike_object_name(call.ino, 0, name), "secret", 6), 0);
    call.pool = rados_ioctx_get_id(pool);
    call.pool_namespace = pool_namespace;
    ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_OTHER_OBJECT);
    ck_assert_int_eq(rados_remove(pool, name), 0);
    rados_ioctx_destroy(pool);
    rados_shutdown(admin);
}

START_TEST(trap_1_the_class_knows_its_object)
{
    struct model other = {.name = "other", .state = 1};

    scene_add_pools();
    start("pool=test_replicated pool_namespace=blue");
    ck_ok(dikefs_close(scene_open(fs, other.name, O_CREAT | O_WRONLY)));
    model_write(&other, NULL, 0, KIB);

    struct rogue_call call = call_for(DIKE_METHOD_READ, 1, 0);
    ck_assert_int_eq(rogue_make(&rogue, &call), 0);
    ck_assert_mem_eq(call.data, model.bytes.data + 4 * MIB, ROGUE_DATA_SIZE);

    call = call_for(DIKE_METHOD_WRITE, 0, 0);
    call.ino = test_native_stat(scene_native, test_path(other.name)).stx_ino;
    ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_OTHER_OBJECT);
    test_native_expect(scene_native, test_path(other.name), other.bytes.data, other.bytes.size);
    expect_namesake_refused("test_replicated", "red");
    expect_namesake_refused("cephfs_data", "blue");
    model_free(&other);
    stop();
}
END_TEST

START_TEST(trap_2_an_object_grows_again_after_a_shrink)
{
    start(NULL);
    shrink_and_wait(MIB);

    struct rogue_call call = call_for(DIKE_METHOD_WRITE, 0, 2 * MIB);
    ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_GROWTH);

    uint64_t carried = scene_carried();
    model_write(&model, file, 2 * MIB, MIB);
    expect_bulk_since(carried);
    stop();
}
END_TEST

START_TEST(trap_3_a_new_object_survives_in_a_file_that_was_shrunk)
{
    start(NULL);
    shrink_and_wait(MIB);

    struct rogue_call call = call_for(DIKE_METHOD_WRITE, 3, 0);
    ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_ABSENT);

    uint64_t carried = scene_carried();
    model_write(&model, file, 4 * MIB, 10 * MIB);
    expect_bulk_since(carried);
    model_check(&model, file);
    model_write(&model, NULL, 15 * MIB, 1);
    stop();
}
END_TEST

START_TEST(trap_4_a_late_trim_shows_no_old_bytes_and_wipes_no_new_ones)
{
    start(NULL);

    struct dikefs *bob = scene_connect("acme/bob", DIKE_LEVEL_ALLDATA);
    struct dikefs_file *second = scene_open(bob, model.name, O_RDWR | O_DIRECT);
    for (int round = 0; round < 12; round++) {
        struct dikefs_file *user = round % 2 ? file : second;

        model_resize(&model, file, 100 * KIB);
        if (round % 4 < 2) {
            model_resize(&model, file, 9 * MIB);
            model_read(&model, user, 0, 9 * MIB);
        }
        model_write(&model, user, 50 * KIB, 9 * MIB);
        ck_ok(dikefs_flush(user));
        model_check(&model, user);
    }
    ck_ok(dikefs_close(second));
    stop();
}
END_TEST

/* The same state as between a shrink and its trim, but it lasts: the old bytes are put back. */
START_TEST(trap_4_bytes_that_only_the_class_finds_are_not_believed)
{
    start(NULL);
    shrink_and_wait(MIB);
    model_resize(&model, file, 8 * MIB);

    struct rogue_call call = call_for(DIKE_METHOD_READ, 1, 0);
    rados_t admin = connect_admin();
    char name[DIKE_OBJECT_NAME_SIZE];
    uint8_t *old = malloc(4 * MIB);
    rados_ioctx_t pool;

    model_fill(&model.state, old, 4 * MIB);
    ck_assert_int_eq(rados_ioctx_create2(admin, call.pool, &pool), 0);
    /* A trimmed object may be left empty, and would drop this write as in trap 2. */
    int removed = rados_remove(pool, dike_object_name(call.ino, 1, name));
    ck_assert(removed == 0 || removed == -ENOENT);
    ck_assert_int_eq(rados_write(pool, name, (char *)old, 4 * MIB, 0), 0);
    ck_assert_int_eq(rogue_make(&rogue, &call), 0);
    ck_assert_mem_eq(call.data, old, ROGUE_DATA_SIZE);
    free(old);
    rados_ioctx_destroy(pool);
    rados_shutdown(admin);
    stop();
}
END_TEST

static void expect_snapshot(struct model *snapshot)
{
    struct dikefs_file *past = scene_open(fs, snapshot->name, O_RDONLY);

    model_check(snapshot, past);
    ck_ok(dikefs_close(past));
    model_free(snapshot);
}

START_TEST(trap_5_a_write_leaves_snapshots_alone)
{
    start(NULL);

    struct model first = model_copy(&model, ".snap/first/file");
    scene_snapshot(fs, "first");
    struct rogue_call call = call_for(DIKE_METHOD_WRITE, 0, 0);
    ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_NOT_CLONED);

    /* With the ticket from before the snapshot. */
    uint64_t carried = scene_carried();
    model_write(&model, file, 0, 9 * MIB);
    expect_bulk_since(carried);

    struct model second = model_copy(&model, ".snap/second/file");
    ck_assert_int_eq(ceph_mkdir(scene_native, test_path(".snap/second"), 0777), 0);
    model_write(&model, file, MIB, 6 * MIB);
    ck_ok(dikefs_flush(file));
    expect_snapshot(&first);
    expect_snapshot(&second);
    stop();
}
END_TEST

START_TEST(trap_6_a_ticket_for_the_live_file_reads_no_snapshot)
{
    start(NULL);

    struct model before = model_copy(&model, ".snap/before/file");
    uint64_t snap = scene_snapshot(fs, "before");
    model_write(&model, file, 0, 5 * MIB);
    ck_ok(dikefs_flush(file));

    struct rogue_call call = call_for(DIKE_METHOD_READ, 0, 0);
    call.snap = snap;
    ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_SNAPSHOT);
    expect_snapshot(&before);
    stop();
}
END_TEST

START_TEST(trap_7_an_erasure_coded_file_goes_through_the_engine)
{
    scene_add_pools();
    start("pool=test_erasure");
    model_write(&model, file, 3 * MIB + 5, 2 * MIB);
    ck_ok(dikefs_flush(file));

    uint64_t carried = scene_carried();
    model_check(&model, file);
    ck_assert_uint_ge(scene_carried() - carried, model.bytes.size);
    stop();
}
END_TEST

START_TEST(trap_8_a_write_is_believed_only_with_its_reply)
{
    start(NULL);

    struct rogue_call call = call_for(DIKE_METHOD_WRITE, 0, 0);
    call.flags = 0;
    ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_MALFORMED);

    call = call_for(DIKE_METHOD_WRITE, 0, 0);
    model_fill(&model.state, call.data, ROGUE_DATA_SIZE);
    memcpy(model.bytes.data, call.data, ROGUE_DATA_SIZE);
    ck_assert_int_eq(rogue_make(&rogue, &call), 0);
    stop();
}
END_TEST

START_TEST(trap_9_ranges_are_checked_and_a_read_may_come_twice)
{
    start(NULL);
    for (int method = DIKE_METHOD_READ; method <= DIKE_METHOD_WRITE; method++) {
        struct rogue_call call = call_for(method, 0, 1U << 31);

        ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_RANGE);
        call.call.offset = call.call.length = 0;
        ck_assert_int_eq(rogue_make(&rogue, &call), DIKE_REFUSED_RANGE);
    }

    struct rogue_call call = call_for(DIKE_METHOD_READ, 0, 0);
    struct rogue_request request = rogue_seal(&rogue, &call);
    ck_assert_int_eq(rogue_send(&rogue, &call, &request), 0);
    ck_assert_int_eq(rogue_send(&rogue, &call, &request), 0);
    ck_assert_mem_eq(call.data, model.bytes.data, ROGUE_DATA_SIZE);
    dike_writer_free(&request.bytes);
    stop();
}
END_TEST

/* The OSD objects and is back within seconds. librados then sends what was in flight again. */
static void *mark_osd_down(void *admin)
{
    const char *command = "{\"prefix\": \"osd down\", \"ids\": [\"0\"]}";

    return rados_mon_command(admin, &command, 1, "", 0, NULL, NULL, NULL, NULL) == 0 ? admin : NULL;
}

START_TEST(trap_9_transfers_outlast_a_change_of_the_osd_map)
{
    rados_t admin = connect_admin();
    pthread_t marker;
    void *marked;

    start(NULL);
    ck_assert_int_eq(pthread_create(&marker, NULL, mark_osd_down, admin), 0);
    do {
        model_write(&model, file, 0, 24 * MIB);
        model_read(&model, file, 0, 24 * MIB);
    } while (pthread_tryjoin_np(marker, &marked) != 0);
    ck_assert_ptr_nonnull(marked);
    rados_shutdown(admin);
    stop();
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("data traps");

    tcase_add_test(tests, trap_1_the_class_knows_its_object);
    tcase_add_test(tests, trap_2_an_object_grows_again_after_a_shrink);
    tcase_add_test(tests, trap_3_a_new_object_survives_in_a_file_that_was_shrunk);
    tcase_add_test(tests, trap_4_a_late_trim_shows_no_old_bytes_and_wipes_no_new_ones);
    tcase_add_test(tests, trap_4_bytes_that_only_the_class_finds_are_not_believed);
    tcase_add_test(tests, trap_5_a_write_leaves_snapshots_alone);
    tcase_add_test(tests, trap_6_a_ticket_for_the_live_file_reads_no_snapshot);
    tcase_add_test(tests, trap_7_an_erasure_coded_file_goes_through_the_engine);
    tcase_add_test(tests, trap_8_a_write_is_believed_only_with_its_reply);
    tcase_add_test(tests, trap_9_ranges_are_checked_and_a_read_may_come_twice);
    tcase_add_test(tests, trap_9_transfers_outlast_a_change_of_the_osd_map);
    return test_run("data traps", tests);
}
