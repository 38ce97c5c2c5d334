/*
 * One client of dike-mds: its handshake, session, requests in flight and unsent replies.
 * Thread-safe. It arms its own socket in an epoll set, for one event at a time.
 */
#ifndef DIKE_DAEMON_CONNECTION_H
#define DIKE_DAEMON_CONNECTION_H

#include "mds_hook/daemon/scheduler.h"
#include "mds_hook/engine/eviction.h"

struct dike_connection;

/* What all connections share. */
struct dike_service {
    struct dike_engine *engine;
    struct dike_eviction *eviction;
    X509 *root;
    struct dike_scheduler *scheduler;
    int epoll;
    unsigned in_flight_max; /* on one connection, counting unsent replies but no stalled request */
};

/* Takes `socket`, even on failure. Its events carry `id`, and none comes before the first arm. */
int dike_connection_open(const struct dike_service *service, SSL_CTX *context, int socket,
                         uint64_t id, struct dike_connection **connection);

/* Starts the events. Returns 0 or a negative errno. */
int dike_connection_arm(struct dike_connection *connection);

/*
 * Handles an event: sends what is waiting, then receives and serves at most one request, which may
 * block on Ceph. Meanwhile other threads get the next events. `resumed` means that its turn in its
 * tenant's queue has come instead. False means the connection is over, and its session ended.
 */
bool dike_connection_work(struct dike_connection *connection, bool resumed);

/*
 * Call every DIKE_HEARTBEAT_SECONDS. Hangs up on a client that is overdue, and tells one that waits
 * for a reply that the server is alive. `saturated` means that no thread is free to read requests.
 * Never blocks.
 */
void dike_connection_tick(struct dike_connection *connection, bool saturated);

/* Call when one of its requests has stalled, which makes room for another. */
void dike_connection_stalled(struct dike_connection *connection);

/* No other call may be in progress. Blocks on Ceph only if the connection was not yet over. */
void dike_connection_close(struct dike_connection *connection);

#endif
