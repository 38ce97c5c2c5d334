/* Every request passes the checks in its row of operations.def before its handler runs. */
#include <errno.h>

#include "common/base/clock.h"
#include "mds_hook/engine/audit/events.h"
#include "mds_hook/engine/dispatch.h"
#include "mds_hook/engine/failure.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/snapshot.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/session.h"
#include "mds_hook/engine/session/status.h"
#include "mds_hook/policy/caller.h"
#include "mds_hook/store/tenants.h"

static int (*const handlers[DIKE_OP_END])(struct dike_call *call) = {
#define DIKE_OPERATION(number, NAME, name, subject, right, traits) [number] = dike_handle_##name,
#include "protocol/operations.def"
#undef DIKE_OPERATION
};

/* A PAS that was restored without a tenant could give its TID to another name. */
static int check_tenant(struct dike_call *call)
{
    const char *name = call->identity->tenant;
    int status = dike_tenant_check(call->store, name, &call->caller.tid);

    if (status == -EEXIST)
        return dike_fail(call->error, -EACCES,
                         "the TID of %s is another tenant's; tell the provider", name);
    if (status == -EUCLEAN)
        dike_error_set(call->error,
                       "the name stored for the TID of %s is damaged; tell the "
                       "provider",
                       name);
    return status;
}

static int serve(struct dike_call *call)
{
    enum dike_op op = call->request->op;
    const struct dike_operation *operation = dike_operation_of(op);

    if (!operation)
        return dike_fail(call->error, -ENOSYS, "this server has no operation %u", (unsigned)op);
    call->operation = operation;

    bool tidies = operation->traits & DIKE_TIDIES;
    int status =
        dike_may_call(call->identity, operation, call->request->as, &call->caller, call->error);
    if (status == 0 && !tidies)
        status = dike_revocation_check(call);
    /* Every handle comes from a request that passed this. */
    if (status == 0 && operation->subject == DIKE_SUBJECT_NOTHING && !tidies)
        status = check_tenant(call);
    if (status == 0)
        status = dike_call_admit(call);
    if (status == 0 && (operation->traits & DIKE_NAMED))
        status = dike_call_check_name(call, call->name);
    if (status == 0 && (operation->traits & DIKE_NAMED2))
        status = dike_call_check_name(call, call->name2);
    if (status == 0 && call->request->retry_ms > 0 && !dike_request_may_repeat(call->request))
        status = dike_fail(call->error, -EIO,
                           "a dike-mds failed during the request, and it is not known whether the "
                           "change was made; a newer client would know");
    if (status == 0)
        status = handlers[op](call);
    if (status < 0)
        return dike_failure_explain(call, status);
    return call->reply->data.failed ? -ENOMEM : status;
}

static const char *name_tenant(void *store, const struct dike_tid *tid, char name[DIKE_NAME_SIZE])
{
    return dike_tenant_name(store, tid, name);
}

int dike_session_call(struct dike_session *session, const struct dike_request *request,
                      struct dike_reply *reply)
{
    struct dike_holder *holder = dike_session_holder(session);
    struct dike_store *store = &session->engine->store;
    struct dike_call call = {
        .engine = session->engine,
        .store = store,
        .volume = &store->volume,
        .session = session,
        .identity = &holder->identity,
        .caller = {.tid = holder->identity.tid,
                   .now = dike_now(),
                   .name_tenant = name_tenant,
                   .context = store},
        .request = request,
        .name = request->name ? request->name : "",
        .name2 = request->name2 ? request->name2 : "",
        .reply = reply,
        .trace_snapshot = dike_snapshot_trace,
        .error = &reply->error,
    };

    *reply = (struct dike_reply){0};
    clock_gettime(CLOCK_REALTIME, &call.began);

    int status = serve(&call);
    if (call.operation) {
        dike_event_call(&call, status);
        dike_tally_call(&call, status);
    }
    if (status < 0) {
        dike_writer_free(&reply->data);
        reply->attr = (struct dike_attr){0};
        reply->value = !call.started && dike_request_needs_slot(request) ? DIKE_NOT_STARTED : 0;
    } else {
        reply->error.text[0] = '\0';
    }
    dike_cleanup_clear(&call.cleanup);
    dike_holder_put(holder);
    if (call.pause_ms > 0)
        dike_sleep_ms(call.pause_ms);
    return status < 0 ? status : 0;
}
