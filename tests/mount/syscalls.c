/*
 * mount_syscalls GROUP HERE THERE: what two mounts of one empty folder must do,
 * where the shell is too slow or lacks the call.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "tests/support/suite.h"

#define ck_works(call) ck_assert_msg((call) >= 0, "%s: %s", #call, strerror(errno))
#define ck_fails(call, code)                                                                       \
    ck_assert_msg((errno = 0, (call) < 0) && errno == (code), "%s: %s", #call, strerror(errno))

enum {
    RECORD_SIZE = 5000, /* so that records straddle pages */
    RECORDS = 100,
    CHUNK = 300 << 10,
    CHUNKS = 40,
    BLOCK = 4096,
    BLOCKS = 16,
    NOBODY = 65534,
};

static int here;
static int there;

static int open_in(int folder, const char *name, int flags)
{
    int fd = openat(folder, name, flags, 0666);

    ck_assert_msg(fd >= 0, "open %s: %s", name, strerror(errno));
    return fd;
}

static void put(int folder, const char *name, const char *text)
{
    int fd = open_in(folder, name, O_WRONLY | O_CREAT);

    ck_assert_int_eq(write(fd, text, strlen(text)), strlen(text));
    ck_works(close(fd));
}

static void expect_in(int fd, const char *text)
{
    char found[64] = "";

    ck_works(pread(fd, found, sizeof(found) - 1, 0));
    ck_assert_str_eq(found, text);
}

static void expect(int folder, const char *name, const char *text)
{
    int fd = open_in(folder, name, O_RDONLY);

    expect_in(fd, text);
    close(fd);
}

static struct stat stat_in(int folder, const char *name)
{
    struct stat attr;

    ck_works(fstatat(folder, name, &attr, 0));
    return attr;
}

static void join(pid_t child)
{
    int status;

    ck_works(waitpid(child, &status, 0));
    ck_assert_int_eq(status, 0);
}

/* A wrong name stops the caching of all for a second, after which a test would prove nothing. */
static void let_caching_resume(void)
{
    dike_sleep_ms(1100);
}

START_TEST(an_open_sees_what_was_closed)
{
    ck_fails(openat(there, "seen", O_RDONLY), ENOENT);
    put(here, "seen", "one");
    expect(there, "seen", "one");
    put(here, "seen", "two");
    expect(there, "seen", "two");
    stat_in(there, "seen");
    put(here, "seen", "and longer");
    expect(there, "seen", "and longer");
    put(here, "next", "replaced");
    ck_works(linkat(here, "seen", here, "kept", 0));
    ck_works(renameat(here, "next", here, "seen"));
    expect(there, "seen", "replaced");
    ck_works(unlinkat(here, "seen", 0));
    ck_fails(openat(there, "seen", O_RDONLY), ENOENT);
}
END_TEST

static pid_t start_appender(int folder, char letter)
{
    pid_t child = fork();

    if (child == 0) {
        int fd = open_in(folder, "log", O_WRONLY | O_APPEND);
        char record[RECORD_SIZE];

        memset(record, letter, sizeof(record));
        for (int i = 0; i < RECORDS; i++)
            ck_assert_int_eq(write(fd, record, sizeof(record)), sizeof(record));
        _exit(close(fd) != 0);
    }
    return child;
}

START_TEST(appends_are_atomic)
{
    char record[RECORD_SIZE];
    int counts[4] = {0};
    pid_t children[4];

    put(here, "log", "");
    for (int i = 0; i < 4; i++)
        children[i] = start_appender(i % 2 ? here : there, (char)('a' + i));
    for (int i = 0; i < 4; i++)
        join(children[i]);

    int fd = open_in(here, "log", O_RDONLY);
    while (read(fd, record, sizeof(record)) == sizeof(record)) {
        ck_assert(record[0] >= 'a' && record[0] <= 'd');
        ck_assert_mem_eq(record, record + 1, sizeof(record) - 1);
        counts[record[0] - 'a']++;
    }
    for (int i = 0; i < 4; i++)
        ck_assert_int_eq(counts[i], RECORDS);
}
END_TEST

