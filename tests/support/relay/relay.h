/* A TCP relay on loopback, whose connections a test can cut. Any failure ends the test. */
#ifndef DIKE_TESTS_RELAY_H
#define DIKE_TESTS_RELAY_H

#include <pthread.h>
#include <stdatomic.h>

enum test_cut {
    TEST_CUT_NOW,
    /* The server's next reply, which may be to a change, is lost with the connection. */
    TEST_CUT_REPLY,
    /* As that, but the server is not told, and keeps the session. */
    TEST_CUT_CLIENT_ONLY,
    TEST_CUT_END
};

struct test_relay {
    const char *targets[2]; /* 127.0.0.1:PORT. The second serves while the first refuses */
    char address[32];
    atomic_int target;       /* of the latest connection */
    atomic_uint connections; /* so far */
    atomic_int cut;
    int listener;
    pthread_t thread;
};

/* Relays one connection at a time, until the process ends. A new one ends the last. */
void test_relay_start(struct test_relay *relay);

/* Returns once the client has connected again, so it must be one that is busy. */
void test_relay_cut(struct test_relay *relay, enum test_cut how);

#endif
