#include "mds_hook/daemon/pool.h"

#include <errno.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "common/base/clock.h"
#include "mds_hook/daemon/connection.h"
#include "mds_hook/daemon/load.h"

enum {
    STOP_ID,
    REMINDER_ID, /* connections have the ids above it */
    REMINDER_NS = 10 * 1000 * 1000,
    IN_FLIGHT_MAX = 16,
    THREADS_PER_WORKER = 16,
    REVIEW_MS = 100,
};

/* Events carry an id rather than a pointer, because one may arrive after its connection is gone. */
struct member {
    uint64_t id;
    struct dike_connection *connection;
    unsigned users; /* under the pool's `lock`: the threads that are working on it */
    bool over;      /* under the pool's `lock`: it has left the table */
    UT_hash_handle hh;
};

struct thread {
    struct dike_pool *pool;
    unsigned number;
    pthread_t id;
};

struct dike_pool {
    struct dike_service service;
    int stop;     /* an eventfd that wakes every worker */
    int reminder; /* a timerfd that has one worker look at the queues again */
    atomic_bool reminding;
    atomic_uint idle; /* workers that are waiting for an event */
    atomic_bool stopping;
    atomic_ullong last_id;
    pthread_mutex_t lock;   /* taken before a connection's own */
    struct member *members; /* under `lock`, by id */
    pthread_cond_t needed;  /* with `lock`: spare threads may have work */
    struct dike_worker reviewer;
    struct dike_load load; /* the reviewer's, as is `thread_count` while that runs */
    unsigned workers;
    unsigned thread_count;
    struct thread threads[];
};

static void free_member(struct member *member)
{
    dike_connection_close(member->connection);
    free(member);
}

static struct member *take(struct dike_pool *pool, uint64_t id)
{
    struct member *member;

    pthread_mutex_lock(&pool->lock);
    HASH_FIND(hh, pool->members, &id, sizeof(id), member);
    if (member)
        member->users++;
    pthread_mutex_unlock(&pool->lock);
    return member;
}

static void give_back(struct dike_pool *pool, struct member *member, bool alive)
{
    pthread_mutex_lock(&pool->lock);
    if (!alive && !member->over) {
        member->over = true;
        HASH_DEL(pool->members, member);
    }
    bool last = --member->users == 0 && member->over;
    pthread_mutex_unlock(&pool->lock);
    if (last)
        free_member(member);
}

static void visit(struct dike_pool *pool, uint64_t id, bool resumed)
{
    struct member *member = take(pool, id);

    if (member)
        give_back(pool, member, dike_connection_work(member->connection, resumed));
}

static unsigned threads_needed(const struct dike_pool *pool)
{
    return MIN(pool->workers + dike_scheduler_stalled(pool->service.scheduler),
               pool->workers * THREADS_PER_WORKER);
}

static bool is_spare(const struct thread *thread)
{
    return thread->number >= threads_needed(thread->pool) && !thread->pool->stopping;
}

static void remind(struct dike_pool *pool)
{
    static const struct itimerspec soon = {.it_value.tv_nsec = REMINDER_NS};

    if (!atomic_exchange(&pool->reminding, true))
        timerfd_settime(pool->reminder, 0, &soon, NULL);
}

static void serve_queues(const struct thread *thread)
{
    struct dike_pool *pool = thread->pool;

    while (!pool->stopping) {
        if (is_spare(thread)) {
            remind(pool);
            return;
        }

        bool more;
        uint64_t id = dike_scheduler_next(pool->service.scheduler, dike_uptime_ms(), &more);

        if (more)
            remind(pool);
        if (id == 0)
            return;
        visit(pool, id, true);
    }
}

static void wait_until_needed(const struct thread *thread)
{
    pthread_mutex_lock(&thread->pool->lock);
    while (is_spare(thread))
        pthread_cond_wait(&thread->pool->needed, &thread->pool->lock);
    pthread_mutex_unlock(&thread->pool->lock);
}

static void *work(void *argument)
{
    const struct thread *thread = argument;
    struct dike_pool *pool = thread->pool;
    struct epoll_event event;

    for (;;) {
        if (is_spare(thread))
            wait_until_needed(thread);
        pool->idle++;
        int count = epoll_wait(pool->service.epoll, &event, 1, -1);
        pool->idle--;
        if (count < 1)
            continue;
        if (event.data.u64 == STOP_ID)
            return NULL;
        if (event.data.u64 == REMINDER_ID)
            pool->reminding = false;
        else
            visit(pool, event.data.u64, false);
        serve_queues(thread);
    }
}

static int start_threads(struct dike_pool *pool, struct dike_error *error)
{
    while (pool->thread_count < threads_needed(pool)) {
        struct thread *thread = &pool->threads[pool->thread_count];

        *thread = (struct thread){.pool = pool, .number = pool->thread_count};

        int status = dike_thread_start(&thread->id, work, thread, error);
        if (status < 0)
            return status;
        pool->thread_count++;
    }
    return 0;
}

