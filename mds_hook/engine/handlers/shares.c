/* Listing the shares, given and received, on, above and below an inode. */
#include <errno.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/policy/caller.h"
#include "mds_hook/policy/shares.h"
#include "mds_hook/store/index.h"
#include "mds_hook/store/tenants.h"
#include "protocol/payload.h"

enum {
    PAGE_BYTES = 1 << 20,
    PAGE_FULL = 1,
};

struct seen {
    uint64_t share;
    UT_hash_handle hh;
};

struct listing {
    struct dike_call *call;
    struct dike_cleanup cleanup; /* outlives the paths that the shares were found at */
    struct seen *seen;
    uint64_t to_skip;
};

/* A file with several names is found once for each. Returns 1 the first time. */
static int is_new(struct listing *listing, uint64_t share)
{
    struct seen *seen;

    HASH_FIND(hh, listing->seen, &share, sizeof(share), seen);
    if (seen)
        return 0;
    seen = dike_cleanup_alloc(&listing->cleanup, 1, sizeof(*seen));
    if (!seen)
        return -ENOMEM;
    *seen = (struct seen){.share = share};
    HASH_ADD(hh, listing->seen, share, sizeof(share), seen);
    return 1;
}

static int write_share(struct dike_call *call, const struct dike_share_walk *walk,
                       const struct dike_share *share)
{
    const struct dike_tid *giver =
        walk->from_provider ? &DIKE_TID_PROVIDER : &dike_path_last(walk->path)->tree_owner;
    char from[DIKE_NAME_SIZE];
    char with[DIKE_NAME_SIZE];
    struct dike_share_info info = {
        .path = dike_path_text(call, (struct dike_path){walk->path.links, walk->at + 1}),
        .from = dike_tenant_name(call->store, giver, from),
        .with = share->with_all ? "" : dike_tenant_name(call->store, &share->with, with),
        .rights = share->ceiling,
        .maker = dike_may_know_users(&call->caller, giver) ? share->maker.uid : DIKE_ID_NONE,
        .until = share->until,
    };

    if (!info.path)
        return -ENOMEM;
    dike_write_share_info(&call->reply->data, &info);
    /* It does not say why, so a guest learns no more than its own requests would show. */
    if (call->reply->value & DIKE_SHARES_STATE)
        dike_write_u8(&call->reply->data, dike_grant_of(walk, share).suspended);
    return call->reply->data.size >= PAGE_BYTES ? PAGE_FULL : 0;
}

static int list_resolved(struct listing *listing, const struct dike_resolved *resolved, bool below)
{
    struct dike_path path = resolved->access.path;
    struct dike_share_walk walk = {.path = path, .at = below ? path.length - 1 : 0};
    int status = 0;

    for (const struct dike_share *share; status == 0 && (share = dike_share_next(&walk));) {
        if (dike_share_expired(share, listing->call->caller.now) ||
            !dike_may_see_share(&resolved->access, share, below))
            continue;
        status = is_new(listing, share->id);
        if (status > 0 && listing->to_skip > 0) {
            listing->to_skip--;
            status = 0;
        } else if (status > 0) {
            status = write_share(listing->call, &walk, share);
        }
    }
    return status;
}

static int list_if_below(struct dike_call *call, const struct dike_resolved *resolved,
                         void *listing)
{
    if (!dike_resolved_is_below(resolved, &call->resolved))
        return 0;
    return list_resolved(listing, resolved, true);
}

static int list_given(struct dike_inode *inode, void *context)
{
    struct listing *listing = context;
    struct dike_call *call = listing->call;
    size_t mark = dike_cleanup_mark(&call->cleanup);
    struct dike_resolved resolved;

    int status = dike_resolve(call, inode, DIKE_CURRENT, &resolved);
    if (status == 0)
        status = list_if_below(call, &resolved, listing);
    dike_cleanup_unwind(&call->cleanup, mark);
    return status == -ESTALE || status == -ENAMETOOLONG ? 0 : status;
}

int dike_handle_shares(struct dike_call *call)
{
    struct listing listing = {.call = call, .to_skip = call->request->offset};
    bool provider = dike_tid_is_provider(&call->caller.tid);
    bool has_below = S_ISDIR(call->resolved.inode->type) && call->resolved.inode->key.snap == 0;

    call->reply->value = call->request->flags & DIKE_SHARES_STATE;

    int status = list_resolved(&listing, &call->resolved, false);
    if (status == 0 && has_below)
        status = dike_index_visit(call->store, DIKE_INDEX_FROM, provider ? NULL : &call->caller.tid,
                                  list_given, &listing);
    if (status == 0 && has_below && !provider)
        status = dike_view_anchors(call, list_if_below, &listing);
    HASH_CLEAR(hh, listing.seen);
    dike_cleanup_clear(&listing.cleanup);
    return status == PAGE_FULL ? 0 : status;
}
