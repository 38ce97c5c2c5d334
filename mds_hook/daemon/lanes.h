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

/* Takes a turn, or queues the connection and returns false. */
bool dike_lane_enter(struct dike_lane *lane, uint64_t connection);

void dike_lane_leave(struct dike_lane *lane);

/* If the lane has room, takes the first connection off its queue. Otherwise 0. */
uint64_t dike_lane_next(struct dike_lane *lane);

#endif
