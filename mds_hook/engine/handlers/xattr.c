/* Extended attributes. A tenant has user.* and its own ACLs; all other names are out of reach. */
#include <errno.h>
#include <linux/limits.h>
#include <linux/xattr.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/policy/rules.h"

enum {
    /* Half of what CephFS gives an inode, so that the records always have room. */
    USER_BYTES_MAX = 32 << 10
};

enum kind {
    USER,
    ACCESS_ACL,
    DEFAULT_ACL,
    OTHER
};

static enum kind kind_of(const char *name)
{
    if (strncmp(name, XATTR_USER_PREFIX, XATTR_USER_PREFIX_LEN) == 0)
        return USER;
    if (strcmp(name, XATTR_NAME_POSIX_ACL_ACCESS) == 0)
        return ACCESS_ACL;
    return strcmp(name, XATTR_NAME_POSIX_ACL_DEFAULT) == 0 ? DEFAULT_ACL : OTHER;
}

static int check_name(const char *name)
{
    if (name[0] == '\0' || strlen(name) > XATTR_NAME_MAX)
        return -ERANGE;
    return strcmp(name, XATTR_USER_PREFIX) == 0 ? -EINVAL : 0;
}

static bool can_have_user_xattrs(const struct dike_place *place)
{
    return !place->passing && (S_ISREG(place->inode->type) || S_ISDIR(place->inode->type)) &&
           dike_place_link(place)->epoch != DIKE_SNAP_FOLDER;
}

int dike_handle_getxattr(struct dike_call *call)
{
    enum kind kind = kind_of(call->name);
    int status = check_name(call->name);

    if (status < 0)
        return status;
    if (kind == ACCESS_ACL || kind == DEFAULT_ACL)
        return dike_get_acl(call, kind == DEFAULT_ACL);
    if (kind == OTHER || !can_have_user_xattrs(&call->place))
        return -ENODATA;
    status = dike_may_access(&call->place.standing, R_OK, call->error);
    if (status < 0)
        return status;
    return dike_volume_get_xattr(&call->store->volume, call->place.inode->ceph, call->name,
                                 &call->reply->data);
}

/* Calls `visit` with each user.* name of the request's node. */
static int visit_user_names(struct dike_call *call,
                            int (*visit)(struct dike_call *call, const char *name, size_t *sum),
                            size_t *sum)
{
    struct dike_writer names = {0};
    int status = dike_volume_list_xattrs(&call->store->volume, call->place.inode->ceph, &names);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&names));
         status == 0 && in.left > 0;) {
        const char *name = (const char *)dike_read_until(&in, '\0').data;

        if (kind_of(name) == USER)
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
    const struct dike_entry *entry = &call->place.standing.entry;

    if (call->place.passing)
        return 0;
    if (entry->acl.count > 0)
        list_name(call, XATTR_NAME_POSIX_ACL_ACCESS, NULL);
    if (entry->has_default && S_ISDIR(call->place.inode->type))
        list_name(call, XATTR_NAME_POSIX_ACL_DEFAULT, NULL);
    /* POSIX lets anyone list the names, but another tenant's closed inode shows nothing. */
    if (!can_have_user_xattrs(&call->place) || !(dike_standing_bound(&call->place.standing) & R_OK))
        return 0;
    return visit_user_names(call, list_name, NULL);
}

static int add_size(struct dike_call *call, const char *name, size_t *sum)
{
    if (strcmp(name, call->name) == 0)
        return 0;

    int size = ceph_ll_getxattr(call->ceph, call->place.inode->ceph, name, NULL, 0, call->root);
    if (size < 0)
        return size == -ENODATA ? 0 : size;
    *sum += strlen(name) + (size_t)size;
    return 0;
}

static int set_user(struct dike_call *call, struct dike_bytes value)
{
    size_t sum = strlen(call->name) + value.size;

    int status = dike_call_hold(call, DIKE_HOLD_EXCLUSIVE);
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
                           ceph_ll_setxattr(call->ceph, call->place.inode->ceph, call->name,
                                            value.size > 0 ? (const void *)value.data : "",
                                            value.size, (int)call->request->flags, call->root));
}

static int remove_user(struct dike_call *call)
{
    int status = dike_call_hold(call, DIKE_HOLD_EXCLUSIVE);

    if (status == 0)
        status = dike_intent_begin_xattr(call, call->name);
    if (status < 0)
        return status;
    return dike_intent_end(
        call, ceph_ll_removexattr(call->ceph, call->place.inode->ceph, call->name, call->root));
}

/* Sets the attribute, or with NULL removes it. */
static int change(struct dike_call *call, const struct dike_bytes *value)
{
    enum kind kind = kind_of(call->name);
    int status = check_name(call->name);

    if (status < 0)
        return status;
    if (kind == OTHER)
        return dike_fail(
            call->error, -EPERM,
            "only user.* attributes and POSIX ACLs can be changed, and '%s' is neither",
            call->name);
    if (kind != USER)
        return dike_set_acl(call, kind == DEFAULT_ACL, value);
    status = dike_may_set_xattr(&call->place.standing, call->error);
    if (status < 0)
        return status;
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
