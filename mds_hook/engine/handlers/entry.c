/* A tenant's entries, as dike-chmod and dike-chown read and change them. */
#include <errno.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/policy/change.h"
#include "mds_hook/policy/request.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/tenants.h"

/* Whose entry the request is about. The provider acts as the named tenant's administrator. */
static int find_actor(struct dike_call *call, struct dike_caller *actor)
{
    *actor = call->caller;
    if (call->request->scope > DIKE_SCOPE_TREE_FILES)
        return -EINVAL;
    if (call->request->scope != DIKE_SCOPE_INODE && !S_ISDIR(call->resolved.inode->type))
        return dike_fail(call->error, -ENOTDIR, "only a folder has tree entries");
    if (!dike_names_other_tenant(call->request, call->identity->tenant))
        return 0;
    actor->user = (struct dike_user){0};
    return dike_tenant_find(call->store, call->name2, &actor->tid, call->error);
}

int dike_handle_getentry(struct dike_call *call)
{
    struct dike_caller actor;
    int status = find_actor(call, &actor);

    if (status < 0)
        return status;

    struct dike_access access = dike_access_of(&actor, call->resolved.access.path);
    struct dike_entry entry = dike_scope_entry(&access, (enum dike_scope)call->request->scope);
    if (access.relation == DIKE_PROVIDER)
        entry.mode &= ~dike_resolved_marks(&call->resolved);
    call->reply->attr = (struct dike_attr){.ino = call->resolved.inode->key.ino,
                                           .snap = call->resolved.inode->key.snap,
                                           .mode = call->resolved.inode->type | entry.mode,
                                           .uid = entry.uid,
                                           .gid = entry.gid};
    return 0;
}

static bool needs_grant(const struct dike_call *call, const struct dike_access *access)
{
    /* NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): work_out() has filled it in. */
    if (dike_tid_equal(&access->caller->tid, &call->caller.tid))
        return false;
    return access->relation < DIKE_TREE_OWNER && !access->by_name;
}

static int work_out(struct dike_call *call, const struct dike_caller *actor,
                    struct dike_resolved *resolved, struct dike_entry *entry)
{
    const struct dike_request *request = call->request;
    struct dike_edit edit = {request->flags, request->mode, request->uid, request->gid};
    enum dike_scope scope = (enum dike_scope)request->scope;

    *resolved = call->resolved;
    resolved->access = dike_access_of(actor, call->resolved.access.path);
    *entry = dike_scope_entry(&resolved->access, scope);

    int status = dike_may_assign(needs_grant(call, &resolved->access) ? &call->resolved.access
                                                                      : &resolved->access,
                                 call->error);
    return status < 0 ? status
                      : dike_change_entry(&resolved->access, scope, &edit, entry, call->error);
}

int dike_handle_setentry(struct dike_call *call)
{
    uint32_t flags = call->request->flags;
    enum dike_scope scope = (enum dike_scope)call->request->scope;
    struct dike_caller actor;
    struct dike_resolved resolved;
    struct dike_entry entry;

    if (flags == 0 || (flags & ~(uint32_t)DIKE_SET_ENTRY))
        return -EINVAL;

    int status = find_actor(call, &actor);
    if (status == 0)
        status = work_out(call, &actor, &resolved, &entry);
    if (status == 0)
        status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    /* The first child must not overrule a tree entry that somebody chose. */
    if (status == 0 && scope != DIKE_SCOPE_INODE)
        status = dike_edit_settle(call, &call->resolved, 0, 0);
    if (status == 0)
        status = work_out(call, &actor, &resolved, &entry);
    if (status < 0)
        return status;
    if (needs_grant(call, &resolved.access))
        return dike_grant(call, &resolved.access, scope, &entry);
    return dike_edit_entry(call, &resolved, scope, &entry, flags & DIKE_SET_UID);
}
