#include "mds_hook/store/hold.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/param.h>
#include <uthash.h>

#include "common/base/clock.h"
#include "common/base/log.h"

enum {
    /* The longest that another engine waits: for an idle lease, and for a busy one. */
    LINGER_MS = 20,
    LEASE_MS = 100,
    NO_LEASE = 0,
};

/* Marks the number of a hold on a name, which needs no lease. */
#define NAME_BIT (UINT64_C(1) << 63)

/* All under holds->lock. */
struct dike_hold {
    uint64_t ino;
    struct dike_holds *holds;
    size_t interested; /* threads that have it or wait for it */
    size_t holders;
    size_t exclusive_waiters;
    bool exclusive;
    pthread_t taker; /* the last thread that took it */
    bool changing;   /* a thread is taking or giving back the lease */
    unsigned lease;
    int64_t leased_at;
    int64_t used_at;
    pthread_cond_t changed;
    UT_hash_handle hh;
};

struct dike_holds {
    const struct dike_volume *volume;
    Fh *file;
    pthread_t sweeper;
    pthread_mutex_t lock;
    pthread_cond_t wake_sweeper;
    struct dike_hold *table;
    struct dike_hold_hooks hooks;
    bool stopping;
};

static _Thread_local size_t held_by_thread;

static int set_byte(const struct dike_hold *hold, short type)
{
    struct flock range = {.l_type = type, .l_start = (off_t)hold->ino, .l_len = 1};

    /* With an owner for each byte, ceph-mds takes no wait for a deadlock. */
    return ceph_ll_setlk(hold->holds->volume->ceph, hold->holds->file, &range, hold->ino,
                         type != F_UNLCK);
}

static int take_lease(const struct dike_hold *hold, unsigned lease, struct dike_hold_hooks hooks)
{
    int status = set_byte(hold, lease == DIKE_HOLD_SHARED ? F_RDLCK : F_WRLCK);

    if (status == 0 && hooks.after_locking && (status = hooks.after_locking(hooks.context)) < 0)
        set_byte(hold, F_UNLCK);
    return status;
}

/* Gives back the lease, then queues for a new one behind other engines. Lets go of the lock. */
static int change_lease(struct dike_hold *hold, unsigned lease)
{
    struct dike_hold_hooks hooks = hold->holds->hooks;
    unsigned had = hold->lease;

    hold->changing = true;
    pthread_mutex_unlock(&hold->holds->lock);

    int status =
        had != NO_LEASE && hooks.before_unlocking ? hooks.before_unlocking(hooks.context) : 0;
    /* An engine that is shut down has had its journal sealed, and is about to be evicted. */
    bool kept = status < 0 && status != -ESHUTDOWN;

    if (status == 0 && had != NO_LEASE)
        status = set_byte(hold, F_UNLCK);
    if (status == 0 && lease != NO_LEASE)
        status = take_lease(hold, lease, hooks);
    if (status < 0 && status != -ESHUTDOWN && !kept)
        dike_log(DIKE_LOG_WARNING, "cannot lock or unlock inode 0x%llx: %s",
                 (unsigned long long)hold->ino, dike_strerror(status));
    pthread_mutex_lock(&hold->holds->lock);
    hold->changing = false;
    hold->lease = kept ? had : status == 0 ? lease : NO_LEASE;
    hold->leased_at = dike_uptime_ms();
    pthread_cond_broadcast(&hold->changed);
    return status;
}

/* The table is in order of making, and only the sweeper deletes from it. */
static void sweep(struct dike_holds *holds, int64_t idle_since)
{
    for (struct dike_hold *hold = holds->table, *next; hold; hold = next) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of uthash's head. */
        if (hold->holders == 0 && !hold->changing && hold->lease != NO_LEASE &&
            hold->used_at <= idle_since)
            change_lease(hold, NO_LEASE);
        next = hold->hh.next;
        if (hold->interested == 0 && hold->lease == NO_LEASE) {
            HASH_DELETE(hh, holds->table, hold);
            pthread_cond_destroy(&hold->changed);
            free(hold);
        }
    }
}

static void *run_sweeper(void *context)
{
    struct dike_holds *holds = context;

    pthread_mutex_lock(&holds->lock);
    while (!holds->stopping) {
        if (!holds->table) {
            pthread_cond_wait(&holds->wake_sweeper, &holds->lock);
            continue;
        }
        pthread_mutex_unlock(&holds->lock);
        dike_sleep_ms(LINGER_MS / 2);
        pthread_mutex_lock(&holds->lock);
        sweep(holds, dike_uptime_ms() - LINGER_MS / 2);
    }
    sweep(holds, INT64_MAX);
    pthread_mutex_unlock(&holds->lock);
    return NULL;
}

