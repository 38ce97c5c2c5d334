/* The RADOS object in which each dike-mds that runs keeps its heartbeat. Thread-safe. */
#ifndef DIKE_STORE_ROLL_H
#define DIKE_STORE_ROLL_H

#include "mds_hook/store/omap.h"

/* Starts the id of every daemon. */
#define DIKE_ROLL_PREFIX "v1."

/* Stands for the heartbeat of a daemon that is to be evicted. */
#define DIKE_ROLL_DEAD "dead"

/*
 * Sets the daemon's heartbeat, or with `after` NULL takes it off the roll. Unless `before` is NULL,
 * returns -ECANCELED if the heartbeat is no longer that.
 */
int dike_roll_replace(const struct dike_rados_pool *rados, const char *id, const char *before,
                      const char *after);

/* Appends each daemon's id and heartbeat, for dike_omap_next(). */
int dike_roll_read(const struct dike_rados_pool *rados, struct dike_writer *entries);

#endif
