/* Extended attributes. A tenant has user.* and its own ACLs; all other names are out of reach. */
#ifndef DIKE_POLICY_XATTR_H
#define DIKE_POLICY_XATTR_H

#include "mds_hook/policy/access.h"

enum dike_xattr_kind {
    DIKE_XATTR_USER,
    DIKE_XATTR_ACCESS_ACL,
    DIKE_XATTR_DEFAULT_ACL,
    DIKE_XATTR_OTHER
};

enum dike_xattr_kind dike_xattr_kind(const char *name);

/* -ENODATA for a name that the caller can never see there. */
int dike_may_get_xattr(const struct dike_access *inode, bool passing, const char *name,
                       struct dike_error *error);

/* Whether the caller is shown the user.* names. */
bool dike_may_list_xattrs(const struct dike_access *inode, bool passing);

/* Setting or removing one. What an ACL may become is up to dike_change_entry(). */
int dike_may_set_xattr(const struct dike_access *inode, const char *name, struct dike_error *error);

#endif
