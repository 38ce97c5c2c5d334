/*
 * One handler for each operation of ops.h. Each starts with its row of the table in dispatch.c
 * satisfied, and returns 0 or a negative errno. The comments name the rules that it asks itself,
 * because they depend on the request's fields or on a second inode.
 */
#ifndef DIKE_ENGINE_HANDLERS_H
#define DIKE_ENGINE_HANDLERS_H

#include "mds_hook/engine/call.h"

int dike_handle_renew(struct dike_call *call);
int dike_handle_session(struct dike_call *call);
int dike_handle_persist(struct dike_call *call);
int dike_handle_resume(struct dike_call *call);
int dike_handle_end_session(struct dike_call *call);
int dike_handle_root(struct dike_call *call);
int dike_handle_lookup(struct dike_call *call); /* dike_view_admit_below */
int dike_handle_peek(struct dike_call *call);   /* as LOOKUP, with its row, at each step */
int dike_handle_parent(struct dike_call *call); /* dike_view_admit */
int dike_handle_find(struct dike_call *call);   /* as LOOKUP, with its row, all the way */
int dike_handle_forget(struct dike_call *call);
int dike_handle_keep(struct dike_call *call);
int dike_handle_getattr(struct dike_call *call);
int dike_handle_access(struct dike_call *call); /* dike_may_access */
int dike_handle_readlink(struct dike_call *call);
int dike_handle_statfs(struct dike_call *call);
int dike_handle_setattr(struct dike_call *call); /* dike_may_assign, _access, _set_times */

int dike_handle_create(struct dike_call *call);  /* dike_may_create, or as for open */
int dike_handle_mknod(struct dike_call *call);   /* dike_may_create */
int dike_handle_mkdir(struct dike_call *call);   /* dike_may_create, or dike_may_snapshot */
int dike_handle_symlink(struct dike_call *call); /* dike_may_create */
int dike_handle_unlink(struct dike_call *call);  /* dike_may_remove */
int dike_handle_rmdir(struct dike_call *call);   /* dike_may_remove, or dike_may_snapshot */
int dike_handle_link(struct dike_call *call);    /* dike_may_link, _cross, _create, _expose */
int dike_handle_rename(struct dike_call *call);  /* dike_may_remove, _cross, _create, _expose */

int dike_handle_open(struct dike_call *call);   /* dike_may_access */
int dike_handle_reopen(struct dike_call *call); /* dike_reopen_read, dike_file_check */
int dike_handle_release(struct dike_call *call);
int dike_handle_readdir(struct dike_call *call); /* dike_view_admit_below */
int dike_handle_read(struct dike_call *call);
int dike_handle_write(struct dike_call *call);
int dike_handle_fsync(struct dike_call *call);
int dike_handle_fallocate(struct dike_call *call);
int dike_handle_ticket(struct dike_call *call);
int dike_handle_extent(struct dike_call *call);
int dike_handle_prepare(struct dike_call *call);
int dike_handle_commit(struct dike_call *call);
int dike_handle_getlk(struct dike_call *call);
int dike_handle_setlk(struct dike_call *call);
int dike_handle_flock(struct dike_call *call);

int dike_handle_getxattr(struct dike_call *call); /* dike_may_access */
int dike_handle_listxattr(struct dike_call *call);
int dike_handle_setxattr(struct dike_call *call);    /* dike_may_set_xattr, or dike_may_assign */
int dike_handle_removexattr(struct dike_call *call); /* likewise */

int dike_handle_getentry(struct dike_call *call); /* dike_call_require_provider, for a tenant's */
int dike_handle_setentry(struct dike_call *call); /* likewise, and dike_may_assign */
int dike_handle_revoke(struct dike_call *call);
int dike_handle_share(struct dike_call *call);   /* dike_may_share */
int dike_handle_unshare(struct dike_call *call); /* dike_may_share, or being the share's maker */
int dike_handle_shares(struct dike_call *call);
int dike_handle_explain(struct dike_call *call);
int dike_handle_add_tenant(struct dike_call *call);
int dike_handle_find_tenant(struct dike_call *call);
int dike_handle_records(struct dike_call *call);

