/*
 * One handler for each row of operations.def. It starts with the row satisfied, and returns 0 or a
 * negative errno.
 */
#ifndef DIKE_ENGINE_HANDLERS_H
#define DIKE_ENGINE_HANDLERS_H

#include "mds_hook/engine/subject.h"

#define DIKE_OPERATION(number, NAME, name, subject, right, traits)                                 \
    int dike_handle_##name(struct dike_call *call);
#include "protocol/operations.def"
#undef DIKE_OPERATION

/* ---- What handlers share ---- */

/* Looks `name` up in `folder`, on which the caller has X_OK, within the caller's view. */
int dike_find_child(struct dike_call *call, const struct dike_resolved *folder, const char *name,
                    struct dike_resolved *child, struct ceph_statx *status);

/* dike_may_create() for a name that is free; -EEXIST if it is not. */
int dike_check_new_name(struct dike_call *call, const struct dike_resolved *folder,
                        const char *name, uint32_t type);

/* Charges the quota for a name in the folder. A name that is taken gives -EEXIST before -EDQUOT. */
int dike_charge_name(struct dike_call *call, const struct dike_resolved *folder, const char *name);
void dike_credit_name(struct dike_call *call, const struct dike_resolved *folder);

/* dike_may_remove(), for inodes that may be pass-through or in a snapshot. */
int dike_check_removal(const struct dike_resolved *folder, const struct dike_resolved *child,
                       struct dike_error *error);

/* Tells the tables and the quota that `child` has lost that name. `status` is from before. */
void dike_note_removal(struct dike_call *call, const struct dike_resolved *folder, const char *name,
                       const struct dike_resolved *child, const struct ceph_statx *status);

/* CREATE with O_TMPFILE. */
int dike_create_tmpfile(struct dike_call *call);

/* Opens the inode at `resolved`, with no check of any right. */
int dike_open_inode(struct dike_call *call, const struct dike_resolved *resolved, unsigned rights,
                    unsigned checked, struct dike_file **file);

/* Opens an existing inode with the request's flags, which dike_may_open() has allowed. */
int dike_open_resolved(struct dike_call *call, struct dike_resolved *resolved,
                       struct dike_file **file);

/* Sets a regular file's size and modification time. The caller has checked W_OK. */
int dike_truncate(struct dike_call *call, struct dike_resolved *file, uint64_t size);

/* Returns -EFBIG unless `length` bytes at `offset` can be in a file. */
int dike_check_range(uint64_t offset, uint64_t length);

/* The ACL xattrs of the request's node. `value` is NULL to remove one. */
int dike_get_acl(struct dike_call *call, bool is_default);
int dike_set_acl(struct dike_call *call, bool is_default, const struct dike_bytes *value);

/* Lists the request's node as a tree, then writes the record that says so. Needs the inode lock. */
int dike_plant_tree(struct dike_call *call, const struct dike_record *record);

/* Writes a record that no longer says so, and ends all access that the tree gave. Likewise. */
int dike_fell_tree(struct dike_call *call, const struct dike_record *record);

/* Makes the request's node the tenant's tree, or shares it with the tenant, with this entry. */
int dike_grant(struct dike_call *call, const struct dike_access *tenant, enum dike_scope scope,
               const struct dike_entry *entry);

/*
 * Rewrites the shares in the record of `giver` on the request's node: without the one for `with`
 * (NULL: for all) and the expired ones, and with `added` unless that is NULL. Needs the inode lock.
 */
int dike_replace_share(struct dike_call *call, const struct dike_tid *giver,
                       const struct dike_tid *with, const struct dike_share *added);

/* The share with `with` in the record of `giver` on the inode, or NULL. */
const struct dike_share *dike_find_share(const struct dike_resolved *resolved,
                                         const struct dike_tid *giver, const struct dike_tid *with);

/* Removes a guest's record from the request's node, unless the guest still has a use for it. */
int dike_drop_guest_record(struct dike_call *call, const struct dike_tid *guest);

#endif
