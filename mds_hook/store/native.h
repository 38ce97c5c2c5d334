/* An inode's own owner, mode and POSIX ACLs, as a stock CephFS client sees them. */
#ifndef DIKE_STORE_NATIVE_H
#define DIKE_STORE_NATIVE_H

#include "mds_hook/policy/acl.h"
#include "mds_hook/store/inode.h"

struct dike_native {
    struct dike_entry entry; /* its ACLs point into `items` */
    struct dike_acl_item items[2][DIKE_ACL_ITEMS_MAX];
};

int dike_native_read(const struct dike_inode *inode, struct dike_native *native,
                     struct dike_error *error);

/* Writes whatever differs, in several steps. No tenant may have access meanwhile. */
int dike_native_write(struct dike_inode *inode, const struct dike_entry *entry,
                      struct dike_error *error);

#endif
