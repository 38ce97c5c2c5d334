/* The life of an engine and of its sessions. */
#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

#include "common/base/clock.h"
#include "mds_hook/engine/events.h"
#include "mds_hook/engine/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/node.h"
#include "mds_hook/engine/revocation.h"
#include "mds_hook/engine/status.h"
#include "mds_hook/engine/sweep.h"
#include "mds_hook/engine/view.h"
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

static struct dike_holder *holder_of(const struct dike_identity *identity)
{
    struct dike_holder *holder = calloc(1, sizeof(*holder));

    if (!holder || dike_identity_copy(&holder->identity, identity) < 0) {
        free(holder);
        return NULL;
    }
    holder->references = 1;
    return holder;
}

struct dike_holder *dike_session_holder(struct dike_session *session)
{
    pthread_mutex_lock(&session->lock);
    struct dike_holder *holder = session->holder;
    holder->references++;
    pthread_mutex_unlock(&session->lock);
    return holder;
}

void dike_holder_put(struct dike_holder *holder)
{
    if (atomic_fetch_sub(&holder->references, 1) > 1)
        return;
    dike_identity_clear(&holder->identity);
    free(holder);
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
    struct dike_holder *holder = made ? holder_of(identity) : NULL;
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

void dike_session_put(struct dike_session *session)
{
    if (atomic_fetch_sub(&session->references, 1) > 1)
        return;
    dike_files_clear(session);
    dike_nodes_clear(session);
    dike_view_put(session->view);
    dike_holder_put(session->holder);
    dike_account_refund(session->account, DIKE_CONNECTIONS, 1);
    free(session);
}

static bool same_holder(const struct dike_identity *a, const struct dike_identity *b)
{
    return a->role == b->role && dike_tid_equal(&a->tid, &b->tid) && a->user.uid == b->user.uid &&
           strcmp(a->name, b->name) == 0 && memcmp(a->key, b->key, sizeof(a->key)) == 0;
}

int dike_handle_renew(struct dike_call *call)
{
    struct dike_session *session = call->session;
    struct dike_credential *own;
    struct dike_identity identity;

    int status = dike_login_credential(call->engine->config.login, &own, call->error);
    if (status < 0)
        return status;
    status = dike_identity_verify(own->root, call->request->data, call->caller.now, &identity,
                                  call->error);
    dike_credential_put(own);
    if (status < 0)
        return status;

    bool same = same_holder(call->identity, &identity);
    struct dike_holder *holder = same ? holder_of(&identity) : NULL;
    dike_identity_clear(&identity);
    if (!same)
        return dike_fail(call->error, -EKEYREJECTED,
                         "the certificate is for another holder than this connection's");
    if (!holder)
        return -ENOMEM;

    pthread_mutex_lock(&session->lock);
    struct dike_holder *unused = holder;
    if (holder->identity.not_before >= session->holder->identity.not_before) {
        unused = session->holder;
        session->holder = holder;
    }
    pthread_mutex_unlock(&session->lock);
    dike_holder_put(unused);
    return 0;
}
