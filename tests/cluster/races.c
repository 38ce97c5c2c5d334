/* Two engines, dike-mds and a direct-mode host, working on the same inodes at once. */
#include <pthread.h>
#include <stdio.h>

#include "tests/support/parties.h"

enum {
    ROUNDS = 40
};

struct racer {
    struct dikefs *fs;
    int side;
    void (*step)(struct racer *racer, int round);
    int wins[ROUNDS];
};

static struct dikefs *direct;
static pthread_barrier_t start_line;

static void set_up(void)
{
    test_parties_arrive();
    direct = test_connect("acme/host-direct");
}

static void tear_down(void)
{
    dikefs_disconnect(direct);
    test_parties_leave();
}

/* test_path() is not for threads. */
static const char *path_of(char path[256], const char *name, int number)
{
    snprintf(path, 256, "%s/%s%d", scratch, name, number);
    return path;
}

static void *run(void *context)
{
    struct racer *racer = context;

    for (int round = 0; round < ROUNDS; round++) {
        pthread_barrier_wait(&start_line);
        racer->step(racer, round);
    }
    return NULL;
}

static void race(struct racer racers[2], void (*step)(struct racer *racer, int round))
{
    pthread_t thread;

    racers[0] = (struct racer){.fs = acme.admin, .side = 0, .step = step};
    racers[1] = (struct racer){.fs = direct, .side = 1, .step = step};
    pthread_barrier_init(&start_line, NULL, 2);
    ck_assert_int_eq(pthread_create(&thread, NULL, run, &racers[1]), 0);
    run(&racers[0]);
    pthread_join(thread, NULL);
}

static void chmod_or_chown(struct racer *racer, int round)
{
    char path[256];

    if (racer->side == 0)
        ck_ok(dikefs_chmod(racer->fs, path_of(path, "file", round), 0600));
    else
        ck_ok(dikefs_chown(racer->fs, path_of(path, "file", round), TEST_BOB, TEST_STAFF, 0));
}

START_TEST(neither_of_two_changes_to_a_record_is_lost)
{
    struct racer racers[2];
    char path[256];

    for (int round = 0; round < ROUNDS; round++)
        test_put(acme.alice, path_of(path, "file", round), "");
    race(racers, chmod_or_chown);
    for (int round = 0; round < ROUNDS; round++)
        test_expect_entry(acme.admin, path_of(path, "file", round), TEST_BOB, 0600);
}
END_TEST

static void be_first_child(struct racer *racer, int round)
{
    char folder[256];
    char path[300];

    snprintf(path, sizeof(path), "%s/%d", path_of(folder, "folder", round), racer->side);
    ck_ok(dikefs_mknod(racer->fs, path, S_IFREG | (racer->side == 0 ? 0640 : 0666), 0));
}

START_TEST(two_first_children_each_get_their_own_mode)
{
    struct racer racers[2];
    char folder[256];
    char path[300];

    for (int round = 0; round < ROUNDS; round++)
        ck_ok(dikefs_mkdir(acme.admin, path_of(folder, "folder", round), 0755));
    dikefs_umask(direct, 0);
    race(racers, be_first_child);
    for (int i = 0; i < 2 * ROUNDS; i++) {
        snprintf(path, sizeof(path), "%s/%d", path_of(folder, "folder", i / 2), i % 2);
        test_expect_entry(acme.admin, path, 0, i % 2 == 0 ? 0640 : 0666);
    }
}
END_TEST

static void claim_name(struct racer *racer, int round)
{
    char from[256];
    char to[256];
    int status = dikefs_rename(racer->fs, path_of(from, racer->side ? "left" : "right", round),
                               path_of(to, "name", round), DIKEFS_RENAME_NOREPLACE);

    ck_assert_msg(status == 0 || status == -EEXIST, "%s", dikefs_last_error());
    racer->wins[round] = status == 0;
}

START_TEST(one_rename_without_replacing_wins)
{
    struct racer racers[2];
    char path[256];

    for (int round = 0; round < ROUNDS; round++) {
        test_put(acme.alice, path_of(path, "left", round), "");
        test_put(acme.alice, path_of(path, "right", round), "");
    }
    race(racers, claim_name);
    for (int round = 0; round < ROUNDS; round++)
        ck_assert_int_eq(racers[0].wins[round] + racers[1].wins[round], 1);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("races");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, neither_of_two_changes_to_a_record_is_lost);
    tcase_add_test(tests, two_first_children_each_get_their_own_mode);
    tcase_add_test(tests, one_rename_without_replacing_wins);
    return test_run("races", tests);
}
