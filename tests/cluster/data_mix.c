/* Two clients take turns at random work on one file, which must match a model in memory. */
#include <stdio.h>
#include <sys/param.h>

#include "tests/support/data/model.h"

enum {
    STEPS = 150,
    SNAPSHOTS_MAX = 6,
};

static const struct {
    const char *layout;
    size_t object_size;
    const char *second_profile;
} cases[] = {
    {"stripe_unit=4194304 stripe_count=1 object_size=4194304", 4 * MIB, "acme/host"},
    {"stripe_unit=65536 stripe_count=3 object_size=1048576", MIB, "acme/host"},
    {"stripe_unit=1048576 stripe_count=1 object_size=1048576", MIB, "acme/host-direct"},
};

static uint64_t state;
static size_t object_size;
static struct model model = {.name = "file"};
static struct model snapshots[SNAPSHOTS_MAX];
static char snapshot_paths[SNAPSHOTS_MAX][32];
static size_t snapshot_count;

struct client {
    struct dikefs *fs;
    struct dikefs_file *file;
};

/* Half are at an object's boundary or a byte from it. */
static size_t some_offset(void)
{
    size_t offset = test_below(&state, 10 * MIB);

    if (test_below(&state, 2))
        return offset;
    offset = offset / object_size * object_size + test_below(&state, 3);
    return MAX(offset, 1) - 1;
}

/* Some go through the engine and most through the class. */
static size_t some_size(void)
{
    static const uint32_t bounds[] = {100, 512 * KIB, 2 * MIB, 6 * MIB};

    return 1 + test_below(&state, bounds[test_below(&state, DIKE_COUNT(bounds))]);
}

static void take_snapshot(const struct client *client)
{
    char name[16];

    if (snapshot_count == SNAPSHOTS_MAX)
        return;
    snprintf(name, sizeof(name), "s%zu", snapshot_count);
    snprintf(snapshot_paths[snapshot_count], sizeof(snapshot_paths[0]), ".snap/%s/file", name);
    scene_snapshot(client->fs, name);
    snapshots[snapshot_count] = model_copy(&model, snapshot_paths[snapshot_count]);
    snapshot_count++;
}

static void step(const struct client *client)
{
    uint32_t choice = test_below(&state, 20);
    size_t offset = some_offset();
    size_t size = some_size();

    if (choice < 8) {
        model_write(&model, client->file, offset, size);
    } else if (choice < 13) {
        model_read(&model, client->file, offset, size);
        model_read(&model, client->file, offset + size, size);
    } else if (choice < 16) {
        model_resize(&model, client->file, offset % (model.bytes.size + 1));
    } else if (choice < 18) {
        model_resize(&model, client->file, MAX(model.bytes.size, offset + size));
    } else if (choice < 19) {
        take_snapshot(client);
    } else {
        ck_ok(dikefs_flush(client->file));
        model_check(&model, client->file);
    }
}

/* The next client opens the file anew, or keeps its old ticket and only drops its read-ahead. */
static void hand_over(const struct client *from, struct client *to)
{
    struct stat attr;

    ck_ok(dikefs_flush(from->file));
    if (test_below(&state, 3) == 0) {
        ck_ok(dikefs_close(to->file));
        to->file = scene_open(to->fs, model.name, O_RDWR);
    }
    ck_ok(dikefs_fstat(to->file, &attr));
    ck_assert_uint_eq(attr.st_size, model.bytes.size);
}

START_TEST(a_random_mix_matches_the_model)
{
    struct client clients[2];
    int turn = 0;

    model.state = state = test_seed(4) + _i;
    object_size = cases[_i].object_size;
    scene_start(DIKE_LEVEL_CAPKEY, 300);
    test_native_set(scene_native, test_path(""), "ceph.dir.layout", cases[_i].layout);
    clients[0].fs = scene_connect("acme/admin", DIKE_LEVEL_ALLDATA);
    clients[1].fs = scene_connect(cases[_i].second_profile, DIKE_LEVEL_CAPKEY + _i);
    for (int i = 0; i < 2; i++)
        clients[i].file = scene_open(clients[i].fs, model.name, O_CREAT | O_RDWR);

    for (int i = 0; i < STEPS; i++) {
        if (test_below(&state, 3) == 0) {
            hand_over(&clients[turn], &clients[!turn]);
            turn = !turn;
        }
        step(&clients[turn]);
    }
    hand_over(&clients[turn], &clients[!turn]);
    for (int i = 0; i < 2; i++) {
        model_check(&model, clients[i].file);
        ck_ok(dikefs_close(clients[i].file));
    }
    while (snapshot_count-- > 0) {
        struct dikefs_file *past = scene_open(clients[0].fs, snapshots[snapshot_count].name, 0);

        model_check(&snapshots[snapshot_count], past);
        ck_ok(dikefs_close(past));
        model_free(&snapshots[snapshot_count]);
    }
    snapshot_count = 0;
    model_free(&model);
    scene_stop();
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("data mix");

    tcase_add_loop_test(tests, a_random_mix_matches_the_model, 0, DIKE_COUNT(cases));
    return test_run("data mix", tests);
}
