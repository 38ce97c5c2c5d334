/* Getting back, at any engine, the nodes and open files that a client had at another. */
#include <errno.h>

#include "common/revocation/covers.h"
#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/find.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/reopen.h"
#include "mds_hook/policy/open.h"

static int check_passes(struct dike_call *call, const struct dike_resolved *resolved, uint64_t node)
{
    struct dike_resolved top;
    int status = dike_call_resolve(call, node, &top);

    for (size_t at = 0; status == 0 && at < resolved->access.path.length; at++) {
        if (resolved->inodes[at] == top.inode)
            return 0;
    }
    return status < 0 ? status : -ESTALE;
}

/* Makes the checks that a LOOKUP of each name on the way would. */
static int check_way(struct dike_call *call, struct dike_resolved *resolved, bool deleted)
{
    struct dike_resolved child = *resolved;
    int status = resolved->lost || deleted ? -ESTALE : 0;

    if (status == 0 && call->request->node != 0)
        status = check_passes(call, resolved, call->request->node);
    while (status == 0 && child.access.path.length > 1) {
        struct dike_resolved folder = dike_resolved_parent(&child);

        status = dike_view_admit(call, &folder);
        if (status == 0 && dike_resolved_allows(&folder, X_OK, NULL) < 0)
            status = -ESTALE;
        if (status == 0)
            status = dike_view_admit_below(call, &folder, &child);
        child = folder;
    }
    return status;
}

int dike_handle_find(struct dike_call *call)
{
    int status = dike_find(call, call->request->offset, check_way, &call->resolved);

    return status < 0 ? status : dike_reply_node(call, &call->resolved, NULL);
}

/* An open file does not care who may search the folders above it. */
static int check_open(struct dike_call *call, struct dike_resolved *resolved, bool deleted)
{
    (void)call;
    (void)deleted;
    return resolved->lost && !dike_may_keep_lost(&resolved->access) ? -ESTALE : 0;
}

static int find_open(struct dike_call *call, const struct dike_inode_key *key)
{
    struct dike_resolved *resolved = &call->resolved;
    int status;

    if (key->snap == 0) {
        status = dike_find(call, key->ino, check_open, resolved);
        if (status < 0 || resolved->access.relation >= DIKE_TREE_OWNER)
            return status;
        /* Of several names, an open file goes by the one that gives most. */
        status = dike_resolve(call, resolved->inode, DIKE_CURRENT, resolved);
        return status < 0 ? status : dike_view_admit(call, resolved);
    }
    status = dike_call_resolve(call, call->request->node, resolved);
    if (status == 0 && memcmp(&resolved->inode->key, key, sizeof(*key)) != 0)
        return dike_fail(call->error, -ESTALE, "the token is for another file");
    return status;
}

/* The list forgets a revoked certificate once that has expired. */
static bool may_be_revoked(const struct dike_call *call, const struct dike_open_state *state)
{
    const struct dike_identity *holder = call->identity;
    struct dike_list *list = dike_follower_list(call->engine->follower);
    bool revoked =
        dike_list_covers_certificate(list, &holder->tid, holder->name, state->certified_at);

    dike_list_put(list);
    return revoked || call->caller.now >= state->certified_until;
}

static int restore(struct dike_call *call, const struct dike_open_state *state,
                   struct dike_file **file)
{
    struct dike_user caller = call->caller.user;

    call->caller.user = state->opener;
    int status = dike_open_inode(call, &call->resolved, state->rights, state->checked, file);
    call->caller.user = caller;
    if (status < 0)
        return status;
    (*file)->recoverable = true;
    (*file)->share = state->share;
    (*file)->free = state->free;
    return dike_file_check(call, *file, &call->resolved);
}

int dike_handle_reopen(struct dike_call *call)
{
    struct dike_open_state state;
    struct dike_file *file;
    int status = dike_reopen_read(call, &state);

    if (status == 0 && call->identity->role == DIKE_ROLE_HOST) {
        call->caller.user = state.opener;
        status = dike_revocation_check(call);
    }
    if (status == 0)
        status = find_open(call, &state.key);
    /* What a revoked certificate opened is worth no more than what the new one can open. */
    if (status == 0 && may_be_revoked(call, &state))
        status = call->resolved.passing
                     ? dike_resolved_allows(&call->resolved, state.checked, call->error)
                     : dike_may_open_again(&call->resolved.access, state.checked, call->error);
    if (status == 0)
        status = restore(call, &state, &file);
    if (status == 0)
        status = dike_reply_node(call, &call->resolved, NULL);
    if (status == 0)
        status = dike_reopen_issue(call, file);
    if (status == 0)
        dike_file_give(call, file);
    return status;
}
