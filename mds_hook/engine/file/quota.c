#include "mds_hook/engine/file/quota.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#include "mds_hook/store/usage.h"

enum {
    RESERVATION_DIVISOR = 256 /* an engine reserves at most this fraction of a limit at once */
};

/* What this engine has reserved of one tree's quota. */
struct dike_reservation {
    uint64_t tree;
    pthread_mutex_t lock; /* covers the next two, and comes before the inode lock on the count */
    int64_t spare[DIKE_MEASURES];
    bool drawn_on;
    UT_hash_handle hh;
};

static const struct {
    const char *unit;
    int64_t reservation_max;
} measures[DIKE_MEASURES] = {[DIKE_BYTES] = {"bytes", 16 << 20}, [DIKE_NAMES] = {"files", 64}};

static int64_t limit_of(const struct dike_quota *quota, enum dike_measure measure)
{
    return quota->limits[measure] ? quota->limits[measure] : DIKE_QUOTA_MAX;
}

static int64_t reservation_size(const struct dike_quota *quota, enum dike_measure measure)
{
    return MIN(limit_of(quota, measure) / RESERVATION_DIVISOR, measures[measure].reservation_max);
}

/* Gives it locked, or NULL without memory. */
static struct dike_reservation *lock_reservation(struct dike_quotas *quotas, uint64_t tree)
{
    struct dike_reservation *reservation;

    pthread_mutex_lock(&quotas->lock);
    HASH_FIND(hh, quotas->table, &tree, sizeof(tree), reservation);
    if (!reservation && (reservation = malloc(sizeof(*reservation)))) {
        *reservation = (struct dike_reservation){.tree = tree, .lock = PTHREAD_MUTEX_INITIALIZER};
        HASH_ADD(hh, quotas->table, tree, sizeof(tree), reservation);
    }
    pthread_mutex_unlock(&quotas->lock);
    if (reservation)
        pthread_mutex_lock(&reservation->lock);
    return reservation;
}

/* The count of a tree, locked for a change. Close it whatever the result. */
struct count {
    struct dike_ilock *ilock;
    int64_t used[DIKE_MEASURES];
};

static int count_open(struct dike_store *store, uint64_t tree, struct count *count)
{
    *count = (struct count){0};

    int status = dike_ilock_take(store->ilocks, DIKE_ILOCK_USAGE + tree, DIKE_ILOCK_EXCLUSIVE,
                                 &count->ilock);
    return status < 0 ? status : dike_usage_read(store, tree, count->used);
}

static void count_close(struct count *count)
{
    if (count->ilock)
        dike_ilock_release(count->ilock);
}

static int64_t within_range(int64_t used)
{
    return MAX(0, MIN(used, DIKE_QUOTA_MAX));
}

static int explain(int status, struct dike_error *error)
{
    if (status == -EUCLEAN)
        dike_error_set(error, "the count of the tree's quota is damaged; ask the provider to run "
                              "dike quota --recount");
    return status;
}

static int reserve(struct dike_store *store, struct dike_reservation *reservation,
                   const struct dike_quota *quota, enum dike_measure measure, int64_t needed,
                   struct dike_error *error)
{
    struct count count;
    int status = count_open(store, quota->tree, &count);
    int64_t left = limit_of(quota, measure) - count.used[measure];

    if (status == 0 && needed > left)
        status = dike_fail(error, -EDQUOT,
                           "the tree would pass its quota of %" PRId64
                           " %s; delete something, or ask the provider to raise it",
                           limit_of(quota, measure), measures[measure].unit);
    if (status == 0) {
        /* The last of it is left for other engines too. */
        int64_t reserved = needed + MIN((left - needed) / 4, reservation_size(quota, measure));

        count.used[measure] += reserved;
        status = dike_usage_write(store, quota->tree, count.used);
        if (status == 0)
            reservation->spare[measure] += reserved;
    }
    count_close(&count);
    return explain(status, error);
}