START_TEST(a_growing_file_shows_no_zeros)
{
    static char bytes[CHUNK];

    put(here, "growing", "");

    pid_t child = fork();
    if (child == 0) {
        int fd = open_in(here, "growing", O_WRONLY);

        memset(bytes, 'x', sizeof(bytes));
        for (int i = 0; i < CHUNKS; i++) {
            ck_assert_int_eq(write(fd, bytes, sizeof(bytes)), sizeof(bytes));
            dike_sleep_ms(10);
        }
        _exit(close(fd) != 0);
    }
    /* Each open fetches the size anew, so the reader stays at the writer's heels. */
    for (off_t seen = 0; seen < (off_t)CHUNK * CHUNKS;) {
        int fd = open_in(there, "growing", O_RDONLY);
        ssize_t got;
        off_t size = stat_in(there, "growing").st_size;

        while ((got = pread(fd, bytes, sizeof(bytes), seen)) > 0) {
            ck_assert_msg(!memchr(bytes, 0, got), "zeros within %zd bytes at %ld", got, seen);
            seen += got;
        }
        ck_works(got);
        ck_assert_int_ge(seen, size);
        close(fd);
    }
    join(child);
}
END_TEST

START_TEST(what_is_cached_is_under_a_second_old)
{
    put(here, "aging", "old");

    int fd = open_in(there, "aging", O_RDONLY);
    expect_in(fd, "old");
    stat_in(there, "aging");
    put(here, "aging", "newer");
    ck_works(fchmodat(here, "aging", 0640, 0));
    dike_sleep_ms(1000);
    ck_assert_int_eq(stat_in(there, "aging").st_mode, S_IFREG | 0640);
    ck_assert_int_eq(stat_in(there, "aging").st_size, 5);
    expect_in(fd, "newer");
}
END_TEST

START_TEST(nothing_is_opened_on_a_cached_right)
{
    let_caching_resume();
    ck_works(mkdirat(here, "gate", 0777));
    put(here, "gate/file", "text");
    put(here, "gate/other", "text");
    ck_works(seteuid(NOBODY));
    expect(there, "gate/file", "text");
    expect(there, "gate/other", "text");

    ck_works(seteuid(0));
    ck_works(fchmodat(here, "gate/file", 0600, 0));
    ck_works(seteuid(NOBODY));
    ck_fails(openat(there, "gate/file", O_RDONLY), EACCES);

    int gate = open_in(there, "gate", O_PATH);
    ck_works(mkdirat(gate, "inner", 0777));
    put(gate, "inner/file", "text");

    int inner = open_in(gate, "inner", O_PATH);
    ck_works(seteuid(0));
    ck_works(fchmodat(here, "gate", 0700, 0));
    ck_works(seteuid(NOBODY));
    ck_fails(openat(there, "gate/inner/file", O_RDONLY), EACCES);
    /* A path that starts below the closed folder needs no right to it. */
    expect(inner, "file", "text");
    put(inner, "new", "text");
}
END_TEST

START_TEST(nothing_is_changed_by_a_cached_name)
{
    let_caching_resume();
    ck_works(mkdirat(here, "current", 0777));
    put(there, "current/file", "first");
    ck_works(renameat(here, "current", here, "former"));
    ck_works(mkdirat(here, "current", 0777));
    put(there, "current/file", "second");
    expect(here, "former/file", "first");
    expect(here, "current/file", "second");

    /* A path that starts in the folder goes with it. */
    int folder = open_in(there, "current", O_PATH);
    int held = open_in(there, "current/file", O_RDONLY);
    ck_works(renameat(here, "current/file", here, "current/held"));
    put(here, "current/file", "third");
    ck_works(fchmodat(there, "current/file", 0600, 0));
    ck_works(fchmod(held, 0640));
    ck_works(renameat(here, "current", here, "latter"));
    put(folder, "new", "text");
    expect(here, "latter/new", "text");
    ck_assert_int_eq(stat_in(here, "latter/file").st_mode, S_IFREG | 0600);
    ck_assert_int_eq(stat_in(here, "latter/held").st_mode, S_IFREG | 0640);
}
END_TEST

