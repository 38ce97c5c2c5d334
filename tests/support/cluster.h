/* The demo cluster through libdikefs. For use inside a test, which any failure ends. */
#ifndef DIKE_TESTS_CLUSTER_H
#define DIKE_TESTS_CLUSTER_H

#include <errno.h>
#include <string.h>

#include "libdikefs/include/dikefs.h"
#include "tests/support/suite.h"

/* The same in both demo tenants. */
enum {
    TEST_ALICE = 1000,
    TEST_BOB = 1001,
    TEST_STAFF = 100
};

/* Asserts that a libdikefs call does not fail. */
#define ck_ok(call)                                                                                \
    do {                                                                                           \
        long long outcome_ = (call);                                                               \
        ck_assert_msg(outcome_ >= 0, "%s gave %lld: %s", #call, outcome_, dikefs_last_error());    \
    } while (0)

/* Asserts that it fails with -`code`, for a reason that contains `part`. */
#define ck_refused(call, code, part)                                                               \
    do {                                                                                           \
        long long outcome_ = (call);                                                               \
        ck_assert_msg(outcome_ == -(code), "%s gave %lld, not -%s: %s", #call, outcome_, #code,    \
                      dikefs_last_error());                                                        \
        ck_assert_contains(dikefs_last_error(), part);                                             \
    } while (0)

/* Runs vstart/ctl, as in test_ctl("stop", "pas"). */
void test_ctl(const char *verb, const char *daemon);

/* Logs in as a demo profile, such as "acme/alice". */
struct dikefs *test_connect(const char *profile);

/*
 * Makes a new, empty folder in the tenant's tree (alice:staff, 0755) and returns its path, which is
 * valid until the next call. The folder stays, to be looked at after a failure.
 */
const char *test_scratch(const char *tenant);

/* "SCRATCH/NAME" for the newest scratch folder. The last 16 results are valid. */
const char *test_path(const char *name);

/* Creates or replaces a file, with mode 0666 less the umask. */
void test_put(struct dikefs *fs, const char *path, const char *text);

/* Asserts that a small file holds exactly `text`. */
void test_expect(struct dikefs *fs, const char *path, const char *text);

/* The names in a small folder but "." and "..", sorted, with a space after each. Until the next. */
const char *test_list(struct dikefs *fs, const char *path);

#endif
