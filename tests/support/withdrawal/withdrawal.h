/*
 * Each way to withdraw access, on one file of a scene that all of their holders may write. The
 * tests and the benchmark share it. Any failure ends the test.
 */
#ifndef DIKE_TESTS_WITHDRAWAL_H
#define DIKE_TESTS_WITHDRAWAL_H

#include "tests/support/data/rogue.h"
#include "tests/support/data/scene.h"

enum {
    WITHDRAWAL_COUNT = 8,
    WITHDRAWAL_FILE_SIZE = 1 << 20,
};

struct withdrawal {
    const char *name;
    const char *holder;         /* the demo profile that loses its access */
    const struct dike_user *as; /* for whom it speaks, if it is a host */
    bool own_server;            /* whether it uses the scene's dike-mds, not the cluster's */
    const char *take;           /* shell commands; $FILE is the file */
    const char *give;
    const char *reason; /* part of what the holder is then told */
};

extern const struct withdrawal withdrawals[WITHDRAWAL_COUNT];

/* A modified client that has the file open for writing, and a ticket for it. */
struct holder {
    const char *profile;
    struct rogue rogue;
    struct rogue_pass pass;
};

/* Starts a scene whose dike-mds has a name of its own, and returns the path of the file. */
const char *withdrawal_start(int ticket_seconds);

/* Leaves the demo profiles as they were. */
void withdrawal_stop(void);

/* Logs in anew, and returns once the OSD serves its ticket. */
struct holder holder_start(const struct withdrawal *withdrawal);
void holder_stop(struct holder *holder);

/* Calls the class with the holder's one ticket. Returns 0 or the refusal. */
int holder_call(struct holder *holder, enum dike_method method);

/* Reads until the OSD refuses, and returns the refusal. */
int holder_await_refusal(struct holder *holder);

/* Waits a moment between tries, and ends the test a minute after `began`, a dike_uptime_ms(). */
void withdrawal_pause(int64_t began);

#endif
