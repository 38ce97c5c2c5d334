#include "mds_hook/engine/session/status.h"

#include <errno.h>
#include <sys/param.h>
#include <utlist.h>

#include "common/json/json.h"
#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/policy/caller.h"

enum {
    LISTED_MAX = 10000 /* clients, which keeps the reply within its limit */
};

void dike_roster_add(struct dike_session *session)
{
    pthread_mutex_lock(&session->engine->roster_lock);
    DL_APPEND2(session->engine->roster, session, earlier, later);
    pthread_mutex_unlock(&session->engine->roster_lock);
}

void dike_roster_remove(struct dike_session *session)
{
    pthread_mutex_lock(&session->engine->roster_lock);
    DL_DELETE2(session->engine->roster, session, earlier, later);
    pthread_mutex_unlock(&session->engine->roster_lock);
}

void dike_tally_call(const struct dike_call *call, int status)
{
    struct dike_tally *tally = &call->engine->tallies[call->request->op];
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);

    int64_t taken =
        (now.tv_sec - call->began.tv_sec) * 1000000000 + now.tv_nsec - call->began.tv_nsec;
    tally->requests++;
    tally->nanoseconds += (uint64_t)MAX(taken, 0);
    if (status < 0)
        tally->failures++;
}

/* NULL if the caller may not know of the session. */
static json_t *describe(const struct dike_call *call, struct dike_session *session)
{
    json_t *client = NULL;

    pthread_mutex_lock(&session->lock);
    const struct dike_identity *who = &session->holder->identity;
    if (dike_may_know_users(&call->caller, &who->tid))
        client = json_pack("{ss ss ss ss sI sI}", "tenant", who->tenant, "user", who->name, "role",
                           dike_role_name(who->role), "machine", who->machine, "since",
                           (json_int_t)session->opened, "open_files",
                           (json_int_t)HASH_COUNT(session->files));
    pthread_mutex_unlock(&session->lock);
    return client;
}

static json_t *with_clients(const struct dike_call *call, json_t *status)
{
    json_t *clients = json_array();
    json_int_t count = 0;
    struct dike_session *session;

    pthread_mutex_lock(&call->engine->roster_lock);
    DL_FOREACH2(call->engine->roster, session, later)
    {
        json_t *client = session == call->session ? NULL : describe(call, session);

        if (client && ++count <= LISTED_MAX)
            json_array_append(clients, client);
        json_decref(client);
    }
    pthread_mutex_unlock(&call->engine->roster_lock);
    return dike_json_with(dike_json_with(status, "client_count", json_integer(count)), "clients",
                          clients);
}

int dike_handle_status(struct dike_call *call)
{
    struct dike_credential *own;
    int result = dike_login_credential(call->engine->config.login, &own, call->error);

    if (result < 0)
        return result;

    json_t *status =
        json_pack("{ss ss sI sI}", "name", own->identity.name, "version", DIKE_VERSION, "time",
                  (json_int_t)call->caller.now, "started", (json_int_t)call->engine->started);
    if (dike_may_list_clients(&call->caller))
        status = with_clients(call, status);
    dike_write_json(&call->reply->data, status);
    json_decref(status);
    dike_credential_put(own);
    return 0;
}