/* Has `there` cache the way to FOLDER/inner/file, then puts another FOLDER in its place. */
static int outdate(const char *folder)
{
    char inner[64], file[64], former[64];

    snprintf(inner, sizeof(inner), "%s/inner", folder);
    snprintf(file, sizeof(file), "%s/inner/file", folder);
    snprintf(former, sizeof(former), "%s.former", folder);
    for (int i = 0; i < 2; i++) {
        ck_works(mkdirat(here, folder, 0777));
        ck_works(mkdirat(here, inner, 0777));
        put(here, file, i == 0 ? "old" : "new");
        ck_works(renameat(here, folder, here, i == 0 ? "first" : "second"));
    }
    ck_works(renameat(here, "first", here, folder));
    let_caching_resume();

    int below = open_in(there, inner, O_PATH);
    stat_in(there, file);
    ck_works(renameat(here, folder, here, former));
    ck_works(renameat(here, "second", here, folder));
    return below;
}

START_TEST(a_name_is_cached)
{
    bool stale = false;

    /* A busy machine may take longer than the name lasts. */
    for (int i = 0; i < 10 && !stale; i++) {
        put(here, "brief", "");
        stat_in(there, "brief");
        ck_works(unlinkat(here, "brief", 0));
        stale = fstatat(there, "brief", &(struct stat){0}, 0) == 0;
    }
    ck_assert(stale);
    dike_sleep_ms(1000);
    ck_fails(fstatat(there, "brief", &(struct stat){0}, 0), ENOENT);
}
END_TEST

START_TEST(a_path_means_what_it_does_now)
{
    outdate("open");
    expect(there, "open/inner/file", "new");
    outdate("chmod");
    ck_works(fchmodat(there, "chmod/inner/file", 0600, 0));
    ck_assert_int_eq(stat_in(here, "chmod/inner/file").st_mode, S_IFREG | 0600);
    outdate("rename");
    ck_works(renameat(there, "rename/inner/file", there, "renamed"));
    expect(here, "renamed", "new");
}
END_TEST

START_TEST(a_path_may_start_below_a_wrong_name)
{
    int below = outdate("below");

    put(below, "made", "text");
    expect(here, "below.former/inner/made", "text");
    /* That call has not made the wrong name pass for right. */
    ck_works(unlinkat(there, "below/inner/file", 0));
    expect(here, "below.former/inner/file", "old");
}
END_TEST

START_TEST(an_open_file_is_told_from_its_name)
{
    put(here, "busy", "old");
    let_caching_resume();

    int fd = open_in(there, "busy", O_RDONLY);
    stat_in(there, "busy");
    ck_works(renameat(here, "busy", here, "aside"));
    put(here, "busy", "new");
    ck_works(fchmod(fd, 0640));
    ck_works(fchmodat(there, "busy", 0600, 0));
    ck_assert_int_eq(stat_in(here, "aside").st_mode, S_IFREG | 0640);
    ck_assert_int_eq(stat_in(here, "busy").st_mode, S_IFREG | 0600);
}
END_TEST

START_TEST(no_race_shows_estale)
{
    ck_works(mkdirat(here, "racing", 0777));
    let_caching_resume();

    int folder = open_in(there, "racing", O_PATH);
    pid_t child = fork();
    int status;

    if (child == 0) {
        for (int i = 0; i < 100; i++) {
            ck_works(renameat(here, "racing", here, "raced"));
            ck_works(renameat(here, "raced", here, "racing"));
        }
        _exit(0);
    }
    while (waitpid(child, &status, WNOHANG) == 0) {
        fstatat(there, "racing", &(struct stat){0}, 0);
        ck_works(mkdirat(folder, "made", 0777));
        ck_works(unlinkat(folder, "made", AT_REMOVEDIR));
    }
    ck_assert_int_eq(status, 0);
}
END_TEST

