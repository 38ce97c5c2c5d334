/*
 * The dike-mds daemons of a filesystem watch each other. Ceph would keep everyone waiting a minute
 * or more for what a dead one had open, so the others mark it as dead, for recovery.h.
 */
#ifndef DIKE_DAEMON_PEERS_H
#define DIKE_DAEMON_PEERS_H

#include <stdatomic.h>

#include "mds_hook/store/rados_pool.h"

struct dike_peers;

/*
 * Comes before CephFS is mounted. `profile`, `rados` and `evicted` outlive the result.
 * `evicted` is set if this daemon is itself taken for dead: its id is then of no more use.
 */
int dike_peers_join(const struct dike_profile *profile, const struct dike_rados_pool *rados,
                    int64_t timeout_seconds, atomic_bool *evicted, struct dike_peers **peers,
                    struct dike_error *error);

/* The id to mount with. */
const char *dike_peers_own_id(const struct dike_peers *peers);

/* Comes after CephFS is unmounted. Takes NULL. */
void dike_peers_leave(struct dike_peers *peers);

#endif
