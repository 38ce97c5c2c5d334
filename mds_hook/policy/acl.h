/* POSIX ACLs in the form that Linux's system.posix_acl_* xattrs have. */
#ifndef DIKE_POLICY_ACL_H
#define DIKE_POLICY_ACL_H

#include "common/codec/writer.h"
#include "mds_hook/policy/entry.h"

enum {
    DIKE_ACL_ITEMS_MAX = 256
};

/* Whether the items are in order and complete, with the ids of each tag ascending. */
bool dike_acl_valid(const struct dike_acl *acl);

/*
 * Splits an xattr's value into the nine bits of `mode` and `acl`, which points into `storage`.
 * Returns 0, -ENODATA if the list is empty, -E2BIG or -EINVAL.
 */
int dike_acl_decode(struct dike_bytes value, uint32_t *mode, struct dike_acl *acl,
                    struct dike_acl_item storage[DIKE_ACL_ITEMS_MAX]);

void dike_acl_encode(struct dike_writer *out, uint32_t mode, const struct dike_acl *acl);

#endif
