#include "mds_hook/store/ilock.h"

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

/* Marks the number of a lock on a name, which needs no lease. */
#define NAME_BIT (UINT64_C(1) << 63)

/* All under ilocks->lock. */
struct dike_ilock {
    uint64_t ino;
    struct dike_ilocks *ilocks;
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

struct dike_ilocks {
    const struct dike_volume *volume;
    Fh *file;
    pthread_t sweeper;
    pthread_mutex_t lock;
    pthread_cond_t wake_sweeper;
    struct dike_ilock *table;
    struct dike_ilock_hooks hooks;
    bool stopping;
};

static _Thread_local size_t held_by_thread;

static int set_byte(const struct dike_ilock *ilock, short type)
{
    struct flock range = {.l_type = type, .l_start = (off_t)ilock->ino, .l_len = 1};

    /* With an owner for each byte, ceph-mds takes no wait for a deadlock. */
    return ceph_ll_setlk(ilock->ilocks->volume->ceph, ilock->ilocks->file, &range, ilock->ino,
                         type != F_UNLCK);
}

static int take_lease(const struct dike_ilock *ilock, unsigned lease, struct dike_ilock_hooks hooks)
{
    int status = set_byte(ilock, lease == DIKE_ILOCK_SHARED ? F_RDLCK : F_WRLCK);

    if (status == 0 && hooks.after_locking && (status = hooks.after_locking(hooks.context)) < 0)
        set_byte(ilock, F_UNLCK);
    return status;
}

/* Gives back the lease, then queues for a new one behind other engines. Lets go of the mutex. */
static int change_lease(struct dike_ilock *ilock, unsigned lease)
{
    struct dike_ilock_hooks hooks = ilock->ilocks->hooks;
    unsigned had = ilock->lease;

    ilock->changing = true;
    pthread_mutex_unlock(&ilock->ilocks->lock);

    int status =
        had != NO_LEASE && hooks.before_unlocking ? hooks.before_unlocking(hooks.context) : 0;
    /* An engine that is shut down has had its journal sealed, and is about to be evicted. */
    bool kept = status < 0 && status != -ESHUTDOWN;

    if (status == 0 && had != NO_LEASE)
        status = set_byte(ilock, F_UNLCK);
    if (status == 0 && lease != NO_LEASE)
        status = take_lease(ilock, lease, hooks);
    if (status < 0 && status != -ESHUTDOWN && !kept)
        dike_log(DIKE_LOG_WARNING, "cannot lock or unlock inode 0x%llx: %s",
                 (unsigned long long)ilock->ino, dike_strerror(status));
    pthread_mutex_lock(&ilock->ilocks->lock);
    ilock->changing = false;
    ilock->lease = kept ? had : status == 0 ? lease : NO_LEASE;
    ilock->leased_at = dike_uptime_ms();
    pthread_cond_broadcast(&ilock->changed);
    return status;
}

/* The table is in order of making, and only the sweeper deletes from it. */
static void sweep(struct dike_ilocks *ilocks, int64_t idle_since)
{
    for (struct dike_ilock *ilock = ilocks->table, *next; ilock; ilock = next) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of uthash's head. */
        if (ilock->holders == 0 && !ilock->changing && ilock->lease != NO_LEASE &&
            ilock->used_at <= idle_since)
            change_lease(ilock, NO_LEASE);
        next = ilock->hh.next;
        if (ilock->interested == 0 && ilock->lease == NO_LEASE) {
            HASH_DELETE(hh, ilocks->table, ilock);
            pthread_cond_destroy(&ilock->changed);
            free(ilock);
        }
    }
}

static void *run_sweeper(void *context)
{
    struct dike_ilocks *ilocks = context;

    pthread_mutex_lock(&ilocks->lock);
    while (!ilocks->stopping) {
        if (!ilocks->table) {
            pthread_cond_wait(&ilocks->wake_sweeper, &ilocks->lock);
            continue;
        }
        pthread_mutex_unlock(&ilocks->lock);
        dike_sleep_ms(LINGER_MS / 2);
        pthread_mutex_lock(&ilocks->lock);
        sweep(ilocks, dike_uptime_ms() - LINGER_MS / 2);
    }
    sweep(ilocks, INT64_MAX);
    pthread_mutex_unlock(&ilocks->lock);
    return NULL;
}

int dike_ilocks_start(const struct dike_volume *volume, Fh *file, struct dike_ilocks **ilocks)
{
    struct dike_ilocks *made = malloc(sizeof(*made));

    if (!made)
        return -ENOMEM;
    *made = (struct dike_ilocks){.volume = volume,
                                 .file = file,
                                 .lock = PTHREAD_MUTEX_INITIALIZER,
                                 .wake_sweeper = PTHREAD_COND_INITIALIZER};

    int status = -pthread_create(&made->sweeper, NULL, run_sweeper, made);
    if (status < 0)
        free(made);
    else
        *ilocks = made;
    return status;
}

