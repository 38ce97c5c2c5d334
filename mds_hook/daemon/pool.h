/*
 * The workers and the connections that they serve. Every idle worker waits on one epoll set, and
 * the one that wakes reads a request, serves it and writes the reply. An event loop would instead
 * pass each request to another thread and back, which costs more than most requests do.
 * For each worker whose request has stalled, a spare thread works.
 */
#ifndef DIKE_DAEMON_POOL_H
#define DIKE_DAEMON_POOL_H

#include "mds_hook/engine/eviction.h"

struct dike_pool;

/*
 * `eviction`, which watches the engine, and `root` outlive the pool. `contended` is as for
 * dike_scheduler_new().
 */
int dike_pool_start(struct dike_eviction *eviction, X509 *root, unsigned workers,
                    unsigned contended, struct dike_pool **pool, struct dike_error *error);

/* Takes a newly accepted `socket`, even on failure. */
int dike_pool_add(struct dike_pool *pool, SSL_CTX *context, int socket);

/* Call every DIKE_HEARTBEAT_SECONDS. Never blocks on Ceph. */
void dike_pool_tick(struct dike_pool *pool);

/* Finishes the requests in the engine, then closes every connection. Takes NULL. */
void dike_pool_stop(struct dike_pool *pool);

#endif
