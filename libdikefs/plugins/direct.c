#include "libdikefs/plugins/direct.h"

#include <errno.h>
#include <stdlib.h>

#include "libdikefs/backend/renewal.h"
#include "libdikefs/backend/waits.h"
#include "mds_hook/engine/eviction.h"

struct direct {
    struct dike_backend backend; /* first, so that the two pointers convert */
    struct dike_renewal renewal;
    struct dike_engine_config config;
    struct dike_engine *engine;
    struct dike_eviction eviction;
    struct dike_session *session;
};

static int call_engine(struct dike_backend *backend, const struct dike_request *request,
                       struct dike_reply *reply)
{
    struct direct *direct = (struct direct *)backend;

    dike_wait_begin(dike_wait_for(request->op));
    int status = dike_eviction_call(&direct->eviction, direct->session, request, reply);
    dike_wait_end(dike_wait_for(request->op));
    return status;
}

static int direct_call(struct dike_backend *backend, const struct dike_request *request,
                       struct dike_reply *reply)
{
    struct direct *direct = (struct direct *)backend;

    if (dike_renewal_spares(request))
        return call_engine(backend, request, reply);
    *reply = (struct dike_reply){0};

    int status = dike_renewal_check(&direct->renewal, backend, &reply->error);
    return status < 0 ? status : dike_renewal_call(&direct->renewal, backend, request, reply);
}

static void direct_abort(struct dike_backend *backend)
{
    dike_engine_drain(((struct direct *)backend)->engine);
}

static bool direct_lost(struct dike_backend *backend)
{
    return ((struct direct *)backend)->eviction.evicted;
}

static void direct_close(struct dike_backend *backend)
{
    struct direct *direct = (struct direct *)backend;

    dike_wait_begin(DIKE_WAIT_NAMES);
    if (direct->session)
        dike_session_close(direct->session);
    dike_eviction_unwatch(&direct->eviction);
    dike_engine_stop(direct->engine);
    dike_wait_end(DIKE_WAIT_NAMES);
    dike_credential_put(direct->renewal.shown);
    free(direct);
}

static int direct_open(const struct dike_profile *profile, struct dike_login *login,
                       struct dike_backend **backend, struct dike_error *error)
{
    struct direct *direct = malloc(sizeof(*direct));

    if (!direct)
        return dike_fail(error, -ENOMEM, "out of memory");
    *direct = (struct direct){
        .backend = {direct_call, direct_close, DIKE_FEATURES, direct_lost, direct_abort},
        .renewal = {.login = login, .call = call_engine, .lock = PTHREAD_MUTEX_INITIALIZER},
        .config = {.profile = profile, .login = login, .min_level = DIKE_LEVEL_ALLDATA},
    };
    int status = dike_login_credential(login, &direct->renewal.shown, error);

    dike_wait_begin(DIKE_WAIT_NAMES);
    if (status == 0)
        status = dike_engine_start(&direct->config, &direct->engine, error);
    if (status == 0)
        status = dike_eviction_watch(&direct->eviction, direct->engine, error);
    if (status == 0)
        status = dike_session_open(direct->engine, &direct->renewal.shown->identity,
                                   &direct->session, error);
    dike_wait_end(DIKE_WAIT_NAMES);
    if (status < 0) {
        direct_close(&direct->backend);
        return status;
    }
    *backend = &direct->backend;
    return 0;
}

const struct dike_direct_plugin dike_plugin = {direct_open};