/* Finds the requests that have stalled, and puts other threads in their place. */
static int review(void *context, struct dike_error *error)
{
    struct dike_pool *pool = context;
    struct dike_scheduler *scheduler = pool->service.scheduler;

    dike_scheduler_set_busy(scheduler, dike_load_update(&pool->load, dike_load_measure()));
    for (uint64_t id; (id = dike_scheduler_stall(scheduler, dike_uptime_ms())) != 0;) {
        struct member *member;

        pthread_mutex_lock(&pool->lock);
        HASH_FIND(hh, pool->members, &id, sizeof(id), member);
        if (member)
            dike_connection_stalled(member->connection);
        pthread_cond_broadcast(&pool->needed);
        pthread_mutex_unlock(&pool->lock);
    }
    return start_threads(pool, error);
}

int dike_pool_start(struct dike_eviction *eviction, X509 *root, unsigned workers,
                    unsigned contended, struct dike_pool **pool, struct dike_error *error)
{
    unsigned threads = workers * THREADS_PER_WORKER;
    struct dike_pool *self = calloc(1, sizeof(*self) + threads * sizeof(struct thread));
    struct epoll_event stop = {.events = EPOLLIN, .data.u64 = STOP_ID};
    struct epoll_event reminder = {.events = EPOLLIN | EPOLLET, .data.u64 = REMINDER_ID};
    int status = 0;

    if (!self)
        return dike_fail(error, -ENOMEM, "out of memory");
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->needed, NULL);
    self->workers = workers;
    self->reviewer = (struct dike_worker){.job = review,
                                          .context = self,
                                          .pause_ms = REVIEW_MS,
                                          .purpose = "replace workers that wait on Ceph"};
    self->service = (struct dike_service){
        .engine = eviction->engine,
        .eviction = eviction,
        .root = root,
        .epoll = epoll_create1(EPOLL_CLOEXEC),
        /* One connection must not occupy every worker. */
        .in_flight_max = workers / 2 < IN_FLIGHT_MAX ? workers / 2 : IN_FLIGHT_MAX,
        /* Nor must one tenant. */
        .scheduler = dike_scheduler_new(workers * 3 / 4, contended, threads),
    };
    self->stop = eventfd(0, EFD_CLOEXEC);
    self->reminder = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
    self->last_id = REMINDER_ID;
    if (!self->service.scheduler || self->service.epoll < 0 || self->stop < 0 ||
        epoll_ctl(self->service.epoll, EPOLL_CTL_ADD, self->stop, &stop) < 0 ||
        epoll_ctl(self->service.epoll, EPOLL_CTL_ADD, self->reminder, &reminder) < 0)
        status = -errno;
    if (status == 0)
        status = start_threads(self, NULL);
    if (status == 0)
        status = dike_worker_start(&self->reviewer, NULL);
    if (status < 0) {
        dike_pool_stop(self);
        return dike_fail(error, status, "cannot start %u workers: %s", workers,
                         dike_strerror(status));
    }
    *pool = self;
    return 0;
}

int dike_pool_add(struct dike_pool *pool, SSL_CTX *context, int socket)
{
    struct member *member = malloc(sizeof(*member));

    if (!member) {
        close(socket);
        return -ENOMEM;
    }
    *member = (struct member){.id = ++pool->last_id};
    int status =
        dike_connection_open(&pool->service, context, socket, member->id, &member->connection);
    if (status < 0) {
        free(member);
        return status;
    }
    pthread_mutex_lock(&pool->lock);
    HASH_ADD(hh, pool->members, id, sizeof(member->id), member);
    status = member->hh.tbl ? dike_connection_arm(member->connection) : -ENOMEM;
    if (status < 0 && member->hh.tbl)
        HASH_DEL(pool->members, member);
    pthread_mutex_unlock(&pool->lock);
    if (status < 0)
        free_member(member);
    return status;
}

void dike_pool_tick(struct dike_pool *pool)
{
    bool saturated = pool->idle == 0;

    pthread_mutex_lock(&pool->lock);
    for (struct member *member = pool->members; member; member = member->hh.next)
        dike_connection_tick(member->connection, saturated);
    pthread_mutex_unlock(&pool->lock);
}

void dike_pool_stop(struct dike_pool *pool)
{
    if (!pool)
        return;
    dike_worker_stop(&pool->reviewer);
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->needed);
    pthread_mutex_unlock(&pool->lock);
    eventfd_write(pool->stop, 1);
    for (unsigned i = 0; i < pool->thread_count; i++)
        pthread_join(pool->threads[i].id, NULL);

    struct member *member = pool->members;
    HASH_CLEAR(hh, pool->members);
    while (member) {
        struct member *next = member->hh.next;

        free_member(member);
        member = next;
    }
    dike_scheduler_free(pool->service.scheduler);
    close(pool->stop);
    close(pool->reminder);
    close(pool->service.epoll);
    pthread_cond_destroy(&pool->needed);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}
