/* Everyone in the demo cluster at once, for tests of what tenants can do to each other. */
#ifndef DIKE_TESTS_PARTIES_H
#define DIKE_TESTS_PARTIES_H

#include <unistd.h>

#include "tests/support/cluster.h"

enum {
    TEST_RW = R_OK | W_OK
};

struct test_tenant {
    struct dikefs *admin;
    struct dikefs *alice;
    struct dikefs *bob;
};

extern struct test_tenant acme;
extern struct test_tenant globex;
extern struct dikefs *provider;

/* The scratch folder in acme's tree that test_path() starts from. */
extern const char *scratch;

/* A checked fixture. */
void test_parties_arrive(void);
void test_parties_leave(void);

/* globex's administrator gives a shared inode, and all below it, to globex's alice (0755, 0644). */
void test_assign(const char *path);

/* acme's alice shares the path with globex, and test_assign() follows. */
void test_share(const char *path, int rights);

/* Opens and closes the file, and returns 0 or the refusal. */
int test_try_open(struct dikefs *fs, const char *path, int flags);

/* Asserts an inode's owner and mode, without the type, in the caller's view. */
void test_expect_entry(struct dikefs *fs, const char *path, uint32_t uid, mode_t mode);

#endif