int dike_holds_start(const struct dike_volume *volume, Fh *file, struct dike_holds **holds)
{
    struct dike_holds *made = malloc(sizeof(*made));

    if (!made)
        return -ENOMEM;
    *made = (struct dike_holds){.volume = volume,
                                .file = file,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .wake_sweeper = PTHREAD_COND_INITIALIZER};

    int status = -pthread_create(&made->sweeper, NULL, run_sweeper, made);
    if (status < 0)
        free(made);
    else
        *holds = made;
    return status;
}

void dike_holds_set_hooks(struct dike_holds *holds, struct dike_hold_hooks hooks)
{
    pthread_mutex_lock(&holds->lock);
    holds->hooks = hooks;
    pthread_mutex_unlock(&holds->lock);
}

void dike_holds_stop(struct dike_holds *holds)
{
    if (!holds)
        return;
    pthread_mutex_lock(&holds->lock);
    holds->stopping = true;
    pthread_cond_signal(&holds->wake_sweeper);
    pthread_mutex_unlock(&holds->lock);
    pthread_join(holds->sweeper, NULL);
    free(holds);
}

static struct dike_hold *find_or_make(struct dike_holds *holds, uint64_t ino)
{
    struct dike_hold *hold;

    HASH_FIND(hh, holds->table, &ino, sizeof(ino), hold);
    if (!hold && (hold = malloc(sizeof(*hold)))) {
        *hold = (struct dike_hold){.ino = ino, .holds = holds, .changed = PTHREAD_COND_INITIALIZER};
        HASH_ADD(hh, holds->table, ino, sizeof(ino), hold);
        pthread_cond_signal(&holds->wake_sweeper);
    }
    return hold;
}

static bool lease_serves(const struct dike_hold *hold, enum dike_hold_mode mode)
{
    return (hold->ino & NAME_BIT) || (hold->lease >= MIN(mode, DIKE_HOLD_ENGINE) &&
                                      dike_uptime_ms() - hold->leased_at < LEASE_MS);
}

static bool must_wait(const struct dike_hold *hold, enum dike_hold_mode mode)
{
    if (hold->changing || (mode != DIKE_HOLD_EXCLUSIVE && hold->exclusive_waiters > 0))
        return true;
    return hold->holders > 0 &&
           (hold->exclusive || mode == DIKE_HOLD_EXCLUSIVE || !lease_serves(hold, mode));
}

int dike_hold_take(struct dike_holds *holds, uint64_t ino, enum dike_hold_mode mode,
                   struct dike_hold **taken)
{
    bool exclusive = mode == DIKE_HOLD_EXCLUSIVE;
    int status = 0;

    pthread_mutex_lock(&holds->lock);
    struct dike_hold *hold = find_or_make(holds, ino);
    if (!hold) {
        pthread_mutex_unlock(&holds->lock);
        return -ENOMEM;
    }
    hold->interested++;
    hold->exclusive_waiters += exclusive;
    while (must_wait(hold, mode))
        pthread_cond_wait(&hold->changed, &holds->lock);
    hold->exclusive_waiters -= exclusive;
    if (hold->holders == 0 && !lease_serves(hold, mode))
        status = change_lease(hold, mode);
    if (status == 0) {
        hold->holders++;
        held_by_thread++;
        hold->exclusive = exclusive;
        hold->taker = pthread_self();
        *taken = hold;
    } else {
        hold->interested--;
    }
    pthread_mutex_unlock(&holds->lock);
    return status;
}

int dike_hold_take_name(struct dike_holds *holds, uint64_t folder, const char *name,
                        struct dike_hold **taken)
{
    /* FNV-1a. Names that collide only wait for each other. */
    uint64_t hash = folder;

    for (; *name; name++)
        hash = (hash ^ (uint8_t)*name) * UINT64_C(0x100000001b3);
    return dike_hold_take(holds, hash | NAME_BIT, DIKE_HOLD_EXCLUSIVE, taken);
}

bool dike_hold_is_mine(struct dike_holds *holds, uint64_t ino)
{
    struct dike_hold *hold;

    pthread_mutex_lock(&holds->lock);
    HASH_FIND(hh, holds->table, &ino, sizeof(ino), hold);
    bool mine =
        hold && hold->holders > 0 && hold->exclusive && pthread_equal(hold->taker, pthread_self());
    pthread_mutex_unlock(&holds->lock);
    return mine;
}

bool dike_holds_any_mine(void)
{
    return held_by_thread > 0;
}

void dike_hold_release(struct dike_hold *hold)
{
    pthread_mutex_t *lock = &hold->holds->lock;

    held_by_thread--;
    pthread_mutex_lock(lock);
    hold->interested--;
    hold->used_at = dike_uptime_ms();
    if (--hold->holders == 0)
        pthread_cond_broadcast(&hold->changed);
    pthread_mutex_unlock(lock);
}
