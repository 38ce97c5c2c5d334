/*
 * mount_disabled FOLDER COMMAND...: what uid 1000 keeps of its open files on a host mount once the
 * command has disabled it, while uid 1001 goes on using them.
 */
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "tests/support/suite.h"

enum {
    ALICE = 1000,
    BOB = 1001,
    SIZE = 8,
};

static char **command;

static int open_as(uid_t uid, const char *name)
{
    setfsuid(uid);

    int fd = open(name, O_RDWR);
    ck_assert_msg(fd >= 0, "open %s: %s", name, strerror(errno));
    return fd;
}

static char *map(int fd)
{
    char *bytes = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

    ck_assert(bytes != MAP_FAILED);
    return bytes;
}

static void make(const char *name)
{
    int fd = open(name, O_WRONLY | O_CREAT, 0666);

    ck_assert_int_eq(write(fd, "old.....", SIZE), SIZE);
    ck_assert_int_eq(close(fd), 0);
}

/* Returns false where a plain copy would get SIGBUS, as for a page that cannot be read in again. */
static bool copy_byte(char *to, const char *from)
{
    int ends[2];

    ck_assert_int_eq(pipe(ends), 0);
    return write(ends[1], from, 1) == 1 && read(ends[0], to, 1) == 1;
}

static void disable_alice(void)
{
    struct stat attr;
    pid_t child;
    int status;

    setfsuid(0);
    ck_assert_int_eq(posix_spawnp(&child, command[0], NULL, NULL, command, environ), 0);
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
    setfsuid(ALICE);
    while (stat("absent", &attr) < 0 && errno == ENOENT)
        dike_sleep_ms(50);
    ck_assert_int_eq(errno, EACCES);
}

START_TEST(a_disabled_user_keeps_nothing)
{
    struct stat attr;
    char text[SIZE];

    make("mapped");
    make("read");

    /* While both may use a file, their mappings are one. */
    char *alices = map(open_as(ALICE, "mapped"));
    char *earlier = map(open_as(BOB, "mapped"));
    earlier[0] = 'O';
    ck_assert_int_eq(alices[0], 'O');
    ck_assert_int_eq(munmap(earlier, SIZE), 0);

    int alices_fd = open_as(ALICE, "read");
    int bobs_fd = open_as(BOB, "read");
    disable_alice();

    setfsuid(BOB);
    ck_assert_int_eq(stat("read", &attr), 0);
    ck_assert_int_eq(pread(bobs_fd, text, SIZE, 0), SIZE);
    setfsuid(ALICE);
    ck_assert_int_eq(pread(alices_fd, text, SIZE, 0), -1);
    ck_assert_int_eq(fstat(alices_fd, &attr), -1);
    ck_assert_int_eq(stat("read", &attr), -1);

    int fd = open_as(BOB, "mapped");
    char *bobs = map(fd);
    memcpy(bobs, (char[]){'N', 'E', 'W'}, 3);
    ck_assert_int_eq(msync(bobs, SIZE, MS_SYNC), 0);
    ck_assert(!copy_byte(text, alices) || text[0] == 'O');
    if (copy_byte(&alices[SIZE - 1], "A"))
        ck_assert_int_eq(msync(alices, SIZE, MS_SYNC), -1);
    ck_assert_int_eq(msync(bobs, SIZE, MS_SYNC), 0);
    ck_assert_int_eq(pread(open_as(BOB, "mapped"), text, SIZE, 0), SIZE);
    ck_assert_mem_eq(text, "NEW.....", SIZE);
}
END_TEST

int main(int argc, char **argv)
{
    if (argc < 3 || chdir(argv[1]) < 0) {
        fprintf(stderr, "usage: %s FOLDER COMMAND...\n", argv[0]);
        return 2;
    }

    TCase *tests = tcase_create("disabled");
    command = argv + 2;
    umask(0);
    tcase_add_test(tests, a_disabled_user_keeps_nothing);
    return test_run("disabled", tests);
}