int dike_handle_quota(struct dike_call *call); /* the host, to read; the provider, to set */
int dike_handle_recount(struct dike_call *call);
int dike_handle_audit(struct dike_call *call);  /* uid 0; the provider's, for another tenant's */
int dike_handle_status(struct dike_call *call); /* uid 0, for the clients */
int dike_handle_check(struct dike_call *call);
int dike_handle_check_index(struct dike_call *call);
int dike_handle_adopt(struct dike_call *call);
int dike_handle_hand_back(struct dike_call *call);

/* ---- What handlers share ---- */

/* Looks `name` up in `folder`, on which the caller has X_OK, within the caller's view. */
int dike_find_child(struct dike_call *call, const struct dike_place *folder, const char *name,
                    struct dike_place *child, struct ceph_statx *status);

/* dike_may_create() for a name that is free; -EEXIST if it is not. */
int dike_check_new_name(struct dike_call *call, const struct dike_place *folder, const char *name,
                        uint32_t type);

/* Charges the quota for a name in the folder. A name that is taken gives -EEXIST before -EDQUOT. */
int dike_charge_name(struct dike_call *call, const struct dike_place *folder, const char *name);
void dike_credit_name(struct dike_call *call, const struct dike_place *folder);

/* dike_may_remove(), for places that may be pass-through or in a snapshot. */
int dike_check_removal(const struct dike_place *folder, const struct dike_place *child,
                       struct dike_error *error);

/* Tells the tables and the quota that `child` has lost that name. `status` is from before. */
void dike_note_removal(struct dike_call *call, const struct dike_place *folder, const char *name,
                       const struct dike_place *child, const struct ceph_statx *status);

/* CREATE with O_TMPFILE. */
int dike_create_tmpfile(struct dike_call *call);

/* The rights that open's `flags` need. */
unsigned dike_open_rights(uint32_t flags);

/* Opens the inode at `place`, with no check of any right. */
int dike_open_inode(struct dike_call *call, const struct dike_place *place, unsigned rights,
                    unsigned checked, struct dike_file **file);

/* Checks and opens an existing inode with the request's flags. */
int dike_open_place(struct dike_call *call, struct dike_place *place, bool again,
                    struct dike_file **file);

/* Sets a regular file's size and modification time. The caller has checked W_OK. */
int dike_truncate(struct dike_call *call, struct dike_place *file, uint64_t size);

/* Returns -EFBIG unless `length` bytes at `offset` can be in a file. */
int dike_check_range(uint64_t offset, uint64_t length);

/* The ACL xattrs of the request's node. `value` is NULL to remove one. */
int dike_get_acl(struct dike_call *call, bool is_default);
int dike_set_acl(struct dike_call *call, bool is_default, const struct dike_bytes *value);

/* Lists the request's node as a tree, then writes the record that says so. Needs the hold. */
int dike_plant_tree(struct dike_call *call, const struct dike_record *record);

/* Writes a record that no longer says so, and ends all access that the tree gave. Likewise. */
int dike_fell_tree(struct dike_call *call, const struct dike_record *record);

/* Makes the request's node the tenant's tree, or shares it with the tenant, with this entry. */
int dike_grant(struct dike_call *call, const struct dike_standing *tenant, enum dike_scope scope,
               const struct dike_entry *entry);

/*
 * Rewrites the shares in the record of `giver` on the request's node: without the one for `with`
 * (NULL: for all) and the expired ones, and with `added` unless that is NULL. Needs the hold.
 */
int dike_replace_share(struct dike_call *call, const struct dike_tid *giver,
                       const struct dike_tid *with, const struct dike_share *added);

/* The share with `with` in the record of `giver` on the place, or NULL. */
const struct dike_share *dike_find_share(const struct dike_place *place,
                                         const struct dike_tid *giver, const struct dike_tid *with);

/* Removes a guest's record from the request's node, unless the guest still has a use for it. */
int dike_drop_guest_record(struct dike_call *call, const struct dike_tid *guest);

#endif