/* Gives back all that is spare. With a `change`, a damaged count starts again from zero. */
static int settle(struct dike_store *store, struct dike_reservation *reservation,
                  const int64_t *change)
{
    struct count count;
    int status = count_open(store, reservation->tree, &count);

    if (status == -EUCLEAN && change) {
        count.used[DIKE_BYTES] = count.used[DIKE_NAMES] = 0;
        status = 0;
    }
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++)
        count.used[measure] = within_range(count.used[measure] - reservation->spare[measure] +
                                           (change ? change[measure] : 0));
    if (status == 0)
        status = dike_usage_write(store, reservation->tree, count.used);
    if (status == 0)
        memset(reservation->spare, 0, sizeof(reservation->spare));
    count_close(&count);
    return status;
}

int dike_quota_charge(struct dike_quotas *quotas, const struct dike_quota *quota,
                      enum dike_measure measure, int64_t amount, struct dike_error *error)
{
    int status = 0;

    if (quota->tree == 0 || amount == 0)
        return 0;

    struct dike_reservation *reservation = lock_reservation(quotas, quota->tree);
    if (!reservation)
        return -ENOMEM;
    if (amount > reservation->spare[measure])
        status = reserve(quotas->store, reservation, quota, measure,
                         amount - reservation->spare[measure], error);
    if (status == 0) {
        reservation->spare[measure] -= amount;
        reservation->drawn_on = true;
    }
    pthread_mutex_unlock(&reservation->lock);
    return status;
}

void dike_quota_credit(struct dike_quotas *quotas, const struct dike_quota *quota,
                       enum dike_measure measure, int64_t amount)
{
    struct dike_reservation *reservation =
        quota->tree != 0 && amount > 0 ? lock_reservation(quotas, quota->tree) : NULL;

    if (!reservation)
        return;
    reservation->spare[measure] = within_range(reservation->spare[measure] + amount);
    if (reservation->spare[measure] > 2 * reservation_size(quota, measure))
        settle(quotas->store, reservation, NULL);
    pthread_mutex_unlock(&reservation->lock);
}

int dike_quota_count(struct dike_quotas *quotas, const struct dike_quota *quota,
                     const int64_t change[DIKE_MEASURES], int64_t used[DIKE_MEASURES],
                     struct dike_error *error)
{
    struct dike_reservation *reservation = lock_reservation(quotas, quota->tree);

    if (!reservation)
        return -ENOMEM;

    int status = change ? settle(quotas->store, reservation, change) : 0;
    if (status == 0)
        status = dike_usage_read(quotas->store, quota->tree, used);
    for (size_t measure = 0; status == 0 && measure < DIKE_MEASURES; measure++)
        used[measure] = within_range(used[measure] - reservation->spare[measure]);
    pthread_mutex_unlock(&reservation->lock);
    return explain(status, error);
}

static struct dike_reservation *next_allowance(struct dike_quotas *quotas,
                                               const struct dike_reservation *last)
{
    pthread_mutex_lock(&quotas->lock);
    struct dike_reservation *next = last ? last->hh.next : quotas->table;
    pthread_mutex_unlock(&quotas->lock);
    return next;
}

static bool has_spare(const struct dike_reservation *reservation)
{
    return reservation->spare[DIKE_BYTES] > 0 || reservation->spare[DIKE_NAMES] > 0;
}

void dike_quotas_tidy(struct dike_quotas *quotas)
{
    for (struct dike_reservation *each = NULL; (each = next_allowance(quotas, each));) {
        pthread_mutex_lock(&each->lock);
        if (!each->drawn_on && has_spare(each))
            settle(quotas->store, each, NULL);
        each->drawn_on = false;
        pthread_mutex_unlock(&each->lock);
    }
}

void dike_quotas_clear(struct dike_quotas *quotas)
{
    struct dike_reservation *each = quotas->table;

    HASH_CLEAR(hh, quotas->table);
    for (struct dike_reservation *next; each; each = next) {
        next = each->hh.next;
        if (has_spare(each))
            settle(quotas->store, each, NULL);
        free(each);
    }
}
