/* Whether dike-mds is short of processor time. Only then is a tenant held back for another. */
#ifndef DIKE_DAEMON_LOAD_H
#define DIKE_DAEMON_LOAD_H

#include <stdbool.h>
#include <stdint.h>

/* Counts that only rise. */
struct dike_load_sample {
    int64_t at;     /* dike_uptime_ms() */
    int64_t own_ms; /* this process's processor time */
    uint64_t ticks; /* of all the machine's processors; 0 if unknown */
    uint64_t idle_ticks;
};

/* Start from {0}. */
struct dike_load {
    struct dike_load_sample last;
    int64_t busy_until;
};

struct dike_load_sample dike_load_measure(void);

/* Takes the next sample, and says whether the server is busy or has just been. */
bool dike_load_update(struct dike_load *load, struct dike_load_sample sample);

#endif
