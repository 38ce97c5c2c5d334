/*
 * Making a plain folder a tenant's tree, one inode at a time. An entry means nothing outside a
 * tree, so the tenant sees none of it until the last step, and then all of it as it was.
 */
#include <errno.h>
#include <sys/param.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/native.h"
#include "mds_hook/store/tenants.h"

/* What an adoption that was interrupted may have left. */
static bool is_leftover(const struct dike_record *record, const struct dike_tid *tid)
{
    struct dike_record rest = *record;

    rest.entries[DIKE_SLOT_PRIVATE] = (struct dike_entry){0};
    return dike_tid_equal(&record->tid, tid) && dike_record_empty(&rest);
}

static int check_plain(struct dike_call *call, const struct dike_tid *tid)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    struct dike_share_walk walk = {.path = call->resolved.access.path};
    char name[DIKE_NAME_SIZE];

    if (walk.path.length == 1)
        return dike_fail(call->error, -EINVAL, "the filesystem's root cannot be a tree");
    if (link->tree != 0)
        return dike_fail(call->error, -EEXIST, "it is in a tree of %s already",
                         dike_tenant_name(call->store, &link->tree_owner, name));
    if (dike_share_next(&walk))
        return dike_fail(call->error, -EEXIST, "it is shared; withdraw the share first");
    if (link->closure > DIKE_PRIVATE)
        return dike_fail(call->error, -EUCLEAN, "a record is damaged; run dike fsck");
    for (size_t i = 0; i < link->record_count; i++) {
        if (!is_leftover(&link->records[i], tid))
            return dike_fail(call->error, -EEXIST,
                             "it has permissions of %s from an earlier tree, which adopting would "
                             "lose; give that tree back with dike-chown --tenant, and release it",
                             dike_tenant_name(call->store, &link->records[i].tid, name));
    }
    return 0;
}

static int survey(struct dike_call *call, const struct dike_entry *native,
                  const struct ceph_statx *status)
{
    struct dike_attr *attr = &call->reply->attr;

    *attr = (struct dike_attr){.ino = status->stx_ino,
                               .mode = call->resolved.inode->type | native->mode,
                               .uid = native->uid,
                               .gid = native->gid,
                               .nlink = status->stx_nlink};
    attr->snap = dike_resolved_snap_seq(call, &call->resolved);
    call->reply->value = native->acl.count > 0 || native->has_default;
    return 0;
}

/* Setuid, setgid and sticky bits can only be a file's own, and a sticky folder needs a record. */
static int read_inherited(uint32_t type, const uint32_t numbers[3], struct dike_entry *entry)
{
    *entry =
        (struct dike_entry){.set = true, .uid = numbers[0], .gid = numbers[1], .mode = numbers[2]};
    return entry->uid == DIKE_ID_NONE || entry->gid == DIKE_ID_NONE ||
                   (entry->mode & ~(uint32_t)(ACCESSPERMS | (S_ISDIR(type) ? S_ISGID : 0)))
               ? -EINVAL
               : 0;
}

/* Gives the record a private entry unless the inode will inherit all that it has. */
static int keep_entry(struct dike_call *call, const struct dike_entry *native,
                      const struct ceph_statx *status, struct dike_record *record)
{
    const struct dike_request *request = call->request;
    uint32_t type = call->resolved.inode->type;
    struct dike_entry inherited;

    if (read_inherited(type, (const uint32_t[]){request->uid, request->gid, request->mode},
                       &inherited) < 0)
        return -EINVAL;
    if (S_ISLNK(type))
        inherited.mode = native->mode;
    /* A file's names must agree, whatever later becomes of the folders that they are in. */
    if (!dike_entry_equal(native, &inherited) || (!S_ISDIR(type) && status->stx_nlink > 1))
        record->entries[DIKE_SLOT_PRIVATE] = *native;
    if (request->scope == DIKE_ADOPT_TREE)
        record->entries[DIKE_SLOT_FOLDER] = inherited;
    return 0;
}

static int plant(struct dike_call *call, struct dike_record *record)
{
    struct dike_reader in = dike_reader_of(call->request->data);
    uint32_t numbers[3];

    for (size_t i = 0; i < DIKE_COUNT(numbers); i++)
        numbers[i] = dike_read_u32(&in);
    if (!S_ISDIR(call->resolved.inode->type))
        return -ENOTDIR;
    if (!dike_reader_done(&in) ||
        read_inherited(S_IFREG, numbers, &record->entries[DIKE_SLOT_FILE]) < 0)
        return -EINVAL;
    record->tree = true;
    record->adopted = MAX(call->request->offset, dike_resolved_snap_seq(call, &call->resolved));

    /* With several ranks, a crash could otherwise keep the root's record and lose the others. */
    int status = dike_io_sync(call->volume);
    if (status == 0)
        status = dike_plant_tree(call, record);
    return status < 0 ? status : dike_io_sync_inode(call->volume, call->resolved.inode->ceph, 0);
}

int dike_handle_adopt(struct dike_call *call)
{
    uint32_t step = call->request->scope;
    struct dike_record record = {0};
    struct dike_native native;
    struct ceph_statx status;

    call->quiet = step != DIKE_ADOPT_TREE;

    int result = step > DIKE_ADOPT_TREE
                     ? -EINVAL
                     : dike_tenant_find(call->store, call->name2, &record.tid, call->error);
    if (result == 0 && step == DIKE_ADOPT_TREE)
        result = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (result == 0)
        result = check_plain(call, &record.tid);
    if (result == 0)
        result = dike_native_read(call->resolved.inode, &native, call->error);
    if (result == 0)
        result = dike_volume_stat(call->volume, call->resolved.inode->ceph, &status);
    if (result != 0)
        return result;
    if (native.entry.uid == DIKE_ID_NONE || native.entry.gid == DIKE_ID_NONE)
        return dike_fail(call->error, -EINVAL, "%u is not a valid uid or gid", DIKE_ID_NONE);
    if (step == DIKE_ADOPT_SURVEY)
        return survey(call, &native.entry, &status);
    result = keep_entry(call, &native.entry, &status, &record);
    if (result < 0 || step == DIKE_ADOPT_TREE)
        return result < 0 ? result : plant(call, &record);

    call->reply->attr.snap = dike_resolved_snap_seq(call, &call->resolved);

    const struct dike_record *old =
        dike_link_record(dike_resolved_link(&call->resolved), &record.tid);
    if (old ? dike_entry_equal(&old->entries[DIKE_SLOT_PRIVATE], &record.entries[DIKE_SLOT_PRIVATE])
            : dike_record_empty(&record))
        return 0;
    return dike_edit_record(call, call->resolved.inode, &record);
}
