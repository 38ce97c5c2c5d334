/*
 * Counts the process's waits for the storage servers, for dikefs_progress(). Nothing here ends a
 * wait: like a native client, the library sits out a restart or failover of Ceph's daemons.
 */
#ifndef DIKE_BACKEND_WAITS_H
#define DIKE_BACKEND_WAITS_H

#include "protocol/ops.h"

/* The more a kind says about the cause, the earlier it comes. */
enum dike_wait {
    DIKE_WAIT_SERVER,
    DIKE_WAIT_OSD,
    DIKE_WAIT_CONTENTS,
    DIKE_WAIT_SESSION,
    DIKE_WAIT_NAMES,
    DIKE_WAIT_KINDS
};

enum dike_wait dike_wait_for(enum dike_op op);

void dike_wait_begin(enum dike_wait kind);
void dike_wait_end(enum dike_wait kind);

/* As dikefs_progress(). */
uint64_t dike_waits_ended(const char **awaited);

#endif