void dike_ilocks_set_hooks(struct dike_ilocks *ilocks, struct dike_ilock_hooks hooks)
{
    pthread_mutex_lock(&ilocks->lock);
    ilocks->hooks = hooks;
    pthread_mutex_unlock(&ilocks->lock);
}

void dike_ilocks_stop(struct dike_ilocks *ilocks)
{
    if (!ilocks)
        return;
    pthread_mutex_lock(&ilocks->lock);
    ilocks->stopping = true;
    pthread_cond_signal(&ilocks->wake_sweeper);
    pthread_mutex_unlock(&ilocks->lock);
    pthread_join(ilocks->sweeper, NULL);
    free(ilocks);
}

static struct dike_ilock *find_or_make(struct dike_ilocks *ilocks, uint64_t ino)
{
    struct dike_ilock *ilock;

    HASH_FIND(hh, ilocks->table, &ino, sizeof(ino), ilock);
    if (!ilock && (ilock = malloc(sizeof(*ilock)))) {
        *ilock =
            (struct dike_ilock){.ino = ino, .ilocks = ilocks, .changed = PTHREAD_COND_INITIALIZER};
        HASH_ADD(hh, ilocks->table, ino, sizeof(ino), ilock);
        pthread_cond_signal(&ilocks->wake_sweeper);
    }
    return ilock;
}

static bool lease_serves(const struct dike_ilock *ilock, enum dike_ilock_mode mode)
{
    return (ilock->ino & NAME_BIT) || (ilock->lease >= MIN(mode, DIKE_ILOCK_ENGINE) &&
                                       dike_uptime_ms() - ilock->leased_at < LEASE_MS);
}

static bool must_wait(const struct dike_ilock *ilock, enum dike_ilock_mode mode)
{
    if (ilock->changing || (mode != DIKE_ILOCK_EXCLUSIVE && ilock->exclusive_waiters > 0))
        return true;
    return ilock->holders > 0 &&
           (ilock->exclusive || mode == DIKE_ILOCK_EXCLUSIVE || !lease_serves(ilock, mode));
}

int dike_ilock_take(struct dike_ilocks *ilocks, uint64_t ino, enum dike_ilock_mode mode,
                    struct dike_ilock **taken)
{
    bool exclusive = mode == DIKE_ILOCK_EXCLUSIVE;
    int status = 0;

    pthread_mutex_lock(&ilocks->lock);
    struct dike_ilock *ilock = find_or_make(ilocks, ino);
    if (!ilock) {
        pthread_mutex_unlock(&ilocks->lock);
        return -ENOMEM;
    }
    ilock->interested++;
    ilock->exclusive_waiters += exclusive;
    while (must_wait(ilock, mode))
        pthread_cond_wait(&ilock->changed, &ilocks->lock);
    ilock->exclusive_waiters -= exclusive;
    if (ilock->holders == 0 && !lease_serves(ilock, mode))
        status = change_lease(ilock, mode);
    if (status == 0) {
        ilock->holders++;
        held_by_thread++;
        ilock->exclusive = exclusive;
        ilock->taker = pthread_self();
        *taken = ilock;
    } else {
        ilock->interested--;
    }
    pthread_mutex_unlock(&ilocks->lock);
    return status;
}

int dike_ilock_take_name(struct dike_ilocks *ilocks, uint64_t folder, const char *name,
                         struct dike_ilock **taken)
{
    /* FNV-1a. Names that collide only wait for each other. */
    uint64_t hash = folder;

    for (; *name; name++)
        hash = (hash ^ (uint8_t)*name) * UINT64_C(0x100000001b3);
    return dike_ilock_take(ilocks, hash | NAME_BIT, DIKE_ILOCK_EXCLUSIVE, taken);
}

bool dike_ilock_is_mine(struct dike_ilocks *ilocks, uint64_t ino)
{
    struct dike_ilock *ilock;

    pthread_mutex_lock(&ilocks->lock);
    HASH_FIND(hh, ilocks->table, &ino, sizeof(ino), ilock);
    bool mine = ilock && ilock->holders > 0 && ilock->exclusive &&
                pthread_equal(ilock->taker, pthread_self());
    pthread_mutex_unlock(&ilocks->lock);
    return mine;
}

bool dike_ilocks_any_mine(void)
{
    return held_by_thread > 0;
}

void dike_ilock_release(struct dike_ilock *ilock)
{
    pthread_mutex_t *lock = &ilock->ilocks->lock;

    held_by_thread--;
    pthread_mutex_lock(lock);
    ilock->interested--;
    ilock->used_at = dike_uptime_ms();
    if (--ilock->holders == 0)
        pthread_cond_broadcast(&ilock->changed);
    pthread_mutex_unlock(lock);
}