/* What FUSE puts in a file handle. */
struct handle {
    unsigned size;
    int type;
    uint32_t node_high;
    uint32_t node_low;
    uint32_t generation;
};

static struct handle handle_of(int folder, const char *name)
{
    struct handle handle = {.size = sizeof(handle) - offsetof(struct handle, node_high)};
    int mount;

    ck_works(name_to_handle_at(folder, name, (struct file_handle *)&handle, &mount, 0));
    return handle;
}

static int open_handle(int folder, struct handle handle)
{
    return open_by_handle_at(open_in(folder, ".", O_RDONLY), (struct file_handle *)&handle,
                             O_RDONLY);
}

/* `there` has never heard of these inodes, as after a remount. */
START_TEST(a_handle_outlives_names_and_mounts)
{
    char link[32], path[PATH_MAX] = "";

    ck_works(mkdirat(here, "outer", 0777));
    ck_works(mkdirat(here, "folder", 0777));
    put(here, "file", "text");

    struct handle file = handle_of(here, "file");
    struct handle folder = handle_of(here, "folder");
    ck_works(renameat(here, "file", here, "folder/moved"));
    ck_works(renameat(here, "folder", here, "outer/inner"));
    expect_in(open_handle(here, file), "text");
    expect_in(open_handle(there, file), "text");

    int fd = open_handle(there, folder);
    ck_works(fd);
    expect(fd, "../inner/moved", "text");
    snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
    ck_works(readlink(link, path, sizeof(path) - 1));
    ck_assert_pstr_eq(strstr(path, "/there/"), "/there/outer/inner");
    expect(open_handle(there, handle_of(here, ".")), "outer/inner/moved", "text");
}
END_TEST

START_TEST(a_wrong_handle_is_stale)
{
    put(here, "deleted", "");
    put(here, "kept", "");

    struct handle deleted = handle_of(here, "deleted");
    struct handle kept = handle_of(here, "kept");
    uint64_t outside = stat_in(AT_FDCWD, "whole/outside").st_ino;
    uint64_t above = stat_in(AT_FDCWD, "whole").st_ino;
    uint64_t number = stat_in(here, "kept").st_ino;
    uint64_t forged[] = {
        outside,   above, 0, 2, 0x600, number | 1ULL << 56, number | 1ULL << 55, number + (1 << 30),
        UINT64_MAX};

    ck_works(unlinkat(here, "deleted", 0));
    ck_fails(open_handle(there, deleted), ESTALE);
    for (size_t i = 0; i < sizeof(forged) / sizeof(*forged); i++) {
        struct handle handle = {kept.size, kept.type, (uint32_t)(forged[i] >> 32),
                                (uint32_t)forged[i], 0};

        ck_assert_msg(open_handle(there, handle) < 0 && errno == ESTALE, "id %zu: %s", i,
                      strerror(errno));
    }
    kept.generation++;
    ck_fails(open_handle(there, kept), ESTALE);
    kept.generation--;
    ck_works(open_handle(there, kept));
}
END_TEST

START_TEST(a_handle_in_a_snapshot_lasts_while_it_is_in_use)
{
    put(here, "saved", "then");
    ck_works(mkdirat(here, ".snap/s", 0777));
    put(here, "saved", "now.");

    int fd = open_in(here, ".snap/s/saved", O_RDONLY);
    struct handle handle = handle_of(here, ".snap/s/saved");
    int again = open_handle(here, handle);
    expect_in(again, "then");
    ck_fails(open_handle(there, handle), ESTALE);
    close(fd);
    close(again);
    ck_works(unlinkat(here, ".snap/s", AT_REMOVEDIR));
}
END_TEST

