#include "mds_hook/daemon/pool.h"

#include <errno.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "common/base/clock.h"
#include "mds_hook/daemon/connection.h"

enum {
    STOP_ID,
    REMINDER_ID, /* connections have the ids above it */
    REMINDER_NS = 10 * 1000 * 1000,
    IN_FLIGHT_MAX = 16,
};

/* Events carry an id rather than a pointer, because one may arrive after its connection is gone. */
struct member {
    uint64_t id;
    struct dike_connection *connection;
    unsigned users; /* under the pool's `lock`: the threads that are working on it */
    bool over;      /* under the pool's `lock`: it has left the table */
    UT_hash_handle hh;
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
    unsigned worker_count;
    pthread_t workers[];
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

static void serve_queues(struct dike_pool *pool)
{
    static const struct itimerspec soon = {.it_value.tv_nsec = REMINDER_NS};

    while (!pool->stopping) {
        bool more;
        uint64_t id = dike_lanes_next(pool->service.lanes, dike_uptime_ms(), &more);

        if (more && !atomic_exchange(&pool->reminding, true))
            timerfd_settime(pool->reminder, 0, &soon, NULL);
        if (id == 0)
            return;
        visit(pool, id, true);
    }
}

static void *work(void *argument)
{
    struct dike_pool *pool = argument;
    struct epoll_event event;

    for (;;) {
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
        serve_queues(pool);
    }
}

int dike_pool_start(struct dike_eviction *eviction, X509 *root, unsigned workers,
                    unsigned contended, struct dike_pool **pool, struct dike_error *error)
{
    struct dike_pool *self = calloc(1, sizeof(*self) + workers * sizeof(pthread_t));
    struct epoll_event stop = {.events = EPOLLIN, .data.u64 = STOP_ID};
    struct epoll_event reminder = {.events = EPOLLIN | EPOLLET, .data.u64 = REMINDER_ID};
    int status = 0;

    if (!self)
        return dike_fail(error, -ENOMEM, "out of memory");
    pthread_mutex_init(&self->lock, NULL);
    self->service = (struct dike_service){
        .engine = eviction->engine,
        .eviction = eviction,
        .root = root,
        .epoll = epoll_create1(EPOLL_CLOEXEC),
        /* One connection must not occupy every worker. */
        .in_flight_max = workers / 2 < IN_FLIGHT_MAX ? workers / 2 : IN_FLIGHT_MAX,
        /* Nor must one tenant. */
        .lanes = dike_lanes_new(workers * 3 / 4, contended),
    };
    self->stop = eventfd(0, EFD_CLOEXEC);
    self->reminder = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
    self->last_id = REMINDER_ID;
    if (!self->service.lanes || self->service.epoll < 0 || self->stop < 0 ||
        epoll_ctl(self->service.epoll, EPOLL_CTL_ADD, self->stop, &stop) < 0 ||
        epoll_ctl(self->service.epoll, EPOLL_CTL_ADD, self->reminder, &reminder) < 0)
        status = -errno;
    while (status == 0 && self->worker_count < workers) {
        status = -pthread_create(&self->workers[self->worker_count], NULL, work, self);
        if (status == 0)
            self->worker_count++;
    }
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
    pool->stopping = true;
    eventfd_write(pool->stop, 1);
    for (unsigned i = 0; i < pool->worker_count; i++)
        pthread_join(pool->workers[i], NULL);

    struct member *member = pool->members;
    HASH_CLEAR(hh, pool->members);
    while (member) {
        struct member *next = member->hh.next;

        free_member(member);
        member = next;
    }
    dike_lanes_free(pool->service.lanes);
    close(pool->stop);
    close(pool->reminder);
    close(pool->service.epoll);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}
