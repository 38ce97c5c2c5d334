/*
 * Quotas. Whatever grows is charged before, and whatever shrinks is credited after, so a crash can
 * only leave the count too high. To spare most changes a round trip, an engine reserves a little of
 * what is left, and gives it back when it is idle. Thread-safe.
 */
#ifndef DIKE_FILE_QUOTA_H
#define DIKE_FILE_QUOTA_H

#include "mds_hook/policy/path.h"
#include "mds_hook/store/store.h"

struct dike_quotas {
    struct dike_store *store;
    pthread_mutex_t lock;
    struct dike_reservation *table; /* under `lock`; an entry lasts as long as the engine */
};

/* Refuses with -EDQUOT to pass the limit. */
int dike_quota_charge(struct dike_quotas *quotas, const struct dike_quota *quota,
                      enum dike_measure measure, int64_t amount, struct dike_error *error);

void dike_quota_credit(struct dike_quotas *quotas, const struct dike_quota *quota,
                       enum dike_measure measure, int64_t amount);

/* Adds `change` to the count whatever the limit, and gives the result. `change` may be NULL. */
int dike_quota_count(struct dike_quotas *quotas, const struct dike_quota *quota,
                     const int64_t change[DIKE_MEASURES], int64_t used[DIKE_MEASURES],
                     struct dike_error *error);

/* Gives back what has not been drawn on since the last call. */
void dike_quotas_tidy(struct dike_quotas *quotas);

/* Gives back everything. */
void dike_quotas_clear(struct dike_quotas *quotas);

#endif
