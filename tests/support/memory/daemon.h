/* dike-mds without its sockets: the real heartbeat and engine, in a process that can fail. */
#ifndef DIKE_TESTS_MEMORY_DAEMON_H
#define DIKE_TESTS_MEMORY_DAEMON_H

#include "mds_hook/engine/eviction.h"
#include "tests/support/memory/scheduler.h"

enum {
    SIM_DAEMONS = 3,
    SIM_PEER_TIMEOUT = 2, /* seconds */
};

struct sim_daemon {
    struct sim_process process; /* set its fields to kill or stall the daemon */
    bool vanishes;              /* its death tells no client, as when a machine fails */
    bool serving;
    bool stopping;
    char id[DIKE_ENGINE_ID_SIZE];
    struct dike_eviction eviction;
    unsigned connections;
    struct sim_fiber *fiber;
};

/* The daemon at the address "mds:N" is number N - 1. */
extern struct sim_daemon sim_daemons[SIM_DAEMONS];

/* Starts a new process, after the last has been stopped. It joins again after an eviction. */
void sim_daemon_start(struct sim_daemon *daemon);

/* Waits until it serves, or has died. */
void sim_daemon_await(const struct sim_daemon *daemon);

/* As SIGTERM. Waits for it to end, or for what is left of a dead one. Takes one that never ran. */
void sim_daemon_stop(struct sim_daemon *daemon);

bool sim_daemon_accepts(const struct sim_daemon *daemon);

#endif