START_TEST(a_mapping_is_written_back)
{
    put(here, "mapped", "before");

    int fd = open_in(here, "mapped", O_RDWR);
    char *map = mmap(NULL, 6, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    ck_assert(map != MAP_FAILED);
    ck_works(close(fd));
    map[0] = 'B';
    ck_works(munmap(map, 6));
    expect(there, "mapped", "Before");
}
END_TEST

START_TEST(a_tmpfile_gets_a_name)
{
    int fd = openat(here, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    struct stat attr;
    char path[32];

    ck_works(fd);
    ck_assert_int_eq(write(fd, "born", 4), 4);
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    ck_works(linkat(AT_FDCWD, path, here, "named", AT_SYMLINK_FOLLOW));
    ck_works(close(fd));
    fd = open_in(there, "named", O_RDONLY);
    ck_works(fstat(fd, &attr));
    ck_assert_int_eq(attr.st_nlink, 1);
    expect_in(fd, "born");
}
END_TEST

START_TEST(an_open_file_outlives_its_name)
{
    int fd = open_in(here, "doomed", O_RDWR | O_CREAT);
    struct stat attr;

    ck_works(unlinkat(there, "doomed", 0));
    ck_assert_int_eq(write(fd, "alive", 5), 5);
    ck_works(fsync(fd));
    ck_works(fchmod(fd, 0600));
    ck_works(fstat(fd, &attr));
    ck_assert_int_eq(attr.st_nlink, 0);
    expect_in(fd, "alive");
}
END_TEST

START_TEST(direct_io_is_not_cached)
{
    static _Alignas(BLOCK) char block[BLOCK];

    put(here, "direct", "");

    int writer = open_in(here, "direct", O_WRONLY | O_DIRECT);
    int readers[] = {open_in(there, "direct", O_RDONLY | O_DIRECT), -1};
    ck_works(ftruncate(writer, (off_t)BLOCK * BLOCKS));
    readers[1] = open_in(there, "direct", O_RDONLY);
    ck_works(fcntl(readers[1], F_SETFL, O_DIRECT));
    /* One reader at a time goes through the file in order, which invites reading ahead. */
    for (int i = 0; i < BLOCKS; i++) {
        memset(block, 'a' + i, BLOCK);
        ck_assert_int_eq(pwrite(writer, block, BLOCK, (off_t)i * BLOCK), BLOCK);
        memset(block, 0, BLOCK);
        ck_assert_int_eq(pread(readers[i >= BLOCKS / 2], block, BLOCK, (off_t)i * BLOCK), BLOCK);
        ck_assert_int_eq(block[BLOCK - 1], 'a' + i);
    }
}
END_TEST

static int lock(int fd, int command, short type, off_t start, off_t length)
{
    return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

START_TEST(record_locks_hold)
{
    int ours = open_in(here, "records", O_RDWR | O_CREAT);
    int theirs = open_in(there, "records", O_RDWR);
    struct flock found = {.l_type = F_WRLCK};

    ck_works(lock(ours, F_SETLK, F_WRLCK, 10, 10));
    ck_fails(lock(theirs, F_SETLK, F_RDLCK, 19, 1), EAGAIN);
    ck_works(fcntl(theirs, F_GETLK, &found));
    ck_assert(found.l_type == F_WRLCK && found.l_start == 10 && found.l_len == 10);
    ck_works(lock(theirs, F_SETLK, F_WRLCK, 20, 0));
    ck_works(lock(ours, F_SETLK, F_RDLCK, 10, 10));
    ck_works(lock(theirs, F_SETLK, F_RDLCK, 19, 1));
    ck_fails(lock(theirs, F_SETLK, F_WRLCK, 10, 1), EAGAIN);
    /* Closing any descriptor of the file ends the process's locks. */
    ck_works(close(open_in(here, "records", O_RDONLY)));
    ck_works(lock(theirs, F_SETLK, F_WRLCK, 10, 1));
}
END_TEST

START_TEST(flock_holds)
{
    int ours = open_in(here, "whole", O_RDWR | O_CREAT);
    int theirs = open_in(there, "whole", O_RDONLY);

    ck_works(flock(ours, LOCK_SH));
    ck_works(flock(theirs, LOCK_SH));
    ck_fails(flock(ours, LOCK_EX | LOCK_NB), EAGAIN);
    ck_works(flock(theirs, LOCK_UN));
    ck_works(flock(ours, LOCK_EX | LOCK_NB));
    ck_fails(flock(theirs, LOCK_SH | LOCK_NB), EAGAIN);
    ck_fails(flock(open_in(here, "whole", O_RDONLY), LOCK_SH | LOCK_NB), EAGAIN);
    ck_works(close(ours));
    ck_works(flock(theirs, LOCK_EX));
}
END_TEST

static void ignore(int signal)
{
    (void)signal;
}

START_TEST(a_wait_can_be_interrupted)
{
    int ours = open_in(here, "busy", O_RDWR | O_CREAT);
    int theirs = open_in(there, "busy", O_RDWR);
    struct timeval period = {.tv_usec = 100000};

    ck_works(lock(ours, F_SETLK, F_WRLCK, 0, 0));
    ck_works(flock(ours, LOCK_EX));
    ck_works(sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore}, NULL));
    ck_works(setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL));
    ck_fails(lock(theirs, F_SETLKW, F_WRLCK, 0, 0), EINTR);
    ck_fails(flock(theirs, LOCK_EX), EINTR);
}
END_TEST

