/*
 * dike_remote_open() over a network that fails. As with TLS, a message that is dropped takes its
 * connection with it. The client then sends it again, while the first copy may still be on its way.
 */
#ifndef DIKE_TESTS_MEMORY_NETWORK_H
#define DIKE_TESTS_MEMORY_NETWORK_H

#include "tests/support/memory/daemon.h"

struct sim_network {
    /* Of how many requests and replies one has that fate; 0 for none. */
    int64_t drop_one_in;
    int64_t delay_one_in;
    /* The next reply to this operation is dropped; 0 for none. */
    enum dike_op drop_reply_to;
    /* A process that reaches no daemon, and whose connections are reset. */
    const struct sim_process *isolated;

    /* Counts. */
    uint64_t dropped;
    uint64_t delayed;
    uint64_t late; /* requests that were carried out after their client had given up on them */
    /* The daemon that was last connected to. */
    struct sim_daemon *last;
};

extern struct sim_network sim_network;

#endif
