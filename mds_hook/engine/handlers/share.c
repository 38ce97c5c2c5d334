/* Making and withdrawing shares. Each is one write, to the giver's record on one inode. */
#include <errno.h>
#include <sys/random.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/engine/records/indexing.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/policy/shares.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/tenants.h"

static bool is_with(const struct dike_share *share, const struct dike_tid *with)
{
    return with ? !share->with_all && dike_tid_equal(&share->with, with) : share->with_all;
}

const struct dike_share *dike_find_share(const struct dike_resolved *resolved,
                                         const struct dike_tid *giver, const struct dike_tid *with)
{
    const struct dike_record *record = dike_link_record(dike_resolved_link(resolved), giver);

    for (size_t i = 0; record && i < record->share_count; i++) {
        if (is_with(&record->shares[i], with))
            return &record->shares[i];
    }
    return NULL;
}

int dike_replace_share(struct dike_call *call, const struct dike_tid *giver,
                       const struct dike_tid *with, const struct dike_share *added)
{
    struct dike_resolved before = call->resolved;
    struct dike_record record = dike_link_draft(dike_resolved_link(&before), giver);
    struct dike_share *shares =
        dike_cleanup_alloc(&call->cleanup, record.share_count + 1, sizeof(*shares));
    size_t count = 0;
    int status = 0;

    if (!shares)
        return -ENOMEM;
    for (size_t i = 0; i < record.share_count; i++) {
        const struct dike_share *share = &record.shares[i];

        if (!is_with(share, with) && !dike_share_expired(share, call->caller.now))
            shares[count++] = *share;
    }
    if (added) {
        /* A new id each time, so that what was opened under the old share is checked again. */
        shares[count] = *added;
        if (getrandom(&shares[count].id, sizeof(uint64_t), 0) != sizeof(uint64_t))
            return dike_fail(call->error, -EIO, "the system gives no random numbers");
        shares[count++].id |= 1;
        status = dike_indexing_check_room(call, before.access.path);
        if (status == 0)
            status = dike_indexing_add(call, before.access.path, with);
    }
    record.shares = shares;
    record.share_count = count;
    if (status == 0 && dike_find_share(&before, giver, with))
        status = dike_revoke_tickets(call, &before, with);
    if (status == 0)
        status = dike_edit_record(call, before.inode, &record);
    if (status == 0)
        call->changed = before.access.path;
    /* ceph-mds answers before it has journalled, and a withdrawn share must not come back. */
    if (status == 0)
        status = dike_io_sync_inode(call->volume, before.inode->ceph, 0);
    if (status == 0)
        status = dike_indexing_tidy(call, &before);
    return status < 0 ? status : dike_resolve(call, before.inode, DIKE_CURRENT, &call->resolved);
}

int dike_drop_guest_record(struct dike_call *call, const struct dike_tid *guest)
{
    const struct dike_record *record = dike_link_record(dike_resolved_link(&call->resolved), guest);
    struct dike_share_walk walk = {.path = call->resolved.access.path};
    const struct dike_link *link = dike_resolved_link(&call->resolved);

    if (!record || dike_tid_equal(&link->owner, guest) || dike_tid_equal(&link->owner_below, guest))
        return 0;
    for (const struct dike_share *share; (share = dike_share_next(&walk));) {
        if (is_with(share, guest) && !dike_share_expired(share, call->caller.now))
            return 0;
    }

    int status = dike_edit_record(call, call->resolved.inode, &(struct dike_record){.tid = *guest});
    return status < 0 ? status
                      : dike_resolve(call, call->resolved.inode, DIKE_CURRENT, &call->resolved);
}

/* Points `with` at `tid`, which becomes the tenant that the request names, or at NULL for all. */
static int find_guest(struct dike_call *call, struct dike_tid *tid, const struct dike_tid **with)
{
    *with = call->name2[0] != '\0' ? tid : NULL;
    return *with ? dike_tenant_find(call->store, call->name2, tid, call->error) : 0;
}