static pid_t start_counter(int folder)
{
    pid_t child = fork();

    if (child == 0) {
        int fd = open_in(folder, "counter", O_RDWR);

        for (int i = 0; i < 25; i++) {
            char text[16] = "";

            ck_works(lock(fd, F_SETLKW, F_WRLCK, 0, 0));
            ck_works(pread(fd, text, sizeof(text) - 1, 0));
            snprintf(text, sizeof(text), "%d", (int)strtol(text, NULL, 10) + 1);
            ck_works(pwrite(fd, text, strlen(text), 0));
            ck_works(lock(fd, F_SETLK, F_UNLCK, 0, 0));
        }
        _exit(0);
    }
    return child;
}

START_TEST(a_lock_carries_the_data)
{
    pid_t children[4];

    put(here, "counter", "0");
    for (int i = 0; i < 4; i++)
        children[i] = start_counter(i % 2 ? here : there);
    for (int i = 0; i < 4; i++)
        join(children[i]);
    expect(here, "counter", "100");
}
END_TEST

/* The kernel sends the RELEASE that ends these locks in the background. */
START_TEST(a_close_ends_its_locks_at_once)
{
    put(here, "closed", "");
    for (int i = 0; i < 200; i++) {
        int first = open_in(here, "closed", O_RDWR);
        int second = open_in(here, "closed", O_RDWR);

        ck_works(i % 2 ? flock(first, LOCK_EX | LOCK_NB) : lock(first, F_OFD_SETLK, F_WRLCK, 0, 0));
        ck_works(close(first));
        ck_works(i % 2 ? flock(second, LOCK_EX | LOCK_NB)
                       : lock(second, F_OFD_SETLK, F_WRLCK, 0, 0));
        ck_works(close(second));
    }
}
END_TEST

/* As SQLite finds the journal of a writer that died. */
START_TEST(a_lock_shows_other_files_as_they_are)
{
    put(here, "database", "");
    put(here, "journal", "");
    put(here, "log", "old");

    int database = open_in(there, "database", O_RDWR);
    int log = open_in(there, "log", O_RDONLY);
    ck_assert_int_eq(stat_in(there, "journal").st_size, 0);
    expect_in(log, "old");
    expect_in(log, "old");
    put(here, "journal", "hot");
    put(here, "log", "newer");
    ck_works(lock(database, F_SETLK, F_RDLCK, 0, 0));
    ck_assert_int_eq(stat_in(there, "journal").st_size, 3);
    expect_in(log, "newer");
}
END_TEST

static const char *numbered(const char *prefix, long number)
{
    static char name[32];

    snprintf(name, sizeof(name), "%s%ld", prefix, number);
    return name;
}

