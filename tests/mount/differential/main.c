/*
 * mount_differential REFERENCE FOLDER: makes DIKE_TEST_CALLS random calls from DIKE_TEST_SEED in
 * two empty folders, and fails at the first difference. It needs root, to become other users. Mount
 * the reference noatime,nodev.
 */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "tests/mount/differential/differential.h"
#include "tests/support/suite.h"

enum {
    HISTORY = 16,
    DEPTH_MAX = 4,
    SWEEP_EVERY = 1000,
    ROUND = 10000, /* calls, after which the tree has settled and a new one starts */
};

static struct {
    uint64_t seed;
    unsigned long number; /* of the call being made */
    unsigned long succeeded;
    char history[HISTORY][4 * PATH_SIZE];
} run;

static const struct user *openers[SLOTS];

void differ(const char *format, ...)
{
    va_list arguments;

    for (size_t i = 1; i <= HISTORY; i++)
        fputs(run.history[(run.number + i) % HISTORY], stderr);
    fprintf(stderr, "DIKE_TEST_SEED=%lu differs at call %lu: ", run.seed, run.number);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(EXIT_FAILURE);
}

/* The saved ids stay 0, which is the way back. */
static void become(const struct user *user)
{
    if (setresuid(0, 0, 0) < 0 || setgroups(user->group_count, user->groups) < 0 ||
        setresgid(user->gid, user->gid, 0) < 0 || setresuid(user->uid, user->uid, 0) < 0)
        differ("cannot become uid %u, which takes root: %s", user->uid, strerror(errno));
}

/* A random descent. Returns the mode of what is there, or 0. */
static mode_t wander(int root, char path[PATH_SIZE], uint64_t *seed)
{
    size_t length = 0;

    for (unsigned depth = 1;; depth++) {
        struct stat attr;

        length += sprintf(path + length, "%s%c", length ? "/" : "", 'a' + test_below(seed, 4));
        if (fstatat(root, path, &attr, AT_SYMLINK_NOFOLLOW) < 0)
            attr.st_mode = 0;
        /* Now and then a path goes on through what is no folder. */
        if (depth == DEPTH_MAX || test_below(seed, 100) >= (S_ISDIR(attr.st_mode) ? 65U : 5U))
            return attr.st_mode;
    }
}

static void draw_path(int root, unsigned takes, char path[PATH_SIZE], uint64_t *seed)
{
    for (unsigned tries = test_below(seed, 8);; tries--) {
        mode_t mode = wander(root, path, seed);
        bool fits = takes & NEW_PATH      ? mode == 0
                    : takes & FILE_PATH   ? S_ISREG(mode)
                    : takes & FOLDER_PATH ? S_ISDIR(mode)
                                          : mode != 0;

        if (fits || tries == 0)
            return;
    }
}

static struct call draw_call(const struct side *reference, uint64_t *seed)
{
    static const mode_t umasks[] = {022, 022, 002, 0, 0, 027, 077};
    struct call call = {.name = ""};

    do {
        call.operation = draw_operation(seed);
        call.slot = (int)test_below(seed, SLOTS);
    } while ((call.operation->takes & SLOT) && reference->slots[call.slot] < 0);

    unsigned takes = call.operation->takes;
    call.user = takes & AS_OPENER ? openers[call.slot] : &users[test_below(seed, user_count)];
    call.umask = umasks[test_below(seed, DIKE_COUNT(umasks))];
    if (!(takes & SLOT))
        draw_path(reference->root, takes, call.path, seed);
    if (takes & SECOND_PATH)
        draw_path(reference->root, test_below(seed, 3) ? NEW_PATH : ANY_PATH, call.second, seed);
    if (call.operation->draw)
        call.operation->draw(&call, seed);
    return call;
}

static void record(const struct call *call, long result)
{
    snprintf(run.history[run.number % HISTORY], sizeof(run.history[0]),
             "%lu: uid %u umask %03o: %s(%s %s %s) slot %d flags %#o mode %#o owner %d:%d range "
             "%ld+%zu nanoseconds %ld,%ld = %ld %s\n",
             run.number, call->user->uid, call->umask, call->operation->name, call->path,
             call->second, call->name, call->slot, call->flags, call->mode, (int)call->uid,
             (int)call->gid, call->offset, call->length, call->times[0].tv_nsec,
             call->times[1].tv_nsec, result, result < 0 ? strerrorname_np((int)-result) : "");
}

