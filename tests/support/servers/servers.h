/* dike-mds daemons of a test's own, on the running cluster. Any failure ends the test. */
#ifndef DIKE_TESTS_SERVERS_H
#define DIKE_TESTS_SERVERS_H

#include <stdbool.h>

#include "common/base/error.h"
#include "tests/support/parties.h"

struct test_server {
    const char *settings; /* further lines of its configuration */
    const char *preload;  /* a library to load in place of the one that crashes it */
    pid_t pid;
    char address[32];
};

/*
 * Returns once it serves, at the address that it had before if it had one. Looking up the name
 * "crash-N" through it makes it die after N more changes to CephFS.
 */
void test_server_start(struct test_server *server);

/* Sends the signal, or with 0 none, and returns the wait status. */
int test_server_end(struct test_server *server, int signal);

/* The name of a copy of a demo profile, with these servers and further lines. Until the next. */
const char *test_server_profile(const char *demo, const char *addresses, const char *settings);

#endif
