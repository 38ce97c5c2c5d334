#include "mds_hook/engine/records/edit.h"

#include <errno.h>

#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/policy/change.h"

/*
 * With 32 KiB of user.* xattrs, these leave the owning tenant 8 of an inode's 64 KiB whatever
 * guests do.
 */
enum {
    GUEST_RECORD_MAX = 4 << 10,
    GUEST_RECORDS_MAX = 24 << 10,
};

static size_t stored_size(const struct dike_record *record)
{
    struct dike_writer text = {0};

    if (dike_record_empty(record))
        return 0;
    dike_record_format(&text, record);

    size_t size = sizeof(DIKE_XATTR_PREFIX) + DIKE_TID_TEXT_SIZE + text.size;
    dike_writer_free(&text);
    return size;
}

static int check_guest_room(struct dike_call *call, struct dike_inode *inode,
                            const struct dike_record *record)
{
    const struct dike_tid *tree_owner = &dike_resolved_link(&call->resolved)->tree_owner;
    size_t size = stored_size(record);
    size_t before = 0;
    size_t others = 0;
    struct dike_metadata *metadata;

    int status = dike_inode_metadata(inode, DIKE_RECENT, NULL, &metadata);
    if (status < 0)
        return status;
    for (size_t i = 0; i < metadata->record_count; i++) {
        const struct dike_record *stored = &metadata->records[i];

        if (dike_tid_equal(&stored->tid, &record->tid))
            before = stored_size(stored);
        else if (!dike_tid_equal(&stored->tid, tree_owner) && !dike_tid_is_provider(&stored->tid))
            others += stored_size(stored);
    }
    dike_metadata_put(metadata);
    if (size <= before || (size <= GUEST_RECORD_MAX && others + size <= GUEST_RECORDS_MAX))
        return 0;
    return dike_fail(call->error, -ENOSPC,
                     "on one inode a guest's permissions can take %d KiB, and all guests' %d KiB; "
                     "shorten the ACL, or ask the owner to withdraw a share",
                     GUEST_RECORD_MAX >> 10, GUEST_RECORDS_MAX >> 10);
}

int dike_edit_record(struct dike_call *call, struct dike_inode *inode,
                     const struct dike_record *record)
{
    bool as_guest = call->resolved.access.relation == DIKE_GUEST &&
                    dike_tid_equal(&record->tid, &call->caller.tid);
    int status = as_guest ? check_guest_room(call, inode, record) : 0;

    if (status < 0)
        return status;
    status = dike_inode_write_record(inode, record);
    if (status == -ENOSPC)
        dike_error_set(call->error, "the inode has no room for more permissions; withdraw a share, "
                                    "or share with all tenants instead");
    return status;
}

/* The provider's entry is the inode's own owner and mode. */
static int edit_native(struct dike_call *call, const struct dike_resolved *resolved,
                       enum dike_scope scope, const struct dike_entry *entry)
{
    uint32_t marks = dike_resolved_marks(resolved);
    struct dike_entry native = *entry;

    if (scope != DIKE_SCOPE_INODE)
        return dike_fail(call->error, -EINVAL,
                         "the provider has no tree entries; name a tenant with --tenant");
    native.mode = (entry->mode & ~marks) | (dike_resolved_link(resolved)->native.mode & marks);
    return dike_inode_write_native(resolved->inode, &native,
                                   CEPH_SETATTR_UID | CEPH_SETATTR_GID |
                                       (S_ISLNK(resolved->inode->type) ? 0 : CEPH_SETATTR_MODE));
}

/* A guest's rights are bounded by those of the user who made the share (rules 5 and 7). */
static bool may_narrow(const struct dike_resolved *resolved, enum dike_scope scope,
                       const struct dike_entry *entry)
{
    const struct dike_entry *before = &resolved->access.entry;

    return scope != DIKE_SCOPE_INODE || (before->mode & ~entry->mode) ||
           before->uid != entry->uid || before->gid != entry->gid || before->acl.count > 0 ||
           entry->acl.count > 0;
}

int dike_edit_entry(struct dike_call *call, const struct dike_resolved *resolved,
                    enum dike_scope scope, const struct dike_entry *entry, bool claim)
{
    int status =
        claim || may_narrow(resolved, scope, entry) ? dike_revoke_if_shared(call, resolved) : 0;

    if (status < 0)
        return status;
    if (resolved->access.relation == DIKE_PROVIDER) {
        status = edit_native(call, resolved, scope, entry);
    } else {
        struct dike_record record = dike_change_assign(&resolved->access, scope, entry, claim);

        status = dike_edit_record(call, resolved->inode, &record);
    }
    if (status == 0)
        call->changed = resolved->access.path;
    return status;
}

bool dike_resolved_is_fresh(const struct dike_resolved *resolved)
{
    const struct dike_link *link = dike_resolved_link(resolved);

    return link->epoch == DIKE_LIVE &&
           (link->native.mode & dike_resolved_marks(resolved) & DIKE_MARK_FRESH);
}

int dike_edit_settle(struct dike_call *call, struct dike_resolved *folder, uint32_t mode,
                     uint32_t umask)
{
    struct dike_entry native = dike_resolved_link(folder)->native;
    struct dike_record record;
    int status = 0;

    if (!dike_resolved_is_fresh(folder))
        return 0;
    if (dike_resolved_link(folder)->closure <= DIKE_PRIVATE &&
        dike_change_adopt(&folder->access, mode, umask, &record)) {
        /* The mark can outlive its truth: an engine may die before Ceph hears that it is gone. */
        status = dike_volume_has_entries(call->volume, folder->inode->ceph);
        if (status == 0)
            status = dike_edit_record(call, folder->inode, &record);
    }
    if (status < 0)
        return status;
    native.mode &= ~DIKE_MARK_FRESH;
    status = dike_inode_write_native(folder->inode, &native, CEPH_SETATTR_MODE);
    return status < 0 ? status : dike_resolve(call, folder->inode, DIKE_CURRENT, folder);
}

int dike_edit_before_write(struct dike_call *call, struct dike_resolved *file)
{
    struct dike_ilock *ilock = NULL;
    int status = 0;

    if (dike_change_on_write(&file->access) == 0)
        return 0;
    if (call->locked != file->inode)
        status = dike_ilock_take(call->store->ilocks, file->inode->key.ino, DIKE_ILOCK_EXCLUSIVE,
                                 &ilock);
    if (status == 0)
        status = dike_resolve(call, file->inode, DIKE_CURRENT, file);
    if (status == 0) {
        const struct dike_link *link = dike_resolved_link(file);
        struct dike_record record = dike_link_draft(link, &link->owner);
        struct dike_entry *entry = &record.entries[DIKE_SLOT_PRIVATE];

        *entry = *dike_link_owner_entry(link);
        entry->mode &= ~dike_change_on_write(&file->access);
        status = dike_tid_is_provider(&link->owner)
                     ? dike_inode_write_native(file->inode, entry, CEPH_SETATTR_MODE)
                     : dike_edit_record(call, file->inode, &record);
    }
    if (ilock)
        dike_ilock_release(ilock);
    return status < 0 ? status : dike_resolve(call, file->inode, DIKE_CURRENT, file);
}
