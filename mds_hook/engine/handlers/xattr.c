/* Extended attributes. */
#include <errno.h>
#include <linux/limits.h>
#include <linux/xattr.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/policy/xattr.h"
#include "mds_hook/store/io.h"

enum {
    /* Half of what CephFS gives an inode, so that the records always have room. */
    USER_BYTES_MAX = 32 << 10
};

int dike_handle_getxattr(struct dike_call *call)
{
    enum dike_xattr_kind kind = dike_xattr_kind(call->name);

    if (kind != DIKE_XATTR_USER)
        return dike_get_acl(call, kind == DIKE_XATTR_DEFAULT_ACL);
    return dike_volume_get_xattr(call->volume, call->resolved.inode->ceph, call->name,
                                 &call->reply->data);
}

/* Calls `visit` with each user.* name of the request's node. */
static int visit_user_names(struct dike_call *call,
                            int (*visit)(struct dike_call *call, const char *name, size_t *sum),
                            size_t *sum)
{
    struct dike_writer names = {0};
    int status = dike_volume_list_xattrs(call->volume, call->resolved.inode->ceph, &names);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&names));
         status == 0 && in.left > 0;) {
        const char *name = (const char *)dike_read_until(&in, '\0').data;

        if (dike_xattr_kind(name) == DIKE_XATTR_USER)
            status = visit(call, name, sum);
    }
    dike_writer_free(&names);
    return status;
}

static int list_name(struct dike_call *call, const char *name, size_t *unused)
{
    (void)unused;
    dike_write_bytes(&call->reply->data, name, strlen(name) + 1);
    return 0;
}

int dike_handle_listxattr(struct dike_call *call)
{
    const struct dike_entry *entry = &call->resolved.access.entry;

    if (call->resolved.passing)
        return 0;
    if (entry->acl.count > 0)
        list_name(call, XATTR_NAME_POSIX_ACL_ACCESS, NULL);
    if (entry->has_default && S_ISDIR(call->resolved.inode->type))
        list_name(call, XATTR_NAME_POSIX_ACL_DEFAULT, NULL);
    if (!dike_may_list_xattrs(&call->resolved.access, call->resolved.passing))
        return 0;
    return visit_user_names(call, list_name, NULL);
}

static int add_size(struct dike_call *call, const char *name, size_t *sum)
{
    if (strcmp(name, call->name) == 0)
        return 0;

    int size = dike_io_getxattr(call->volume, call->resolved.inode->ceph, name, NULL, 0);
    if (size < 0)
        return size == -ENODATA ? 0 : size;
    *sum += strlen(name) + (size_t)size;
    return 0;
}

static int set_user(struct dike_call *call, struct dike_bytes value)
{
    size_t sum = strlen(call->name) + value.size;

    int status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (status == 0)
        status = visit_user_names(call, add_size, &sum);
    if (status < 0)
        return status;
    if (sum > USER_BYTES_MAX)
        return dike_fail(call->error, -ENOSPC, "an inode's user.* attributes can take %d bytes",
                         USER_BYTES_MAX);
    status = dike_intent_begin_xattr(call, call->name);
    if (status < 0)
        return status;
    /* libcephfs takes a null value to mean removal. */
    return dike_intent_end(call,
                           dike_io_setxattr(call->volume, call->resolved.inode->ceph, call->name,
                                            value.size > 0 ? (const void *)value.data : "",
                                            value.size, (int)call->request->flags));
}

static int remove_user(struct dike_call *call)
{
    int status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);

    if (status == 0)
        status = dike_intent_begin_xattr(call, call->name);
    if (status < 0)
        return status;
    return dike_intent_end(
        call, dike_io_removexattr(call->volume, call->resolved.inode->ceph, call->name));
}

/* Sets the attribute, or with NULL removes it. */
static int change(struct dike_call *call, const struct dike_bytes *value)
{
    enum dike_xattr_kind kind = dike_xattr_kind(call->name);

    if (kind != DIKE_XATTR_USER)
        return dike_set_acl(call, kind == DIKE_XATTR_DEFAULT_ACL, value);
    return value ? set_user(call, *value) : remove_user(call);
}

int dike_handle_setxattr(struct dike_call *call)
{
    if (call->request->flags & ~(uint32_t)(XATTR_CREATE | XATTR_REPLACE))
        return -EINVAL;
    return call->request->data.size > XATTR_SIZE_MAX ? -E2BIG : change(call, &call->request->data);
}

int dike_handle_removexattr(struct dike_call *call)
{
    return change(call, NULL);
}
