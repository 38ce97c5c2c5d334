#include "mds_hook/engine/file/recall.h"

#include <errno.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "mds_hook/engine/file/locks.h"
#include "mds_hook/store/signals.h"

enum {
    /* Longer than a guest has to give way, so that one who does not wait can try again. */
    LASTS_MS = 10000
};

struct dike_recall {
    uint64_t signal;
    struct dike_range wanted;
    bool several; /* other locks are wanted too */
    int64_t asked_at;
    UT_hash_handle hh;
};

static uint64_t signal_of(uint64_t ino, bool flock)
{
    return DIKE_SIGNAL_RECALL + (2 * ino + flock) % DIKE_SIGNAL_SPAN;
}

static bool same_range(struct dike_range a, struct dike_range b)
{
    return a.owner == b.owner && a.start == b.start && a.end == b.end;
}

int dike_recall_raise(struct dike_recalls *recalls, uint64_t ino, struct dike_range wanted)
{
    uint64_t signal = signal_of(ino, wanted.start == DIKE_FLOCK_BYTE);
    struct dike_recall *recall;
    int status = 0;

    pthread_mutex_lock(&recalls->lock);
    HASH_FIND(hh, recalls->table, &signal, sizeof(signal), recall);
    if (recall) {
        recall->several |= !same_range(recall->wanted, wanted);
        recall->asked_at = dike_uptime_ms();
    } else {
        recall = malloc(sizeof(*recall));
        status = recall ? dike_signal_raise(recalls->store, signal) : -ENOMEM;
        if (recall && status == 0) {
            *recall = (struct dike_recall){
                .signal = signal, .wanted = wanted, .asked_at = dike_uptime_ms()};
            HASH_ADD(hh, recalls->table, signal, sizeof(signal), recall);
        } else {
            free(recall);
        }
    }
    pthread_mutex_unlock(&recalls->lock);
    return status;
}

static void drop(struct dike_recalls *recalls, struct dike_recall *recall)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the analyser loses track of uthash's head. */
    HASH_DELETE(hh, recalls->table, recall);
    free(recall);
}

void dike_recall_satisfy(struct dike_recalls *recalls, uint64_t ino, struct dike_range granted)
{
    uint64_t signal = signal_of(ino, granted.start == DIKE_FLOCK_BYTE);
    struct dike_recall *recall;

    pthread_mutex_lock(&recalls->lock);
    HASH_FIND(hh, recalls->table, &signal, sizeof(signal), recall);
    if (recall && !recall->several && same_range(recall->wanted, granted) &&
        dike_signal_lower(recalls->store, signal) == 0)
        drop(recalls, recall);
    pthread_mutex_unlock(&recalls->lock);
}

void dike_recalls_expire(struct dike_recalls *recalls, bool all)
{
    pthread_mutex_lock(&recalls->lock);
    for (struct dike_recall *recall = recalls->table, *next; recall; recall = next) {
        next = recall->hh.next;
        /* With `all` the engine is stopping, and its signals end with its mount. */
        if (all || (dike_uptime_ms() - recall->asked_at >= LASTS_MS &&
                    dike_signal_lower(recalls->store, recall->signal) == 0))
            drop(recalls, recall);
    }
    pthread_mutex_unlock(&recalls->lock);
}

int dike_recall_stands(const struct dike_recalls *recalls, uint64_t ino, bool flock)
{
    return dike_signal_test(recalls->store, signal_of(ino, flock), 1);
}

int dike_recall_any(const struct dike_recalls *recalls)
{
    return dike_signal_test(recalls->store, DIKE_SIGNAL_RECALL, DIKE_SIGNAL_SPAN);
}
