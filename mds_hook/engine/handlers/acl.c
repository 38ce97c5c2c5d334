/* POSIX ACLs. They look like xattrs, but are part of the tenant's entry. */
#include "mds_hook/policy/acl.h"

#include <errno.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/policy/change.h"

int dike_get_acl(struct dike_call *call, bool is_default)
{
    const struct dike_access *access = &call->resolved.access;
    const struct dike_entry *entry = &access->entry;

    if (is_default ? !entry->has_default || !S_ISDIR(call->resolved.inode->type)
                   : entry->acl.count == 0)
        return -ENODATA;
    if (is_default)
        dike_acl_encode(&call->reply->data, entry->default_mode, &entry->default_acl);
    else
        dike_acl_encode(&call->reply->data, dike_access_mode(access), &entry->acl);
    return 0;
}

struct wish {
    bool is_default;
    bool removes;
    uint32_t mode;
    struct dike_acl acl;
};

static int work_out(struct dike_call *call, const struct wish *wish, struct dike_entry *entry)
{
    const struct dike_access *access = &call->resolved.access;
    struct dike_edit edit = {0};

    *entry = dike_scope_entry(access, DIKE_SCOPE_INODE);
    if (!wish->is_default && !wish->removes) {
        edit.flags = DIKE_SET_MODE;
        edit.mode = (entry->mode & ~(uint32_t)ACCESSPERMS) | wish->mode;
    }

    int status = dike_change_entry(access, DIKE_SCOPE_INODE, &edit, entry, call->error);
    if (wish->is_default) {
        entry->has_default = !wish->removes;
        entry->default_mode = wish->mode;
        entry->default_acl = wish->acl;
    } else {
        entry->acl = wish->acl;
    }
    return status;
}

int dike_set_acl(struct dike_call *call, bool is_default, const struct dike_bytes *value)
{
    struct dike_acl_item items[DIKE_ACL_ITEMS_MAX];
    struct wish wish = {.is_default = is_default};
    struct dike_entry entry;
    uint32_t type = call->resolved.inode->type;
    int status = -ENODATA;

    if (value)
        status = dike_acl_decode(*value, &wish.mode, &wish.acl, items);
    if (status == -ENODATA)
        wish = (struct wish){.is_default = is_default, .removes = true};
    else if (status < 0)
        return status;
    if (is_default && !S_ISDIR(type))
        return wish.removes ? 0
                            : dike_fail(call->error, -EACCES, "only a folder has a default ACL");

    status = work_out(call, &wish, &entry);
    if (status == 0)
        status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (status == 0)
        status = work_out(call, &wish, &entry);
    if (status < 0 || dike_entry_equal(&entry, &call->resolved.access.entry))
        return status;
    return dike_edit_entry(call, &call->resolved, DIKE_SCOPE_INODE, &entry, false);
}