/* Every name that stays comes exactly once, while both mounts add and remove others. */
START_TEST(a_listing_is_stable)
{
    const char *count_text = getenv("DIKE_TEST_ENTRIES");
    long count = count_text ? strtol(count_text, NULL, 10) : 1000;
    char *seen = calloc(count, 1);
    char after_mark[NAME_MAX + 1] = "";
    long listed = 0;
    long mark = 0;

    for (long i = 0; i < count; i++)
        ck_works(mknodat(here, numbered("", i), S_IFREG | 0666, 0));

    DIR *dir = fdopendir(open_in(there, ".", O_RDONLY));
    for (const struct dirent *entry; errno = 0, (entry = readdir(dir));) {
        if (entry->d_name[0] == '.' || entry->d_name[0] == 'x')
            continue;
        ck_assert_int_eq(seen[strtol(entry->d_name, NULL, 10)]++, 0);
        if (++listed == count / 2)
            mark = telldir(dir);
        if (listed == count / 2 + 1)
            snprintf(after_mark, sizeof(after_mark), "%s", entry->d_name);
        if (listed % 20 == 0)
            put(listed % 40 ? here : there, numbered("x", listed), "");
        if (listed % 60 == 0)
            ck_works(unlinkat(here, numbered("x", listed - 20), 0));
    }
    ck_assert_int_eq(errno, 0);
    ck_assert_int_eq(listed, count);

    const struct dirent *entry;
    seekdir(dir, mark);
    while ((entry = readdir(dir)) && entry->d_name[0] == 'x')
        continue;
    ck_assert(entry);
    ck_assert_str_eq(entry->d_name, after_mark);
    closedir(dir);
    free(seen);
}
END_TEST

int main(int argc, char **argv)
{
    const char *group = argc == 4 ? argv[1] : "";
    TCase *tests = tcase_create(group);

    if (strcmp(group, "promises") == 0) {
        tcase_add_test(tests, an_open_sees_what_was_closed);
        tcase_add_test(tests, appends_are_atomic);
        tcase_add_test(tests, a_growing_file_shows_no_zeros);
        tcase_add_test(tests, what_is_cached_is_under_a_second_old);
        tcase_add_test(tests, nothing_is_opened_on_a_cached_right);
        tcase_add_test(tests, nothing_is_changed_by_a_cached_name);
        tcase_add_test(tests, a_mapping_is_written_back);
        tcase_add_test(tests, a_tmpfile_gets_a_name);
        tcase_add_test(tests, an_open_file_outlives_its_name);
        tcase_add_test(tests, direct_io_is_not_cached);
    } else if (strcmp(group, "names") == 0) {
        tcase_add_test(tests, a_name_is_cached);
        tcase_add_test(tests, a_path_means_what_it_does_now);
        tcase_add_test(tests, a_path_may_start_below_a_wrong_name);
        tcase_add_test(tests, an_open_file_is_told_from_its_name);
        tcase_add_test(tests, no_race_shows_estale);
    } else if (strcmp(group, "handles") == 0) {
        tcase_add_test(tests, a_handle_outlives_names_and_mounts);
        tcase_add_test(tests, a_wrong_handle_is_stale);
        tcase_add_test(tests, a_handle_in_a_snapshot_lasts_while_it_is_in_use);
    } else if (strcmp(group, "locks") == 0) {
        tcase_add_test(tests, record_locks_hold);
        tcase_add_test(tests, flock_holds);
        tcase_add_test(tests, a_wait_can_be_interrupted);
        tcase_add_test(tests, a_lock_carries_the_data);
        tcase_add_test(tests, a_close_ends_its_locks_at_once);
        tcase_add_test(tests, a_lock_shows_other_files_as_they_are);
    } else if (strcmp(group, "listing") == 0) {
        tcase_add_test(tests, a_listing_is_stable);
    } else {
        fprintf(stderr, "usage: %s promises|names|handles|locks|listing HERE THERE\n", argv[0]);
        return 2;
    }
    here = open(argv[2], O_PATH);
    there = open(argv[3], O_PATH);
    umask(0);
    return test_run(group, tests);
}
