#include "mds_hook/daemon/lanes.h"

#include <pthread.h>
#include <stdlib.h>
#include <uthash.h>
#include <utlist.h>

enum {
    /* How long contention is taken to last after a tenant has asked for a turn. */
    CONTENDED_MS = 20
};

struct waiter {
    uint64_t connection;
    struct waiter *prev, *next;
};

/* All under lanes->lock. */
struct dike_lane {
    struct dike_tid tid;
    struct dike_lanes *lanes;
    unsigned running;
    unsigned queued;
    struct waiter *queue;
    struct dike_lane *prev, *next; /* among those with a queue */
    UT_hash_handle hh;
};

struct dike_lanes {
    unsigned alone;
    unsigned contended;
    pthread_mutex_t lock;
    struct dike_lane *table;
    struct dike_lane *waiting;
    struct {
        const struct dike_lane *lane;
        unsigned demand; /* its requests, running and queued, when it asked */
        int64_t at;
    } quietest; /* of the lanes that have lately asked for a turn */
};

struct dike_lanes *dike_lanes_new(unsigned alone, unsigned contended)
{
    struct dike_lanes *lanes = malloc(sizeof(*lanes));

    if (lanes)
        *lanes = (struct dike_lanes){.alone = alone,
                                     .contended = contended < alone ? contended : alone,
                                     .lock = PTHREAD_MUTEX_INITIALIZER};
    return lanes;
}

static uint64_t dequeue(struct dike_lane *lane)
{
    struct waiter *first = lane->queue;
    uint64_t connection = first->connection;

    DL_DELETE(lane->queue, first);
    if (--lane->queued == 0)
        DL_DELETE(lane->lanes->waiting, lane);
    free(first);
    return connection;
}

void dike_lanes_free(struct dike_lanes *lanes)
{
    if (!lanes)
        return;

    struct dike_lane *lane = lanes->table;
    HASH_CLEAR(hh, lanes->table);
    for (struct dike_lane *next; lane; lane = next) {
        next = lane->hh.next;
        while (lane->queue)
            dequeue(lane);
        free(lane);
    }
    free(lanes);
}

struct dike_lane *dike_lane_of(struct dike_lanes *lanes, const struct dike_tid *tid)
{
    struct dike_lane *lane;

    pthread_mutex_lock(&lanes->lock);
    HASH_FIND(hh, lanes->table, tid, sizeof(*tid), lane);
    if (!lane && (lane = malloc(sizeof(*lane)))) {
        *lane = (struct dike_lane){.tid = *tid, .lanes = lanes};
        HASH_ADD(hh, lanes->table, tid, sizeof(*tid), lane);
    }
    pthread_mutex_unlock(&lanes->lock);
    return lane;
}

static bool has_room(const struct dike_lane *lane, int64_t now)
{
    const struct dike_lanes *lanes = lane->lanes;

    if (lane->running >= lanes->alone)
        return false;
    return lane == lanes->quietest.lane ||
           lane->running < (uint64_t)lanes->contended * lanes->quietest.demand ||
           now - lanes->quietest.at > CONTENDED_MS;
}

static void note_demand(const struct dike_lane *lane, int64_t now)
{
    struct dike_lanes *lanes = lane->lanes;
    unsigned demand = lane->running + lane->queued + 1;

    if (lane == lanes->quietest.lane || demand <= lanes->quietest.demand ||
        now - lanes->quietest.at > CONTENDED_MS) {
        lanes->quietest.lane = lane;
        lanes->quietest.demand = demand;
        lanes->quietest.at = now;
    }
}

bool dike_lane_enter(struct dike_lane *lane, uint64_t connection, int64_t now)
{
    struct dike_lanes *lanes = lane->lanes;

    pthread_mutex_lock(&lanes->lock);
    note_demand(lane, now);

    /* Without memory to queue it, the connection goes ahead rather than hang. */
    struct waiter *waiter = has_room(lane, now) ? NULL : malloc(sizeof(*waiter));
    if (waiter) {
        waiter->connection = connection;
        DL_APPEND(lane->queue, waiter);
        if (lane->queued++ == 0)
            DL_APPEND(lanes->waiting, lane);
    } else {
        lane->running++;
    }
    pthread_mutex_unlock(&lanes->lock);
    return !waiter;
}

void dike_lane_leave(struct dike_lane *lane)
{
    pthread_mutex_lock(&lane->lanes->lock);
    lane->running--;
    pthread_mutex_unlock(&lane->lanes->lock);
}

uint64_t dike_lanes_next(struct dike_lanes *lanes, int64_t now, bool *more)
{
    pthread_mutex_lock(&lanes->lock);
    struct dike_lane *lane = lanes->waiting;
    while (lane && !has_room(lane, now))
        lane = lane->next;

    uint64_t connection = lane ? dequeue(lane) : 0;
    if (lane && lane->queue) {
        DL_DELETE(lanes->waiting, lane);
        DL_APPEND(lanes->waiting, lane);
    }
    *more = lanes->waiting;
    pthread_mutex_unlock(&lanes->lock);
    return connection;
}