static int check_terms(struct dike_call *call, const struct dike_tid *with)
{
    const struct dike_request *request = call->request;

    if (request->mode != R_OK && request->mode != (R_OK | W_OK))
        return dike_fail(call->error, -EINVAL, "a share's rights are r or rw");
    if (request->offset != 0 &&
        (request->offset > INT64_MAX || (int64_t)request->offset <= call->caller.now))
        return dike_fail(call->error, -EINVAL, "the share would already have ended");
    if (S_ISLNK(call->resolved.inode->type))
        return dike_fail(call->error, -EINVAL, "a symbolic link cannot be shared");
    if (with && dike_tid_equal(with, &dike_resolved_link(&call->resolved)->tree_owner))
        return dike_fail(call->error, -EINVAL,
                         "it is in the tree of %s already; use dike-chmod within a tenant",
                         call->name2);
    return 0;
}

int dike_handle_share(struct dike_call *call)
{
    const struct dike_tid *with = NULL;
    struct dike_share share = {.ceiling = call->request->mode,
                               .until = (int64_t)call->request->offset,
                               .maker = call->caller.user};

    int status = find_guest(call, &share.with, &with);
    /* A mistyped name must not pass for a share, so names can be guessed here, but not quickly. */
    if (status == -ENOENT)
        call->pause_ms = dike_account_refused(call->session->account);
    if (status == 0)
        status = check_terms(call, with);
    if (status == 0)
        status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (status == 0)
        status = dike_edit_settle(call, &call->resolved, 0, 0);
    /* Rule 6: a new share starts unassigned, whatever became of an earlier one. */
    if (status == 0 && with)
        status = dike_drop_guest_record(call, with);
    share.with_all = !with;
    return status < 0 ? status : dike_replace_share(call, &call->caller.tid, with, &share);
}

static int explain_no_share(struct dike_call *call, const struct dike_tid *with)
{
    const char *whom = with ? call->name2 : "all tenants";
    struct dike_share_walk walk = {.path = call->resolved.access.path};

    for (const struct dike_share *share; (share = dike_share_next(&walk));) {
        if (!is_with(share, with))
            continue;
        if (walk.from_provider && call->resolved.access.relation != DIKE_PROVIDER)
            return dike_fail(call->error, -EPERM,
                             "the provider shared it with %s, and only the provider can undo that",
                             whom);
        return dike_fail(call->error, -ENOENT, "the share with %s stands on %s; withdraw it there",
                         whom,
                         dike_path_text(call, (struct dike_path){walk.path.links, walk.at + 1}));
    }
    return dike_fail(call->error, -ENOENT, "it is not shared with %s", whom);
}

/* Gives the tenant whose record has the share. The provider can withdraw the tree owner's too. */
static int check_unshare(struct dike_call *call, const struct dike_tid *with,
                         struct dike_tid *giver)
{
    const struct dike_access *access = &call->resolved.access;

    *giver = call->caller.tid;
    if (access->relation == DIKE_PROVIDER && !dike_find_share(&call->resolved, giver, with))
        *giver = dike_resolved_link(&call->resolved)->tree_owner;

    const struct dike_share *share = dike_find_share(&call->resolved, giver, with);
    int status = dike_may_unshare(access, share, call->error);
    return status == 0 && !share ? explain_no_share(call, with) : status;
}

int dike_handle_unshare(struct dike_call *call)
{
    const struct dike_tid *with;
    struct dike_tid guest;
    struct dike_tid giver;
    char xattr[DIKE_RECORD_XATTR_SIZE];

    int status = find_guest(call, &guest, &with);
    /* No share names the provider, so an unknown name gets the answers of a tenant with none. */
    if (status == -ENOENT) {
        guest = DIKE_TID_PROVIDER;
        status = 0;
    }
    if (status == 0)
        status = check_unshare(call, with, &giver);
    if (status == 0)
        status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (status == 0)
        status = check_unshare(call, with, &giver);
    if (status == 0)
        status = dike_intent_begin_xattr(call, dike_record_xattr(&giver, xattr));
    if (status == 0)
        status = dike_intent_end(call, dike_replace_share(call, &giver, with, NULL));
    return status == 0 && with ? dike_drop_guest_record(call, with) : status;
}
