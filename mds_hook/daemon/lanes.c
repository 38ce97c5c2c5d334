#include "mds_hook/daemon/lanes.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/param.h>
#include <uthash.h>
#include <utlist.h>

enum {
    /* How long contention is taken to last after a tenant has asked for a turn. */
    CONTENDED_MS = 20,
    /* A tenant is light until it spends about a quarter of its time waiting for replies. */
    HALF_LIFE_MS = 100,
    LIGHT_MS = 40,
    /* Threads that a lane leaves to the others, for each that it takes. */
    THREADS_LEFT = 4,
    /* Sessions that a lane closes at once without having room. */
    CLOSING_MAX = 8,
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
    unsigned stalled;
    unsigned closing; /* how many of those two close a session */
    int64_t waited;   /* the length of its turns, halved in each period since */
    int64_t period;   /* of HALF_LIFE_MS, in which that was last done */
    unsigned queued;
    struct waiter *queue;
    struct dike_lane *prev, *next; /* among those with a queue */
    UT_hash_handle hh;
};

struct dike_lanes {
    unsigned alone;
    unsigned contended;
    unsigned threads;
    atomic_bool busy;
    pthread_mutex_t lock;
    unsigned taken; /* turns, running and stalled */
    atomic_uint stalled;
    struct dike_turn *running; /* oldest first */
    struct dike_lane *table;
    struct dike_lane *waiting;
    struct {
        const struct dike_lane *lane;
        unsigned demand; /* its requests, running and queued, when it asked */
        int64_t at;
    } quietest; /* of the lanes that have lately asked for a turn */
};

struct dike_lanes *dike_lanes_new(unsigned alone, unsigned contended, unsigned threads)
{
    struct dike_lanes *lanes = malloc(sizeof(*lanes));

    if (lanes)
        *lanes = (struct dike_lanes){.alone = alone,
                                     .contended = contended < alone ? contended : alone,
                                     .threads = threads,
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

    if (lane->running >= lanes->alone ||
        (lane->running + lane->stalled) * THREADS_LEFT + lanes->taken >= lanes->threads)
        return false;
    return !lanes->busy || lane == lanes->quietest.lane ||
           lane->running < (uint64_t)lanes->contended * lanes->quietest.demand ||
           now - lanes->quietest.at > CONTENDED_MS;
}

static void note_wait(struct dike_lane *lane, int64_t length, int64_t now)
{
    for (; lane->period < now / HALF_LIFE_MS && lane->waited > 0; lane->period++)
        lane->waited /= 2;
    lane->period = now / HALF_LIFE_MS;
    lane->waited += length;
}

static void note_demand(struct dike_lane *lane, int64_t now)
{
    struct dike_lanes *lanes = lane->lanes;
    unsigned demand = lane->running + lane->queued + 1;

    note_wait(lane, 0, now);
    if (lane->waited < LIGHT_MS)
        return;
    if (lane == lanes->quietest.lane || demand <= lanes->quietest.demand ||
        now - lanes->quietest.at > CONTENDED_MS) {
        lanes->quietest.lane = lane;
        lanes->quietest.demand = demand;
        lanes->quietest.at = now;
    }
}

bool dike_lane_enter(struct dike_lane *lane, struct dike_turn *turn, int64_t now)
{
    struct dike_lanes *lanes = lane->lanes;

    pthread_mutex_lock(&lanes->lock);
    note_demand(lane, now);

    bool goes = has_room(lane, now) || (turn->closes && lane->closing < CLOSING_MAX);
    /* Without memory to queue it, the connection goes ahead rather than hang. */
    struct waiter *waiter = goes ? NULL : malloc(sizeof(*waiter));
    if (waiter) {
        waiter->connection = turn->connection;
        DL_APPEND(lane->queue, waiter);
        if (lane->queued++ == 0)
            DL_APPEND(lanes->waiting, lane);
    } else {
        turn->lane = lane;
        turn->began = now;
        turn->stalled = false;
        DL_APPEND(lanes->running, turn);
        lane->running++;
        lane->closing += turn->closes;
        lanes->taken++;
    }
    pthread_mutex_unlock(&lanes->lock);
    return !waiter;
}

void dike_lane_leave(struct dike_turn *turn, int64_t now)
{
    struct dike_lane *lane = turn->lane;
    struct dike_lanes *lanes = lane->lanes;

    pthread_mutex_lock(&lanes->lock);
    lanes->taken--;
    lane->closing -= turn->closes;
    if (turn->stalled) {
        lane->stalled--;
        lanes->stalled--;
        --*turn->stalls;
    } else {
        DL_DELETE(lanes->running, turn);
        lane->running--;
    }
    note_wait(lane, MIN(now - turn->began, DIKE_STALL_MS), now);
    pthread_mutex_unlock(&lanes->lock);
}

void dike_lanes_set_busy(struct dike_lanes *lanes, bool busy)
{
    lanes->busy = busy;
}

uint64_t dike_lanes_stall(struct dike_lanes *lanes, int64_t now)
{
    uint64_t connection = 0;

    pthread_mutex_lock(&lanes->lock);
    struct dike_turn *turn = lanes->running;
    if (turn && now - turn->began >= DIKE_STALL_MS) {
        DL_DELETE(lanes->running, turn);
        turn->stalled = true;
        turn->lane->running--;
        turn->lane->stalled++;
        lanes->stalled++;
        ++*turn->stalls;
        connection = turn->connection;
    }
    pthread_mutex_unlock(&lanes->lock);
    return connection;
}

unsigned dike_lanes_stalled(const struct dike_lanes *lanes)
{
    return lanes->stalled;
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
