#include "mds_hook/daemon/scheduler.h"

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
    /* Threads that a tenant leaves to the others, for each that it takes. */
    THREADS_LEFT = 4,
    /* Sessions that a tenant closes at once without having room. */
    CLOSING_MAX = 8,
};

struct waiter {
    uint64_t connection;
    struct waiter *prev, *next;
};

/* All under scheduler->lock. */
struct dike_tenant_queue {
    struct dike_tid tid;
    struct dike_scheduler *scheduler;
    unsigned running;
    unsigned stalled;
    unsigned closing; /* how many of those two close a session */
    int64_t waited;   /* the length of its turns, halved in each period since */
    int64_t period;   /* of HALF_LIFE_MS, in which that was last done */
    unsigned queued;
    struct waiter *waiters;
    struct dike_tenant_queue *prev, *next; /* among those with waiters */
    UT_hash_handle hh;
};

struct dike_scheduler {
    unsigned alone;
    unsigned contended;
    unsigned threads;
    atomic_bool busy;
    pthread_mutex_t lock;
    unsigned taken; /* turns, running and stalled */
    atomic_uint stalled;
    struct dike_turn *running; /* oldest first */
    struct dike_tenant_queue *table;
    struct dike_tenant_queue *waiting;
    struct {
        const struct dike_tenant_queue *queue;
        unsigned demand; /* its requests, running and queued, when it asked */
        int64_t at;
    } quietest; /* of the tenants that have lately asked for a turn */
};

struct dike_scheduler *dike_scheduler_new(unsigned alone, unsigned contended, unsigned threads)
{
    struct dike_scheduler *scheduler = malloc(sizeof(*scheduler));

    if (scheduler)
        *scheduler = (struct dike_scheduler){.alone = alone,
                                             .contended = contended < alone ? contended : alone,
                                             .threads = threads,
                                             .lock = PTHREAD_MUTEX_INITIALIZER};
    return scheduler;
}

static uint64_t dequeue(struct dike_tenant_queue *queue)
{
    struct waiter *first = queue->waiters;
    uint64_t connection = first->connection;

    DL_DELETE(queue->waiters, first);
    if (--queue->queued == 0)
        DL_DELETE(queue->scheduler->waiting, queue);
    free(first);
    return connection;
}

void dike_scheduler_free(struct dike_scheduler *scheduler)
{
    if (!scheduler)
        return;

    struct dike_tenant_queue *queue = scheduler->table;
    HASH_CLEAR(hh, scheduler->table);
    for (struct dike_tenant_queue *next; queue; queue = next) {
        next = queue->hh.next;
        while (queue->waiters)
            dequeue(queue);
        free(queue);
    }
    free(scheduler);
}

struct dike_tenant_queue *dike_scheduler_queue(struct dike_scheduler *scheduler,
                                               const struct dike_tid *tid)
{
    struct dike_tenant_queue *queue;

    pthread_mutex_lock(&scheduler->lock);
    HASH_FIND(hh, scheduler->table, tid, sizeof(*tid), queue);
    if (!queue && (queue = malloc(sizeof(*queue)))) {
        *queue = (struct dike_tenant_queue){.tid = *tid, .scheduler = scheduler};
        HASH_ADD(hh, scheduler->table, tid, sizeof(*tid), queue);
    }
    pthread_mutex_unlock(&scheduler->lock);
    return queue;
}

static bool has_room(const struct dike_tenant_queue *queue, int64_t now)
{
    const struct dike_scheduler *scheduler = queue->scheduler;

    if (queue->running >= scheduler->alone ||
        (queue->running + queue->stalled) * THREADS_LEFT + scheduler->taken >= scheduler->threads)
        return false;
    return !scheduler->busy || queue == scheduler->quietest.queue ||
           queue->running < (uint64_t)scheduler->contended * scheduler->quietest.demand ||
           now - scheduler->quietest.at > CONTENDED_MS;
}

