/*
 * Two mounts race each other through two daemons, which are killed, stopped and cut off at random
 * moments. `races` checks every result. DIKE_TEST_KILLS sets how many daemons end, and
 * DIKE_TEST_SEED which and how.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "common/base/clock.h"
#include "tests/support/relay/relay.h"
#include "tests/support/servers/servers.h"

enum {
    SIDES = 2,
    /* Long enough for a takeover to begin, so that a second death can fall inside it. */
    TAKEOVER_MS = 700,
};

enum fault {
    KILL,
    STOP,
    KILL_BOTH,
    CUT,
};

static struct test_server servers[SIDES];
static struct test_relay relays[SIDES];
static char mounts[SIDES][32];
static pid_t mounters[SIDES];
static pid_t races;
static int races_socket;
static uint64_t chance;
static char latest[64] = "the start";

/* The program ends with the test. If `talk` is not negative, that is its input and output. */
static pid_t spawn(const char *const *arguments, int talk)
{
    pid_t pid = fork();

    ck_assert_int_ge(pid, 0);
    if (pid > 0)
        return pid;
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (talk < 0 || (dup2(talk, STDIN_FILENO) >= 0 && dup2(talk, STDOUT_FILENO) >= 0))
        execvp(arguments[0], (char *const *)arguments);
    _exit(127);
}

static void make_mount_points(void)
{
    for (int side = 0; side < SIDES; side++) {
        strcpy(mounts[side], "/tmp/dike-kills.XXXXXX");
        ck_assert_ptr_nonnull(mkdtemp(mounts[side]));
    }
}

/* Runs even after a failure, which kills the mounts' processes. */
static void remove_mount_points(void)
{
    for (int side = 0; side < SIDES; side++)
        test_shell("fusermount3 -q -u -z %s; rmdir %s", mounts[side], mounts[side]);
}

static void mount_side(int side)
{
    struct stat before;
    struct stat now;

    relays[side].targets[0] = servers[side].address;
    relays[side].targets[1] = servers[!side].address;
    test_relay_start(&relays[side]);
    ck_assert_int_eq(stat(mounts[side], &before), 0);
    mounters[side] =
        spawn((const char *[]){"dike", "mount", "--foreground", "--root", scratch, "--profile",
                               test_server_profile("acme/alice", relays[side].address, ""),
                               mounts[side], NULL},
              -1);
    while (stat(mounts[side], &now) < 0 || now.st_dev == before.st_dev) {
        ck_assert_msg(waitpid(mounters[side], NULL, WNOHANG) == 0, "dike mount failed");
        dike_sleep_ms(10);
    }
}

static void await_progress(void)
{
    char answer;

    ck_assert_msg(send(races_socket, "\n", 1, MSG_NOSIGNAL) == 1 &&
                      recv(races_socket, &answer, 1, 0) == 1,
                  "the races failed after %s", latest);
}

static void set_up(void)
{
    int pair[2];

    chance = test_seed(1);
    test_parties_arrive();
    /* It would take over from the dead, and never die meanwhile. */
    test_ctl("stop", "dike-mds.a");
    for (int side = 0; side < SIDES; side++)
        test_server_start(&servers[side]);
    for (int side = 0; side < SIDES; side++)
        mount_side(side);
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair), 0);
    races =
        spawn((const char *[]){DIKE_SOURCE_DIR "/tests/mount/races", mounts[0], mounts[1], NULL},
              pair[1]);
    races_socket = pair[0];
    close(pair[1]);
    await_progress();
}

static void tear_down(void)
{
    int status;

    shutdown(races_socket, SHUT_WR);
    ck_assert_int_eq(waitpid(races, &status, 0), races);
    ck_assert_msg(status == 0, "the races failed at their end");
    for (int side = 0; side < SIDES; side++) {
        test_shell("fusermount3 -u %s", mounts[side]);
        ck_assert_int_eq(waitpid(mounters[side], &status, 0), mounters[side]);
        ck_assert_int_eq(status, 0);
    }
    for (int side = 0; side < SIDES; side++)
        ck_assert_int_eq(test_server_end(&servers[side], SIGTERM), 0);
    test_ctl("start", "dike-mds.a");
    test_shell("dike fsck --profile provider %s", scratch);
    test_parties_leave();
}

/* A daemon that stops exits with 0, and one that is killed must have lived until then. */
static void end_server(int side, int signal)
{
    ck_assert_int_eq(test_server_end(&servers[side], signal), signal == SIGKILL ? SIGKILL : 0);
}

/* Returns how many daemons it ended. */
static unsigned inflict(enum fault fault, unsigned number)
{
    static const char *const names[] = {"a kill", "a stop", "two kills", "a cut"};
    int side = (int)test_below(&chance, SIDES);

    snprintf(latest, sizeof(latest), "%s, fault %u", names[fault], number + 1);
    dike_sleep_ms(test_below(&chance, 100));
    if (fault == CUT) {
        test_relay_cut(&relays[side], number % TEST_CUT_END);
        await_progress();
        return 0;
    }
    end_server(side, fault == STOP ? SIGTERM : SIGKILL);
    if (fault == KILL_BOTH) {
        dike_sleep_ms(test_below(&chance, TAKEOVER_MS));
        end_server(!side, SIGKILL);
        test_server_start(&servers[!side]);
    }
    test_server_start(&servers[side]);
    /* A mount that has gone to the other's daemon is sent back. */
    for (int each = 0; each < SIDES; each++) {
        if (relays[each].target != 0)
            test_relay_cut(&relays[each], test_below(&chance, TEST_CUT_END));
    }
    await_progress();
    return fault == KILL_BOTH ? 2 : 1;
}

START_TEST(no_result_is_wrong_no_lock_is_lost_and_no_call_fails)
{
    static const enum fault faults[] = {STOP, KILL, KILL_BOTH, KILL, STOP, KILL, KILL};
    const char *setting = getenv("DIKE_TEST_KILLS");
    unsigned long wanted = setting ? strtoul(setting, NULL, 10) : 5;
    int64_t began = dike_uptime_ms();

    ck_assert_msg(wanted > 0, "DIKE_TEST_KILLS is not a number above 0");
    for (unsigned cuts = 0; cuts < TEST_CUT_END; cuts++)
        inflict(CUT, cuts);
    for (unsigned ended = 0, round = 0; ended < wanted; round++) {
        ended += inflict(faults[round % DIKE_COUNT(faults)], ended);
        if (round % 10 == 9 || ended >= wanted)
            fprintf(stderr, "%u daemons ended in %d s\n", ended,
                    (int)((dike_uptime_ms() - began) / 1000));
    }
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("kills");

    /* The length has no bound. The races notice a hang by themselves. */
    setenv("CK_TIMEOUT_MULTIPLIER", "0", 1);
    tcase_add_unchecked_fixture(tests, make_mount_points, remove_mount_points);
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, no_result_is_wrong_no_lock_is_lost_and_no_call_fails);
    return test_run("kills", tests);
}