static void compare_with_parent(struct side sides[2], const char *path, bool fresh)
{
    const char *slash = strrchr(path, '/');
    char parent[PATH_SIZE];

    if (!*path)
        return;
    snprintf(parent, sizeof(parent), "%.*s/.", slash ? (int)(slash - path) : 1, slash ? path : ".");
    compare_path(sides, path, fresh);
    compare_path(sides, parent, fresh);
}

static void step(struct side sides[2], uint64_t *seed)
{
    static char out[2][BYTES_MAX];
    struct call call = draw_call(&sides[0], seed);
    unsigned takes = call.operation->takes;
    bool fresh = test_below(seed, 4) == 0;
    int earlier_fd = sides[0].slots[call.slot];
    size_t sizes[2] = {0};
    long results[2];

    become(call.user);
    umask(call.umask);
    for (size_t i = 0; i < 2; i++) {
        results[i] = call.operation->make(&sides[i], &call, out[i], &sizes[i]);
        if (results[i] < 0)
            results[i] = -errno;
    }
    become(&users[0]);
    record(&call, results[0]);
    if (results[0] != results[1])
        differ("the result is %ld %s", results[1],
               results[1] < 0 ? strerrorname_np((int)-results[1]) : "");
    if (results[0] < 0)
        return;
    run.succeeded++;
    if (sizes[0] != sizes[1] || memcmp(out[0], out[1], sizes[0]) != 0)
        differ("it read other bytes");
    if (sides[0].slots[call.slot] != earlier_fd)
        openers[call.slot] = call.user;
    if (takes & QUERY)
        return;
    if (takes & (SLOT | FILLS_SLOT))
        compare_slot(sides, call.slot, fresh);
    compare_with_parent(sides, call.path, fresh);
    compare_with_parent(sides, call.second, fresh);
}

/* Before Linux 6.13, two changes within one tick of the clock get the same time. */
static bool has_fine_times(const char *folder)
{
    struct stat before;
    struct stat after;

    for (int i = 0; i < 100; i++) {
        if (stat(folder, &before) < 0 || utimensat(AT_FDCWD, folder, NULL, 0) < 0 ||
            stat(folder, &after) < 0 || before.st_ctim.tv_nsec == after.st_ctim.tv_nsec)
            return false;
    }
    return true;
}

static void await_tick(void)
{
    struct timespec start;
    struct timespec now;

    clock_gettime(CLOCK_REALTIME_COARSE, &start);
    do {
        usleep(500);
        clock_gettime(CLOCK_REALTIME_COARSE, &now);
    } while (now.tv_nsec == start.tv_nsec);
}

static void start_round(struct side *side, const char *folder, char path[PATH_SIZE])
{
    snprintf(path, PATH_SIZE, "%s/%lu", folder, run.number);
    side->path = path;
    side->root = mkdir(path, 0) < 0 || chmod(path, 0777) < 0 ? -1 : open(path, O_PATH);
    if (side->root < 0)
        differ("%s: %s", path, strerror(errno));
    for (size_t slot = 0; slot < SLOTS; slot++)
        side->slots[slot] = -1;
}

static void end_round(struct side *side)
{
    for (size_t slot = 0; slot < SLOTS; slot++) {
        if (side->slots[slot] >= 0 && close(side->slots[slot]) < 0)
            differ("close: %s", strerror(errno));
    }
    close(side->root);
}

int main(int argc, char **argv)
{
    const char *count_text = getenv("DIKE_TEST_CALLS");
    unsigned long count = count_text ? strtoul(count_text, NULL, 10) : 3000;
    uint64_t seed = run.seed = test_seed(1);

    if (argc != 3 || count == 0) {
        fprintf(stderr, "usage: [DIKE_TEST_SEED=N] [DIKE_TEST_CALLS=N] %s REFERENCE FOLDER\n",
                argv[0]);
        return 2;
    }

    bool fine = has_fine_times(argv[1]);
    while (run.number < count) {
        char paths[2][PATH_SIZE];
        struct side sides[2];

        for (size_t i = 0; i < 2; i++)
            start_round(&sides[i], argv[1 + i], paths[i]);
        do {
            run.number++;
            if (!fine)
                await_tick();
            step(sides, &seed);
            if (run.number % SWEEP_EVERY == 0 || run.number == count)
                compare_tree(sides, ".");
        } while (run.number % ROUND != 0 && run.number < count);
        for (size_t i = 0; i < 2; i++)
            end_round(&sides[i]);
        printf("seed %lu: no difference in %lu calls, of which %lu succeeded\n", run.seed,
               run.number, run.succeeded);
        fflush(stdout);
    }
    return EXIT_SUCCESS;
}
