/*
 * Shares the workers between tenants. Each has a lane, which runs only so many requests at once; a
 * connection that finds it full waits there unread. Thread-safe.
 */
#ifndef DIKE_DAEMON_LANES_H
#define DIKE_DAEMON_LANES_H

#include "common/base/principal.h"

struct dike_lanes;
struct dike_lane;

/*
 * A lane runs at most `alone` requests. While others are at work, it runs at most `contended` for
 * each that the least busy of them has running or queued. NULL without memory.
 */
struct dike_lanes *dike_lanes_new(unsigned alone, unsigned contended);

/* Takes NULL. */
void dike_lanes_free(struct dike_lanes *lanes);

/* It lasts as long as `lanes`. NULL without memory. */
struct dike_lane *dike_lane_of(struct dike_lanes *lanes, const struct dike_tid *tid);

/* Takes a turn, or queues the connection and returns false. `now` is in milliseconds. */
bool dike_lane_enter(struct dike_lane *lane, uint64_t connection, int64_t now);

void dike_lane_leave(struct dike_lane *lane);

/*
 * Takes a connection off the queue of a lane that has room, or returns 0. `more` says that some are
 * still queued, for whom time alone may make room.
 */
uint64_t dike_lanes_next(struct dike_lanes *lanes, int64_t now, bool *more);

#endif
