/* Bulk data goes straight to the OSDs. DIKE_TEST_MIB sets the size of the round trip's file. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "common/base/clock.h"
#include "tests/support/data/model.h"

static uint8_t expected[MIB], found[MIB];

static void expect_next_mib(uint64_t *state, ssize_t got)
{
    ck_ok(got);
    model_fill(state, expected, MIB);
    test_expect_bytes("the next MiB", (struct dike_bytes){found, (size_t)got},
                      (struct dike_bytes){expected, MIB});
}

static void write_file(struct dikefs *fs, size_t mebibytes, uint64_t state)
{
    struct dikefs_file *file = scene_open(fs, "file", O_CREAT | O_WRONLY);

    for (size_t i = 0; i < mebibytes; i++) {
        model_fill(&state, expected, MIB);
        ck_ok(dikefs_write(file, expected, MIB));
    }
    ck_ok(dikefs_fsync(file, 0));
    ck_ok(dikefs_close(file));
}

static void read_file(struct dikefs *fs, size_t mebibytes, uint64_t state)
{
    struct dikefs_file *file = scene_open(fs, "file", O_RDONLY);

    for (size_t i = 0; i < mebibytes; i++)
        expect_next_mib(&state, dikefs_read(file, found, MIB));
    ck_assert_int_eq(dikefs_read(file, found, MIB), 0);
    ck_ok(dikefs_close(file));
}

static void read_natively(size_t mebibytes, uint64_t state)
{
    int file = ceph_open(scene_native, test_path("file"), O_RDONLY, 0);

    for (size_t i = 0; i < mebibytes; i++)
        expect_next_mib(&state, ceph_read(scene_native, file, (char *)found, MIB, -1));
    ck_assert_int_eq(ceph_read(scene_native, file, (char *)found, MIB, -1), 0);
    ck_assert_int_eq(ceph_close(scene_native, file), 0);
}

START_TEST(a_large_file_makes_the_round_trip_past_dike_mds)
{
    const char *setting = getenv("DIKE_TEST_MIB");
    size_t mebibytes = setting ? strtoul(setting, NULL, 10) : 128;
    struct rusage usage;

    scene_start(_i, 300);

    struct dikefs *alice = scene_connect("acme/alice", _i);
    struct dikefs *bob = scene_connect("acme/bob", _i);
    int64_t started = dike_uptime_ms();
    write_file(alice, mebibytes, _i);
    int64_t written = dike_uptime_ms();
    read_file(bob, mebibytes, _i);
    int64_t read = dike_uptime_ms();
    read_natively(mebibytes, _i);

    getrusage(RUSAGE_SELF, &usage);
    printf("%s: %zu MiB written in %ld ms and read in %ld ms; dike-mds carried %lu bytes; "
           "peak memory %ld MiB\n",
           dike_level_name(_i), mebibytes, written - started, read - written, scene_carried(),
           usage.ru_maxrss / 1024);
    ck_assert_uint_lt(scene_carried(), mebibytes * MIB / 100);
    scene_stop();
}
END_TEST

static const char *const layouts[] = {
    "stripe_unit=65536 stripe_count=5 object_size=1048576",
    "stripe_unit=1048576 stripe_count=2 object_size=16777216",
    "stripe_unit=196608 stripe_count=1 object_size=589824 pool=test_replicated pool_namespace=blue",
};

START_TEST(the_files_own_layout_is_followed)
{
    struct model model = {.name = "file"};

    if (strstr(layouts[_i], "pool="))
        scene_add_pools();
    scene_start(DIKE_LEVEL_ALLDATA, 300);
    test_native_set(scene_native, test_path(""), "ceph.dir.layout", layouts[_i]);

    /* She asks for less than the provider allows, and is given the least that it does. */
    struct dikefs *alice = scene_connect("acme/alice", DIKE_LEVEL_CAPKEY);
    struct dikefs_file *file = scene_open(alice, model.name, O_CREAT | O_RDWR);
    model_write(&model, file, 0, 19 * MIB + 77);
    model_write(&model, file, 3 * MIB + 1, 7 * MIB);
    model_check(&model, file);
    ck_assert_uint_lt(scene_carried(), model.bytes.size / 100);
    ck_ok(dikefs_close(file));
    model_free(&model);
    scene_stop();
}
END_TEST

START_TEST(tickets_are_renewed_unseen)
{
    struct model model = {.name = "file"};

    scene_start(DIKE_LEVEL_ALLDATA, 3);

    struct dikefs *alice = scene_connect("acme/alice", DIKE_LEVEL_ALLDATA);
    struct dikefs_file *file = scene_open(alice, model.name, O_CREAT | O_RDWR);
    model_write(&model, file, 0, 8 * MIB);
    ck_ok(dikefs_flush(file));
    dike_sleep_ms(3100);
    model_write(&model, file, 8 * MIB, 8 * MIB);
    model_check(&model, file);
    ck_assert_uint_lt(scene_carried(), model.bytes.size / 100);
    ck_ok(dikefs_close(file));
    model_free(&model);
    scene_stop();
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("bulk data");

    tcase_add_loop_test(tests, a_large_file_makes_the_round_trip_past_dike_mds, DIKE_LEVEL_CAPKEY,
                        DIKE_LEVEL_ALLDATA + 1);
    tcase_add_loop_test(tests, the_files_own_layout_is_followed, 0, DIKE_COUNT(layouts));
    tcase_add_test(tests, tickets_are_renewed_unseen);
    return test_run("bulk data", tests);
}