static void note_wait(struct dike_tenant_queue *queue, int64_t length, int64_t now)
{
    for (; queue->period < now / HALF_LIFE_MS && queue->waited > 0; queue->period++)
        queue->waited /= 2;
    queue->period = now / HALF_LIFE_MS;
    queue->waited += length;
}

static void note_demand(struct dike_tenant_queue *queue, int64_t now)
{
    struct dike_scheduler *scheduler = queue->scheduler;
    unsigned demand = queue->running + queue->queued + 1;

    note_wait(queue, 0, now);
    if (queue->waited < LIGHT_MS)
        return;
    if (queue == scheduler->quietest.queue || demand <= scheduler->quietest.demand ||
        now - scheduler->quietest.at > CONTENDED_MS) {
        scheduler->quietest.queue = queue;
        scheduler->quietest.demand = demand;
        scheduler->quietest.at = now;
    }
}

bool dike_tenant_queue_enter(struct dike_tenant_queue *queue, struct dike_turn *turn, int64_t now)
{
    struct dike_scheduler *scheduler = queue->scheduler;

    pthread_mutex_lock(&scheduler->lock);
    note_demand(queue, now);

    bool goes = has_room(queue, now) || (turn->closes && queue->closing < CLOSING_MAX);
    /* Without memory to queue it, the connection goes ahead rather than hang. */
    struct waiter *waiter = goes ? NULL : malloc(sizeof(*waiter));
    if (waiter) {
        waiter->connection = turn->connection;
        DL_APPEND(queue->waiters, waiter);
        if (queue->queued++ == 0)
            DL_APPEND(scheduler->waiting, queue);
    } else {
        turn->queue = queue;
        turn->began = now;
        turn->stalled = false;
        DL_APPEND(scheduler->running, turn);
        queue->running++;
        queue->closing += turn->closes;
        scheduler->taken++;
    }
    pthread_mutex_unlock(&scheduler->lock);
    return !waiter;
}

void dike_tenant_queue_leave(struct dike_turn *turn, int64_t now)
{
    struct dike_tenant_queue *queue = turn->queue;
    struct dike_scheduler *scheduler = queue->scheduler;

    pthread_mutex_lock(&scheduler->lock);
    scheduler->taken--;
    queue->closing -= turn->closes;
    if (turn->stalled) {
        queue->stalled--;
        scheduler->stalled--;
        --*turn->stalls;
    } else {
        DL_DELETE(scheduler->running, turn);
        queue->running--;
    }
    note_wait(queue, MIN(now - turn->began, DIKE_STALL_MS), now);
    pthread_mutex_unlock(&scheduler->lock);
}

void dike_scheduler_set_busy(struct dike_scheduler *scheduler, bool busy)
{
    scheduler->busy = busy;
}

uint64_t dike_scheduler_stall(struct dike_scheduler *scheduler, int64_t now)
{
    uint64_t connection = 0;

    pthread_mutex_lock(&scheduler->lock);
    struct dike_turn *turn = scheduler->running;
    if (turn && now - turn->began >= DIKE_STALL_MS) {
        DL_DELETE(scheduler->running, turn);
        turn->stalled = true;
        turn->queue->running--;
        turn->queue->stalled++;
        scheduler->stalled++;
        ++*turn->stalls;
        connection = turn->connection;
    }
    pthread_mutex_unlock(&scheduler->lock);
    return connection;
}

unsigned dike_scheduler_stalled(const struct dike_scheduler *scheduler)
{
    return scheduler->stalled;
}

uint64_t dike_scheduler_next(struct dike_scheduler *scheduler, int64_t now, bool *more)
{
    pthread_mutex_lock(&scheduler->lock);
    struct dike_tenant_queue *queue = scheduler->waiting;
    while (queue && !has_room(queue, now))
        queue = queue->next;

    uint64_t connection = queue ? dequeue(queue) : 0;
    if (queue && queue->waiters) {
        DL_DELETE(scheduler->waiting, queue);
        DL_APPEND(scheduler->waiting, queue);
    }
    *more = scheduler->waiting;
    pthread_mutex_unlock(&scheduler->lock);
    return connection;
}
