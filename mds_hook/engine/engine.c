/* The life of an engine and of its sessions. */
#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

#include "common/base/clock.h"
#include "mds_hook/engine/audit/events.h"
#include "mds_hook/engine/engine.h"
#include "mds_hook/engine/file/orphan.h"
#include "mds_hook/engine/records/makers.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/engine/session/session.h"
#include "mds_hook/engine/session/status.h"
#include "mds_hook/engine/session/sweep.h"
#include "mds_hook/engine/session/watch.h"
#include "mds_hook/policy/caller.h"

int dike_engine_start(const struct dike_engine_config *config, struct dike_engine **engine,
                      struct dike_error *error)
{
    struct dike_engine *made = malloc(sizeof(*made));

    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    *made = (struct dike_engine){.config = *config,
                                 .makers.lock = PTHREAD_MUTEX_INITIALIZER,
                                 .growth_lock = PTHREAD_MUTEX_INITIALIZER,
                                 .accounts = {made->config.limits, PTHREAD_MUTEX_INITIALIZER, NULL},
                                 .sweep_lock = PTHREAD_MUTEX_INITIALIZER,
                                 .quotas = {&made->store, PTHREAD_MUTEX_INITIALIZER, NULL},
                                 .orphans = {.lock = PTHREAD_MUTEX_INITIALIZER},
                                 .started = dike_now(),
                                 .roster_lock = PTHREAD_MUTEX_INITIALIZER};

    int status = dike_continuity_start(made, error);
    if (status == 0)
        status = dike_store_open(&made->store, config->profile, config->mount_id, error);
    if (status == 0) {
        dike_continuity_attach(made);
        status = dike_revocation_start(made, error);
    }
    if (status == 0)
        status = dike_makers_start(made, error);
    if (status == 0)
        status = dike_sweep_start(made, error);
    if (status == 0)
        status = dike_audit_start(&made->audit, &made->store, config->audit_days, error);
    if (status < 0)
        dike_engine_stop(made);
    else
        *engine = made;
    return status;
}

void dike_engine_stop(struct dike_engine *engine)
{
    if (!engine)
        return;
    dike_sweep_stop(engine);
    dike_continuity_release(engine);
    dike_audit_stop(&engine->audit);
    dike_orphan_watch_clear(&engine->orphans);
    dike_quotas_clear(&engine->quotas);
    dike_makers_stop(engine);
    dike_revocation_stop(engine);
    dike_continuity_stop(engine);
    dike_store_close(&engine->store);
    dike_continuity_clear(engine);
    dike_accounts_clear(&engine->accounts);
    free(engine);
}

int dike_session_open(struct dike_engine *engine, const struct dike_identity *identity,
                      struct dike_session **session, struct dike_error *error)
{
    uint64_t secret;

    if (dike_may_connect(identity, error) < 0)
        return -EACCES;
    if (getrandom(&secret, sizeof(secret), 0) != sizeof(secret))
        return dike_fail(error, -EIO, "the system gives no random numbers");

    struct dike_account *account = dike_account_of(&engine->accounts, &identity->tid);
    struct dike_session *made = account ? malloc(sizeof(*made)) : NULL;
    struct dike_holder *holder = made ? dike_holder_new(identity) : NULL;
    if (!holder) {
        free(made);
        return dike_fail(error, -ENOMEM, "out of memory");
    }

    int status = dike_account_charge(account, DIKE_CONNECTIONS, 1, error);
    if (status < 0) {
        dike_holder_put(holder);
        free(made);
        return status;
    }
    *made = (struct dike_session){.engine = engine,
                                  .account = account,
                                  .references = 1,
                                  .secret = secret,
                                  .lock = PTHREAD_MUTEX_INITIALIZER,
                                  .opened = dike_now(),
                                  .holder = holder};
    dike_roster_add(made);
    dike_event_login(engine, identity);
    *session = made;
    return 0;
}

void dike_session_close(struct dike_session *session)
{
    dike_roster_remove(session);
    dike_sweep_discharge(session);
    dike_continuity_close(session);
}

bool dike_session_recalled(const struct dike_session *session)
{
    return session->continuity.recalled;
}

int dike_engine_check(struct dike_engine *engine, struct dike_error *error)
{
    int status = dike_volume_refresh(&engine->store.volume, engine->store.usage);

    if (status < 0)
        return dike_fail(error, status, "CephFS fails: %s", dike_strerror(status));
    return engine->audit.failing ? dike_fail(error, -EIO, "cannot store the audit log") : 0;
}

void dike_engine_drain(struct dike_engine *engine)
{
    engine->continuity.draining = true;
}
