#include "mds_hook/engine/records/revocation.h"

#include <errno.h>

#include "common/base/clock.h"
#include "common/http/message.h"
#include "common/revocation/covers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/indexing.h"
#include "mds_hook/policy/caller.h"
#include "mds_hook/store/revocation_queue.h"

enum {
    POLL_MS = 200, /* for what other engines put in the revocation queue */
    PACE_MS = 50,  /* between reports, so that a stream of changes makes few new lists */
    /* Beyond this many, revoking in vain costs less than looking at each. */
    SEARCHED_SHARES_MAX = 64,
};

struct report {
    struct dike_engine *engine;
    struct dike_error *error;
};

static int send_tickets(json_t *tickets, void *context)
{
    const struct report *report = context;
    struct dike_engine *engine = report->engine;
    json_t *request;
    json_t *reply = NULL;
    int status = dike_json_pack(&request, report->error, "{sO}", "tickets", tickets);

    if (status == 0)
        status = dike_pas_call(engine->config.profile, engine->config.login, &engine->reporter.stop,
                               "/v1/revocations/tickets", request, &reply, report->error);
    json_decref(request);
    json_decref(reply);
    return status;
}

static int report_revocation_queue(void *context, struct dike_error *error)
{
    struct report report = {context, error};
    int sent;

    while ((sent = dike_revocation_queue_drain(&report.engine->store, send_tickets, &report)) > 0)
        dike_sleep_ms(PACE_MS);
    return sent;
}

static bool is_server(const struct dike_engine *engine)
{
    return engine->config.profile->role == DIKE_ROLE_MDS;
}

int dike_revocation_start(struct dike_engine *engine, struct dike_error *error)
{
    const struct dike_follower_config config = {.profile = engine->config.profile,
                                                .login = engine->config.login,
                                                .logs = is_server(engine)};
    int status = dike_follower_start(&config, &engine->follower, error);

    if (status < 0 || !is_server(engine))
        return status;
    engine->reporter = (struct dike_worker){.job = report_revocation_queue,
                                            .context = engine,
                                            .pause_ms = POLL_MS,
                                            .purpose = "report revoked tickets to the PAS"};
    return dike_worker_start(&engine->reporter, error);
}

void dike_revocation_stop(struct dike_engine *engine)
{
    dike_worker_stop(&engine->reporter);
    dike_follower_stop(engine->follower);
}

static bool covers(const struct dike_list *list, const struct dike_identity *holder)
{
    return dike_list_covers_certificate(list, &holder->tid, holder->name, holder->not_before);
}

static int check_server(struct dike_call *call, const struct dike_list *list)
{
    struct dike_login *login = call->engine->config.login;
    struct dike_credential *own;
    int status = 0;

    /* Expiry is not revocation: the sessions that it has run on until theirs. */
    if (!is_server(call->engine) || dike_login_credential(login, &own, NULL) < 0)
        return 0;
    if (covers(list, &own->identity) && dike_login_refresh(login, own, call->error) < 0)
        status = dike_fail_within(call->error, -EHOSTDOWN, "this dike-mds is revoked");
    dike_credential_put(own);
    return status;
}

int dike_revocation_check(struct dike_call *call)
{
    struct dike_list *list = dike_follower_list(call->engine->follower);
    int status = dike_may_continue(call->identity, &call->caller.user, list, call->error);

    if (status == 0)
        status = check_server(call, list);
    call->list_version = list->version;
    dike_list_put(list);
    return status;
}

static void commit(void *pending)
{
    dike_revocation_queue_commit(pending);
}

static void wake(void *reporter)
{
    dike_worker_wake(reporter);
}

int dike_revoke_tickets(struct dike_call *call, const struct dike_resolved *resolved,
                        const struct dike_tid *holder)
{
    struct dike_revocation_queue_pending *pending = NULL;

    /* Cleanup runs newest first, so the reporter wakes after the commit. */
    int status = dike_cleanup_add(&call->cleanup, &call->engine->reporter, wake);
    if (status == 0)
        status = dike_revocation_queue_prepare(call->store, dike_resolved_tree(resolved), holder,
                                               &pending);
    return status < 0 ? status : dike_cleanup_add(&call->cleanup, pending, commit);
}

static bool is_in_share(const struct dike_resolved *resolved)
{
    struct dike_share_walk walk = {.path = resolved->access.path};

    return dike_share_next(&walk) != NULL;
}

/* Returns 1 if a share may stand below the folder, else 0 or a negative errno. */
static int may_hold_share(struct dike_call *call, const struct dike_resolved *folder)
{
    const struct dike_tid *tree_owner = &dike_resolved_link(folder)->tree_owner;
    int64_t count = dike_index_count(call->store, DIKE_INDEX_FROM, tree_owner);
    enum dike_age age = call->ancestors;

    if (count < 0 || count > SEARCHED_SHARES_MAX)
        return count < 0 ? (int)count : 1;
    call->ancestors = DIKE_CURRENT;

    int status = dike_indexing_any_below(call, folder, tree_owner);
    call->ancestors = age;
    return status;
}

/* Returns 1 if a guest may reach the inode, or something by way of it. */
static int may_concern_guests(struct dike_call *call, const struct dike_resolved *resolved)
{
    struct dike_resolved tree = *resolved;
    struct ceph_statx status;

    if (is_in_share(resolved))
        return 1;
    if (!S_ISREG(resolved->inode->type))
        return S_ISDIR(resolved->inode->type) ? may_hold_share(call, resolved) : 0;

    int result = dike_volume_stat(call->volume, resolved->inode->ceph, &status);
    if (result < 0 || status.stx_nlink <= 1)
        return result;
    /* Its other names can be anywhere in the tree. */
    while (tree.access.path.length > dike_resolved_link(resolved)->tree + 1)
        tree = dike_resolved_parent(&tree);
    return may_hold_share(call, &tree);
}

int dike_revoke_if_shared(struct dike_call *call, const struct dike_resolved *resolved)
{
    int status = may_concern_guests(call, resolved);

    return status > 0 ? dike_revoke_tickets(call, resolved, NULL) : status;
}

int dike_revoke_if_linked(struct dike_call *call, const struct dike_resolved *resolved,
                          const struct ceph_statx *status)
{
    return S_ISREG(resolved->inode->type) && status->stx_nlink > 1 && is_in_share(resolved)
               ? dike_revoke_tickets(call, resolved, NULL)
               : 0;
}
