#include "mds_hook/engine/file/quota.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#include "mds_hook/store/usage.h"

enum {
    PORTIONS = 256 /* an engine borrows at most this fraction of a limit at a time */
};

/* What this engine has borrowed of one tree's quota. */
struct dike_allowance {
    uint64_t tree;
    pthread_mutex_t lock; /* covers the next two, and comes before the hold on the count */
    int64_t spare[DIKE_MEASURES];
    bool drawn_on;
    UT_hash_handle hh;
};

static const struct {
    const char *unit;
    int64_t portion_max;
} measures[DIKE_MEASURES] = {[DIKE_BYTES] = {"bytes", 16 << 20}, [DIKE_NAMES] = {"files", 64}};

static int64_t limit_of(const struct dike_quota *quota, enum dike_measure measure)
{
    return quota->limits[measure] ? quota->limits[measure] : DIKE_QUOTA_MAX;
}

static int64_t portion_of(const struct dike_quota *quota, enum dike_measure measure)
{
    return MIN(limit_of(quota, measure) / PORTIONS, measures[measure].portion_max);
}

/* Gives it locked, or NULL without memory. */
static struct dike_allowance *lock_allowance(struct dike_quotas *quotas, uint64_t tree)
{
    struct dike_allowance *allowance;

    pthread_mutex_lock(&quotas->lock);
    HASH_FIND(hh, quotas->table, &tree, sizeof(tree), allowance);
    if (!allowance && (allowance = malloc(sizeof(*allowance)))) {
        *allowance = (struct dike_allowance){.tree = tree, .lock = PTHREAD_MUTEX_INITIALIZER};
        HASH_ADD(hh, quotas->table, tree, sizeof(tree), allowance);
    }
    pthread_mutex_unlock(&quotas->lock);
    if (allowance)
        pthread_mutex_lock(&allowance->lock);
    return allowance;
}

/* The count of a tree, held for a change. Close it whatever the result. */
struct count {
    struct dike_hold *hold;
    int64_t used[DIKE_MEASURES];
};

static int count_open(struct dike_store *store, uint64_t tree, struct count *count)
{
    *count = (struct count){0};

    int status =
        dike_hold_take(store->holds, DIKE_HOLD_USAGE + tree, DIKE_HOLD_EXCLUSIVE, &count->hold);
    return status < 0 ? status : dike_usage_read(store, tree, count->used);
}

static void count_close(struct count *count)
{
    if (count->hold)
        dike_hold_release(count->hold);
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

static int borrow(struct dike_store *store, struct dike_allowance *allowance,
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
        int64_t borrowed = needed + MIN((left - needed) / 4, portion_of(quota, measure));

        count.used[measure] += borrowed;
        status = dike_usage_write(store, quota->tree, count.used);
        if (status == 0)
            allowance->spare[measure] += borrowed;
    }
    count_close(&count);
    return explain(status, error);
}

/* Gives back all that is spare. With a `change`, a damaged count starts again from zero. */
static int settle(struct dike_store *store, struct dike_allowance *allowance, const int64_t *change)
{
    struct count count;
    int status = count_open(store, allowance->tree, &count);

    if (status == -EUCLEAN && change) {
        count.used[DIKE_BYTES] = count.used[DIKE_NAMES] = 0;
        status = 0;
    }
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++)
        count.used[measure] = within_range(count.used[measure] - allowance->spare[measure] +
                                           (change ? change[measure] : 0));
    if (status == 0)
        status = dike_usage_write(store, allowance->tree, count.used);
    if (status == 0)
        memset(allowance->spare, 0, sizeof(allowance->spare));
    count_close(&count);
    return status;
}

int dike_quota_charge(struct dike_quotas *quotas, const struct dike_quota *quota,
                      enum dike_measure measure, int64_t amount, struct dike_error *error)
{
    int status = 0;

    if (quota->tree == 0 || amount == 0)
        return 0;

    struct dike_allowance *allowance = lock_allowance(quotas, quota->tree);
    if (!allowance)
        return -ENOMEM;
    if (amount > allowance->spare[measure])
        status = borrow(quotas->store, allowance, quota, measure,
                        amount - allowance->spare[measure], error);
    if (status == 0) {
        allowance->spare[measure] -= amount;
        allowance->drawn_on = true;
    }
    pthread_mutex_unlock(&allowance->lock);
    return status;
}

void dike_quota_credit(struct dike_quotas *quotas, const struct dike_quota *quota,
                       enum dike_measure measure, int64_t amount)
{
    struct dike_allowance *allowance =
        quota->tree != 0 && amount > 0 ? lock_allowance(quotas, quota->tree) : NULL;

    if (!allowance)
        return;
    allowance->spare[measure] = within_range(allowance->spare[measure] + amount);
    if (allowance->spare[measure] > 2 * portion_of(quota, measure))
        settle(quotas->store, allowance, NULL);
    pthread_mutex_unlock(&allowance->lock);
}

int dike_quota_count(struct dike_quotas *quotas, const struct dike_quota *quota,
                     const int64_t change[DIKE_MEASURES], int64_t used[DIKE_MEASURES],
                     struct dike_error *error)
{
    struct dike_allowance *allowance = lock_allowance(quotas, quota->tree);

    if (!allowance)
        return -ENOMEM;

    int status = change ? settle(quotas->store, allowance, change) : 0;
    if (status == 0)
        status = dike_usage_read(quotas->store, quota->tree, used);
    for (size_t measure = 0; status == 0 && measure < DIKE_MEASURES; measure++)
        used[measure] = within_range(used[measure] - allowance->spare[measure]);
    pthread_mutex_unlock(&allowance->lock);
    return explain(status, error);
}

static struct dike_allowance *next_allowance(struct dike_quotas *quotas,
                                             const struct dike_allowance *last)
{
    pthread_mutex_lock(&quotas->lock);
    struct dike_allowance *next = last ? last->hh.next : quotas->table;
    pthread_mutex_unlock(&quotas->lock);
    return next;
}

static bool has_spare(const struct dike_allowance *allowance)
{
    return allowance->spare[DIKE_BYTES] > 0 || allowance->spare[DIKE_NAMES] > 0;
}

void dike_quotas_tidy(struct dike_quotas *quotas)
{
    for (struct dike_allowance *each = NULL; (each = next_allowance(quotas, each));) {
        pthread_mutex_lock(&each->lock);
        if (!each->drawn_on && has_spare(each))
            settle(quotas->store, each, NULL);
        each->drawn_on = false;
        pthread_mutex_unlock(&each->lock);
    }
}

void dike_quotas_clear(struct dike_quotas *quotas)
{
    struct dike_allowance *each = quotas->table;

    HASH_CLEAR(hh, quotas->table);
    for (struct dike_allowance *next; each; each = next) {
        next = each->hh.next;
        if (has_spare(each))
            settle(quotas->store, each, NULL);
        free(each);
    }
}
