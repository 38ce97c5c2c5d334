#include "mds_hook/policy/xattr.h"

#include <errno.h>
#include <linux/limits.h>
#include <linux/xattr.h>

#include "mds_hook/policy/rules.h"

enum dike_xattr_kind dike_xattr_kind(const char *name)
{
    if (strncmp(name, XATTR_USER_PREFIX, XATTR_USER_PREFIX_LEN) == 0)
        return DIKE_XATTR_USER;
    if (strcmp(name, XATTR_NAME_POSIX_ACL_ACCESS) == 0)
        return DIKE_XATTR_ACCESS_ACL;
    return strcmp(name, XATTR_NAME_POSIX_ACL_DEFAULT) == 0 ? DIKE_XATTR_DEFAULT_ACL
                                                           : DIKE_XATTR_OTHER;
}

static int check_name(const char *name)
{
    if (name[0] == '\0' || strlen(name) > XATTR_NAME_MAX)
        return -ERANGE;
    return strcmp(name, XATTR_USER_PREFIX) == 0 ? -EINVAL : 0;
}

static bool can_have_user_xattrs(const struct dike_access *inode)
{
    const struct dike_link *link = dike_path_last(inode->path);

    return (S_ISREG(link->type) || S_ISDIR(link->type)) && link->epoch != DIKE_SNAP_FOLDER;
}

int dike_may_get_xattr(const struct dike_access *inode, bool passing, const char *name,
                       struct dike_error *error)
{
    enum dike_xattr_kind kind = dike_xattr_kind(name);
    int status = check_name(name);

    if (status < 0)
        return status;
    if (passing || kind == DIKE_XATTR_OTHER)
        return -ENODATA;
    if (kind != DIKE_XATTR_USER)
        return 0;
    return can_have_user_xattrs(inode) ? dike_may_access(inode, R_OK, error) : -ENODATA;
}

bool dike_may_list_xattrs(const struct dike_access *inode, bool passing)
{
    /* POSIX lets anyone list the names, but another tenant's closed inode shows nothing. */
    return !passing && can_have_user_xattrs(inode) && (dike_access_bound(inode) & R_OK);
}

int dike_may_set_xattr(const struct dike_access *inode, const char *name, struct dike_error *error)
{
    enum dike_xattr_kind kind = dike_xattr_kind(name);
    uint32_t type = dike_path_last(inode->path)->type;
    int status = check_name(name);

    if (status < 0)
        return status;
    if (kind == DIKE_XATTR_OTHER)
        return dike_fail(
            error, -EPERM,
            "only user.* attributes and POSIX ACLs can be changed, and '%s' is neither", name);
    if (kind == DIKE_XATTR_USER)
        return dike_may_set_user_xattr(inode, error);
    if (S_ISLNK(type))
        return -EOPNOTSUPP;
    if (inode->relation == DIKE_PROVIDER)
        return dike_fail(error, -EOPNOTSUPP, "the provider's view has no ACLs");
    /* Only a folder has a default ACL, so nothing will change. */
    if (kind == DIKE_XATTR_DEFAULT_ACL && !S_ISDIR(type))
        return 0;
    return dike_may_assign(inode, error);
}
