/* Getting back, at any engine, the nodes and open files that a client had at another. */
#include <errno.h>

#include "common/revocation/covers.h"
#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/find.h"
#include "mds_hook/engine/path/place.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/reopen.h"
#include "mds_hook/policy/open.h"

static int check_passes(struct dike_call *call, const struct dike_place *place, uint64_t node)
{
    struct dike_place top;
    int status = dike_call_place(call, node, &top);

    for (size_t at = 0; status == 0 && at < place->standing.path.length; at++) {
        if (place->inodes[at] == top.inode)
            return 0;
    }
    return status < 0 ? status : -ESTALE;
}

/* Makes the checks that a LOOKUP of each name on the way would. */
static int check_way(struct dike_call *call, struct dike_place *place, bool deleted)
{
    struct dike_place child = *place;
    int status = place->lost || deleted ? -ESTALE : 0;

    if (status == 0 && call->request->node != 0)
        status = check_passes(call, place, call->request->node);
    while (status == 0 && child.standing.path.length > 1) {
        struct dike_place folder = dike_place_above(&child);

        status = dike_view_admit(call, &folder);
        if (status == 0 && dike_place_allows(&folder, X_OK, NULL) < 0)
            status = -ESTALE;
        if (status == 0)
            status = dike_view_admit_below(call, &folder, &child);
        child = folder;
    }
    return status;
}

int dike_handle_find(struct dike_call *call)
{
    int status = dike_find(call, call->request->offset, check_way, &call->place);

    return status < 0 ? status : dike_reply_node(call, &call->place, NULL);
}

/* An open file does not care who may search the folders above it. */
static int check_open(struct dike_call *call, struct dike_place *place, bool deleted)
{
    (void)call;
    (void)deleted;
    return place->lost && !dike_may_keep_lost(&place->standing) ? -ESTALE : 0;
}

static int find_open(struct dike_call *call, const struct dike_inode_key *key)
{
    struct dike_place *place = &call->place;
    int status;

    if (key->snap == 0) {
        status = dike_find(call, key->ino, check_open, place);
        if (status < 0 || place->standing.relation >= DIKE_HOST)
            return status;
        /* Of several names, an open file goes by the one that gives most. */
        status = dike_place_of(call, place->inode, DIKE_CURRENT, place);
        return status < 0 ? status : dike_view_admit(call, place);
    }
    status = dike_call_place(call, call->request->node, place);
    if (status == 0 && memcmp(&place->inode->key, key, sizeof(*key)) != 0)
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
    int status = dike_open_inode(call, &call->place, state->rights, state->checked, file);
    call->caller.user = caller;
    if (status < 0)
        return status;
    (*file)->recoverable = true;
    (*file)->share = state->share;
    (*file)->free = state->free;
    return dike_file_check(call, *file, &call->place);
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
        status = call->place.passing
                     ? dike_place_allows(&call->place, state.checked, call->error)
                     : dike_may_open_again(&call->place.standing, state.checked, call->error);
    if (status == 0)
        status = restore(call, &state, &file);
    if (status == 0)
        status = dike_reply_node(call, &call->place, NULL);
    if (status == 0)
        status = dike_reopen_issue(call, file);
    if (status == 0)
        dike_file_give(call, file);
    return status;
}
