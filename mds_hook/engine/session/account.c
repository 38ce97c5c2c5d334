#include "mds_hook/engine/session/account.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>
#include <uthash.h>

#include "common/base/clock.h"

enum {
    /* Each takes a request to ceph-mds to recall, and all must be gone within seconds. */
    RECALLABLE_LOCKS_MAX = 2048,
    /* In a second. */
    LOGGED_REFUSALS_MAX = 200,
    FOREIGN_REFUSALS_MAX = 500,
    LOGGED_BYTES_MAX = 2 << 20,
};

struct dike_account {
    struct dike_tid tid;
    const int64_t *limits;
    atomic_int_least64_t used[DIKE_RESOURCES];
    atomic_int_least64_t recallable; /* of its locked ranges */
    atomic_int_least64_t second;
    atomic_uint refusals;               /* in that second */
    atomic_int_least64_t logged_until;  /* the uptime in µs at which its lines are paid for */
    atomic_int_least64_t refused_until; /* and its refusals by other tenants */
    UT_hash_handle hh;
};

static const struct {
    int status;
    const char *things;
    const char *setting;
} refusals[DIKE_RESOURCES] = {
    [DIKE_CONNECTIONS] = {-EUSERS, "connections", "max_connections"},
    [DIKE_HANDLES] = {-ENFILE, "handles on inodes", "max_handles"},
    [DIKE_FILES] = {-ENFILE, "open files", "max_files"},
    [DIKE_LOCKS] = {-ENOLCK, "locked ranges", "max_locks"},
};

struct dike_account *dike_account_of(struct dike_accounts *accounts, const struct dike_tid *tid)
{
    struct dike_account *account;

    pthread_mutex_lock(&accounts->lock);
    HASH_FIND(hh, accounts->table, tid, sizeof(*tid), account);
    if (!account && (account = calloc(1, sizeof(*account)))) {
        account->tid = *tid;
        account->limits = accounts->limits;
        HASH_ADD(hh, accounts->table, tid, sizeof(*tid), account);
    }
    pthread_mutex_unlock(&accounts->lock);
    return account;
}

int dike_account_charge(struct dike_account *account, enum dike_resource resource, int64_t amount,
                        struct dike_error *error)
{
    int64_t limit = account->limits[resource];
    int64_t used = atomic_fetch_add(&account->used[resource], amount) + amount;

    if (amount <= 0 || limit == 0 || used <= limit)
        return 0;
    account->used[resource] -= amount;
    return dike_fail(error, refusals[resource].status,
                     "your tenant has its limit of %" PRId64
                     " %s at this dike-mds; give some up, or ask the provider to raise %s",
                     limit, refusals[resource].things, refusals[resource].setting);
}

void dike_account_refund(struct dike_account *account, enum dike_resource resource, int64_t amount)
{
    account->used[resource] -= amount;
}

int dike_account_charge_locks(struct dike_account *account, bool recallable, int64_t amount,
                              struct dike_error *error)
{
    int status = dike_account_charge(account, DIKE_LOCKS, amount, error);

    if (status < 0 || !recallable)
        return status;
    if (atomic_fetch_add(&account->recallable, amount) + amount <= RECALLABLE_LOCKS_MAX ||
        amount <= 0)
        return 0;
    dike_account_refund_locks(account, true, amount);
    return dike_fail(error, -ENOLCK,
                     "your tenant has its limit of %d locked ranges in read-only shares at this "
                     "dike-mds; give some up",
                     RECALLABLE_LOCKS_MAX);
}

void dike_account_refund_locks(struct dike_account *account, bool recallable, int64_t amount)
{
    dike_account_refund(account, DIKE_LOCKS, amount);
    if (recallable)
        account->recallable -= amount;
}

bool dike_account_may_log(struct dike_account *account, int64_t now)
{
    if (atomic_exchange(&account->second, now) != now)
        account->refusals = 0;
    return account->refusals++ < LOGGED_REFUSALS_MAX;
}

/* Lets `rate` through in a second, and as much at once after a quiet second. */
static int64_t throttle(atomic_int_least64_t *paid_until, int64_t amount, int64_t rate)
{
    const int64_t second = 1000000;
    int64_t now = dike_uptime_ms() * 1000;
    int64_t before = *paid_until;
    int64_t after;

    do
        after = MAX(before, now - second) + amount * second / rate;
    while (!atomic_compare_exchange_weak(paid_until, &before, after));
    return MAX(after - now, 0) / 1000;
}

int64_t dike_account_logged(struct dike_account *account, size_t size)
{
    return throttle(&account->logged_until, (int64_t)size, LOGGED_BYTES_MAX);
}

int64_t dike_account_refused(struct dike_account *account)
{
    return throttle(&account->refused_until, 1, FOREIGN_REFUSALS_MAX);
}

void dike_accounts_clear(struct dike_accounts *accounts)
{
    struct dike_account *account = accounts->table;

    HASH_CLEAR(hh, accounts->table);
    for (struct dike_account *next; account; account = next) {
        next = account->hh.next;
        free(account);
    }
}
