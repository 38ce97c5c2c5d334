/* The mode parser, held against the chmod and stat of coreutils. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/error.h"
#include "tests/support/suite.h"
#include "tools/cli/mode.h"

enum {
    INODES = 24,
    ROUNDS = 600,
};

static char folder[] = "/tmp/dike-mode-XXXXXX";
static char paths[INODES][64];

static void make_inodes(void)
{
    ck_assert_ptr_nonnull(mkdtemp(folder));
    for (int i = 0; i < INODES; i++) {
        snprintf(paths[i], sizeof(paths[i]), "%s/%d", folder, i);
        ck_assert_int_eq(i % 2 ? mkdir(paths[i], 0700) : mknod(paths[i], S_IFREG | 0600, 0), 0);
        /* Without membership of its group, the kernel would drop an inode's setgid bit. */
        ck_assert_int_eq(chown(paths[i], -1, getegid()), 0);
    }
}

static void remove_inodes(void)
{
    for (int i = 0; i < INODES; i++)
        remove(paths[i]);
    rmdir(folder);
}

static mode_t mode_of(const char *path)
{
    struct stat status;

    ck_assert_int_eq(stat(path, &status), 0);
    return status.st_mode;
}

/* Runs the real chmod on every inode, and returns whether it took the mode. */
static bool real_chmod(const char *text, mode_t mask)
{
    const char *arguments[INODES + 4] = {"chmod", "--", text};
    int status;

    for (int i = 0; i < INODES; i++)
        arguments[3 + i] = paths[i];
    pid_t child = fork();
    if (child == 0) {
        umask(mask);
        dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
        execvp("chmod", (char **)arguments);
        _exit(127);
    }
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert(WIFEXITED(status) && WEXITSTATUS(status) <= 1);
    return WEXITSTATUS(status) == 0;
}

/* Returns whether the mode is valid. */
static bool compare(const char *text, uint64_t *seed)
{
    static const mode_t masks[] = {0, 022, 027, 077, 0751};
    mode_t mask = masks[test_below(seed, DIKE_COUNT(masks))];
    mode_t before[INODES];

    for (int i = 0; i < INODES; i++) {
        /* A third have no execute bit, for the sake of X. */
        ck_assert_int_eq(chmod(paths[i], test_below(seed, 010000) & (i % 3 ? 07777 : 07666)), 0);
        before[i] = mode_of(paths[i]);
    }
    bool valid = real_chmod(text, mask);
    ck_assert_msg(dike_mode_valid(text) == valid, "chmod %s '%s'", valid ? "takes" : "refuses",
                  text);
    for (int i = 0; i < INODES; i++) {
        mode_t ours = dike_mode_apply(text, before[i], mask);
        mode_t theirs = mode_of(paths[i]) & ALLPERMS;

        ck_assert_msg(ours == theirs, "'%s' on %o with umask %o gives %o, but chmod gives %o", text,
                      before[i], mask, ours, theirs);
    }
    return valid;
}

static char *add_letters(char *at, const char *letters, unsigned count, uint64_t *seed)
{
    while (count--)
        *at++ = letters[test_below(seed, strlen(letters))];
    *at = '\0';
    return at;
}

static char *add_clause(char *at, uint64_t *seed)
{
    at = add_letters(at, "ugoa", test_below(seed, 3), seed);
    for (unsigned actions = 1 + test_below(seed, 2); actions > 0; actions--) {
        unsigned kind = test_below(seed, 12);

        at = add_letters(at, "+-=", 1, seed);
        if (kind == 0)
            at = add_letters(at, "01234567", 1 + test_below(seed, 4), seed);
        else if (kind < 4)
            at = add_letters(at, "ugo", 1, seed);
        else
            at = add_letters(at, "rwxXst", test_below(seed, 4), seed);
    }
    return at;
}

/* Mostly well formed, with one letter changed now and then. */
static void random_mode(char *text, uint64_t *seed)
{
    static const char noise[] = "ugoa+-=rwxXst,078 z";
    char *at = text;

    if (test_below(seed, 8) == 0) {
        at = add_letters(at, "0001234567", 1 + test_below(seed, 6), seed);
    } else {
        at = add_clause(at, seed);
        while (at - text < 40 && test_below(seed, 2))
            at = add_clause(stpcpy(at, ","), seed);
    }
    if (test_below(seed, 5) == 0)
        text[test_below(seed, at - text)] = noise[test_below(seed, sizeof(noise) - 1)];
}

START_TEST(familiar_and_odd_modes_match_chmod)
{
    static const char *const modes[] = {
        "755",  "0755",  "00755", "2755",    "=755",  "-6000", "+440",       "0",     "u+rwX,go-w",
        "-w",   "g=u",   "+t",    "o+t",     "u+t",   "g+s",   "g-s",        "=",     "a=",
        "+",    "u=g+x", "a-x+X", "=r,u+w",  "go=",   "",      ",",          "u",     "u+r,",
        ",u+r", "8",     "758",   "17777",   "u+755", "u=gx",  "644,+x",     "=7,+w", "=7+w",
        "rwx",  " 644",  "0x1ff", "0000644", "u+a",   "U+r",   "4294967296",
    };
    uint64_t seed = test_seed(1);

    for (size_t i = 0; i < DIKE_COUNT(modes); i++)
        compare(modes[i], &seed);
}
END_TEST

START_TEST(random_modes_match_chmod)
{
    uint64_t seed = test_seed(2);
    int valid = 0;

    for (int round = 0; round < ROUNDS; round++) {
        char text[80];

        random_mode(text, &seed);
        valid += compare(text, &seed);
    }
    ck_assert_int_gt(valid, ROUNDS / 2);
    ck_assert_int_lt(valid, ROUNDS);
}
END_TEST

START_TEST(modes_are_shown_as_ls_shows_them)
{
    char text[DIKE_MODE_TEXT_SIZE];

    ck_assert_str_eq(dike_mode_format(S_IFREG | 0640, text), "-rw-r-----");
    ck_assert_str_eq(dike_mode_format(S_IFDIR | 07777, text), "drwsrwsrwt");
    ck_assert_str_eq(dike_mode_format(S_IFLNK | 07000, text), "l--S--S--T");
    ck_assert_str_eq(dike_mode_format(S_IFIFO | 02115, text), "p--x--sr-x");
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("mode");

    tcase_add_unchecked_fixture(tests, make_inodes, remove_inodes);
    tcase_add_test(tests, familiar_and_odd_modes_match_chmod);
    tcase_add_test(tests, random_modes_match_chmod);
    tcase_add_test(tests, modes_are_shown_as_ls_shows_them);
    return test_run("mode", tests);
}
