/* What each tenant has in use at one engine, so that none can starve the rest. Thread-safe. */
#ifndef DIKE_SESSION_ACCOUNT_H
#define DIKE_SESSION_ACCOUNT_H

#include <pthread.h>

#include "mds_hook/engine/config.h"

struct dike_account;

struct dike_accounts {
    const int64_t *limits; /* for each dike_resource */
    pthread_mutex_t lock;
    struct dike_account *table; /* under `lock` */
};

/* It lasts until dike_accounts_clear(). NULL without memory. */
struct dike_account *dike_account_of(struct dike_accounts *accounts, const struct dike_tid *tid);

/* Refuses to pass the limit, unless `amount` is below zero. */
int dike_account_charge(struct dike_account *account, enum dike_resource resource, int64_t amount,
                        struct dike_error *error);

void dike_account_refund(struct dike_account *account, enum dike_resource resource, int64_t amount);

/* As dike_account_charge(), for locked ranges. `recallable` ones have a lower limit as well. */
int dike_account_charge_locks(struct dike_account *account, bool recallable, int64_t amount,
                              struct dike_error *error);

void dike_account_refund_locks(struct dike_account *account, bool recallable, int64_t amount);

/* Whether the tenant's own log can take one more of its refusals in the second `now`. */
bool dike_account_may_log(struct dike_account *account, int64_t now);

/* Counts a refusal that concerns another tenant. Returns how many ms to wait for it. */
int64_t dike_account_refused(struct dike_account *account);

/* Counts bytes that the tenant has put in an audit log. Returns how many ms to wait for them. */
int64_t dike_account_logged(struct dike_account *account, size_t size);

void dike_accounts_clear(struct dike_accounts *accounts);

#endif
