/* What the provider alone does: naming tenants, granting and revoking access, reading records. */
#include <errno.h>
#include <sys/param.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/engine/records/indexing.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/policy/change.h"
#include "mds_hook/store/index.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/tenants.h"

int dike_handle_add_tenant(struct dike_call *call)
{
    struct dike_reader in = dike_reader_of(call->request->data);
    struct dike_tid tid;

    dike_read_into(&in, tid.bytes, sizeof(tid.bytes));
    if (!dike_reader_done(&in))
        return dike_fail(call->error, -EINVAL, "a tenant's id has %d bytes", DIKE_TID_SIZE);
    return dike_tenant_add(call->store, call->name2, &tid, call->error);
}

int dike_handle_find_tenant(struct dike_call *call)
{
    struct dike_tid tid;
    int status = dike_tenant_find(call->store, call->name2, &tid, call->error);

    if (status == 0)
        dike_write_bytes(&call->reply->data, tid.bytes, sizeof(tid.bytes));
    return status;
}

int dike_handle_records(struct dike_call *call)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    struct dike_writer *out = &call->reply->data;
    char name[DIKE_NAME_SIZE];

    for (size_t i = 0; i < link->record_count; i++) {
        dike_write_text(out, "%s: ", dike_tenant_name(call->store, &link->records[i].tid, name));
        dike_record_format(out, &link->records[i]);
        dike_write_text(out, "\n");
    }
    if (link->unreadable)
        dike_write_text(out, "(a record is unreadable, which closes the inode)\n");
    return 0;
}

/* Returns 1 if the request's node can become a tree, else 0 or a negative errno. */
static int can_be_tree(struct dike_call *call)
{
    struct dike_path path = call->resolved.access.path;
    struct dike_share_walk walk = {.path = path};

    if (!S_ISDIR(call->resolved.inode->type) || path.length == 1 ||
        dike_path_last(path)->tree != 0 || dike_share_next(&walk))
        return 0;

    int used = dike_volume_has_entries(call->volume, call->resolved.inode->ceph);
    if (used > 0)
        used = dike_indexing_any_below(call, &call->resolved, NULL);
    return used < 0 ? used : !used;
}

int dike_plant_tree(struct dike_call *call, const struct dike_record *record)
{
    const struct dike_tid *tid = &record->tid;
    struct dike_index_entry listed = {.ino = call->resolved.inode->key.ino,
                                      .path = dike_path_text(call, call->resolved.access.path)};

    int status = listed.path ? dike_index_add(call->store, DIKE_INDEX_FROM, tid, &listed) : -ENOMEM;
    if (status == 0)
        status = dike_index_add(call->store, DIKE_INDEX_TO, tid, &listed);
    if (status == 0)
        status = dike_edit_record(call, call->resolved.inode, record);
    call->store->inodes.reshaped++;
    return status;
}

/* Snapshots from before an adoption stay closed, whoever has the folder as a tree later. */
static uint64_t adopted_at(const struct dike_link *link)
{
    uint64_t newest = 0;

    for (size_t i = 0; i < link->record_count; i++)
        newest = MAX(newest, link->records[i].adopted);
    return newest;
}

static int grant_tree(struct dike_call *call, const struct dike_tid *tid, enum dike_scope scope,
                      const struct dike_entry *entry)
{
    struct dike_record record = {
        .tid = *tid, .tree = true, .adopted = adopted_at(dike_resolved_link(&call->resolved))};

    record.entries[DIKE_SLOT_FOLDER] = record.entries[DIKE_SLOT_FILE] = *entry;
    if (scope == DIKE_SCOPE_TREE_FILES)
        record.entries[DIKE_SLOT_FOLDER].mode |= (entry->mode & 0444) >> 2;
    else
        record.entries[DIKE_SLOT_FILE].mode &= DEFFILEMODE;
    return dike_plant_tree(call, &record);
}

int dike_grant(struct dike_call *call, const struct dike_access *tenant, enum dike_scope scope,
               const struct dike_entry *entry)
{
    const struct dike_tid *tid = &tenant->caller->tid;

    if (S_ISLNK(call->resolved.inode->type))
        return dike_fail(call->error, -EINVAL, "a symbolic link cannot be shared");

    int status = can_be_tree(call);
    if (status != 0)
        return status < 0 ? status : grant_tree(call, tid, scope, entry);

    /* The entry comes first, so that one left from an earlier share is never in force. */
    struct dike_record record = dike_change_assign(tenant, scope, entry, false);
    status = dike_edit_record(call, call->resolved.inode, &record);
    if (status == 0)
        status = dike_edit_settle(call, &call->resolved, 0, 0);
    if (status < 0)
        return status;
    return dike_replace_share(call, &DIKE_TID_PROVIDER, tid,
                              &(struct dike_share){.with = *tid, .ceiling = R_OK | W_OK});
}

int dike_fell_tree(struct dike_call *call, const struct dike_record *record)
{
    int status = dike_revoke_tickets(call, &call->resolved, &record->tid);

    if (status == 0)
        status = dike_revoke_tickets(call, &call->resolved, NULL);
    if (status == 0)
        status = dike_edit_record(call, call->resolved.inode, record);
    if (status < 0)
        return status;
    call->changed = call->resolved.access.path;
    status = dike_io_sync_inode(call->volume, call->resolved.inode->ceph, 0);
    return status < 0 ? status : dike_indexing_tidy(call, &call->resolved);
}

static int revoke_shares(struct dike_call *call, const struct dike_tid *tid)
{
    const struct dike_tid givers[] = {DIKE_TID_PROVIDER,
                                      dike_resolved_link(&call->resolved)->tree_owner};
    bool found = dike_link_record(dike_resolved_link(&call->resolved), tid) != NULL;
    int status = 0;

    for (size_t i = 0; status == 0 && i < DIKE_COUNT(givers); i++) {
        if (!dike_find_share(&call->resolved, &givers[i], tid))
            continue;
        found = true;
        status = dike_replace_share(call, &givers[i], tid, NULL);
    }
    if (!found)
        return dike_fail(call->error, -ENOENT, "%s has no tree, share or entry on it", call->name2);
    return status < 0 ? status : dike_drop_guest_record(call, tid);
}

static int take_away(struct dike_call *call, struct dike_tid tid)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    if (!dike_tid_equal(&link->tree_owner, &tid))
        return revoke_shares(call, &tid);
    if (!dike_resolved_is_tree(&call->resolved))
        return dike_fail(call->error, -EINVAL,
                         "it lies inside a tree of %s; revoke the whole tree, or change its mode",
                         call->name2);
    return dike_fell_tree(call, &(struct dike_record){.tid = tid, .adopted = adopted_at(link)});
}

int dike_handle_revoke(struct dike_call *call)
{
    struct dike_tid tid;

    int status = dike_tenant_find(call->store, call->name2, &tid, call->error);
    if (status == 0)
        status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (status == 0)
        status = dike_intent_begin(call, (struct dike_intent){.kind = DIKE_INTENT_OPAQUE});
    return status < 0 ? status : dike_intent_end(call, take_away(call, tid));
}
