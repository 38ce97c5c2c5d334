/*
 * Shares the workers between tenants. Each has a queue, which runs only so many requests at once; a
 * connection beyond that waits there unread. A request that takes long is waiting on Ceph: it is
 * then stalled, and counts only against the limit on threads. Thread-safe. Times are in
 * milliseconds.
 */
#ifndef DIKE_DAEMON_SCHEDULER_H
#define DIKE_DAEMON_SCHEDULER_H

#include <stdatomic.h>

#include "common/base/principal.h"

struct dike_scheduler;
struct dike_tenant_queue;

enum {
    DIKE_STALL_MS = 250
};

/* A request's use of a thread. Set the first three fields, and keep it in place until it leaves. */
struct dike_turn {
    uint64_t connection;
    atomic_uint *stalls; /* the connection's count of stalled turns, which the scheduler keeps */
    bool
        closes; /* a session, which requests may be waiting for; a few such go ahead of the queue */

    struct dike_tenant_queue *queue;
    int64_t began;
    bool stalled;
    struct dike_turn *prev, *next;
};

/*
 * A tenant runs at most `alone` requests. While the server is busy and others wait for it, a tenant
 * runs at most `contended` for each that the least busy of them has running or queued. With its
 * stalled ones, it takes at most a quarter as many of the `threads` as are left. NULL without
 * memory.
 */
struct dike_scheduler *dike_scheduler_new(unsigned alone, unsigned contended, unsigned threads);

/* Takes NULL. */
void dike_scheduler_free(struct dike_scheduler *scheduler);

/* It lasts as long as `scheduler`. NULL without memory. */
struct dike_tenant_queue *dike_scheduler_queue(struct dike_scheduler *scheduler,
                                               const struct dike_tid *tid);

/* Takes a turn, or queues the connection and returns false. */
bool dike_tenant_queue_enter(struct dike_tenant_queue *queue, struct dike_turn *turn, int64_t now);

void dike_tenant_queue_leave(struct dike_turn *turn, int64_t now);

void dike_scheduler_set_busy(struct dike_scheduler *scheduler, bool busy);

/* Stalls a turn that has run for DIKE_STALL_MS and returns its connection, or returns 0. */
uint64_t dike_scheduler_stall(struct dike_scheduler *scheduler, int64_t now);

/* How many turns are stalled. */
unsigned dike_scheduler_stalled(const struct dike_scheduler *scheduler);

/*
 * Takes a connection off the queue of a tenant that may run more, or returns 0. `more` says that
 * some are still queued, for whom time alone may make room.
 */
uint64_t dike_scheduler_next(struct dike_scheduler *scheduler, int64_t now, bool *more);

#endif
