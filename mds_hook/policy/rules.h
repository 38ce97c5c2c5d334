/*
 * Whether an operation is allowed. Each function returns 0, or a negative errno with the reason.
 * The caller has made sure that the inodes are in view: the caller is a stranger to none of them.
 */
#ifndef DIKE_POLICY_RULES_H
#define DIKE_POLICY_RULES_H

#include "mds_hook/policy/access.h"

/* `rights` on the inode. Writing in a snapshot is -EROFS, anything else -EACCES. */
int dike_may_access(const struct dike_access *inode, unsigned rights, struct dike_error *error);

/* The same for an inode that may be a pass-through folder (rule 11), which anyone may read. */
int dike_may_use(const struct dike_access *inode, bool passing, unsigned rights,
                 struct dike_error *error);

/* Whether a file that was opened with `rights` is still within the tenant's bound (rule 10). */
int dike_may_keep_open(const struct dike_access *file, unsigned rights, struct dike_error *error);

/* Opening a file anew after a failover. Its owner could chmod it, so only the bound binds. */
int dike_may_open_again(const struct dike_access *file, unsigned rights, struct dike_error *error);

/* Making an inode of `type` in the folder. */
int dike_may_create(const struct dike_access *folder, uint32_t type, struct dike_error *error);

/* Unlinking `child` from `folder`, renaming it away, or renaming over it. */
int dike_may_remove(const struct dike_access *folder, const struct dike_access *child,
                    struct dike_error *error);

/*
 * The same where a snapshot may have `child`. A guest must not remove what is closed to it today,
 * because nothing would then close the snapshot's copy (rule 19).
 */
int dike_may_remove_snapshotted(const struct dike_access *child, struct dike_error *error);

/* Giving the inode another name, wherever that is. */
int dike_may_link(const struct dike_access *file, struct dike_error *error);

/* Changing the caller's tenant's entry at all. What it may become is up to change.h. */
int dike_may_assign(const struct dike_access *inode, struct dike_error *error);

/* Setting times: to now, or with `chosen` to any value. */
int dike_may_set_times(const struct dike_access *inode, bool chosen, struct dike_error *error);

/* Setting or removing a user.* xattr. */
int dike_may_set_user_xattr(const struct dike_access *inode, struct dike_error *error);

/* Sharing the inode (rule 5). */
int dike_may_share(const struct dike_access *inode, struct dike_error *error);

/* Taking or deleting a snapshot of the folder. */
int dike_may_snapshot(const struct dike_access *folder, struct dike_error *error);

/* That, and for taking one, that it gets round no quota. */
int dike_may_take_snapshot(const struct dike_access *folder, struct dike_error *error);

/* Whether the caller may know the quota of the inode's tree, and how much the tree holds. */
bool dike_may_see_usage(const struct dike_access *inode);

/*
 * A rename or link, seen from one inode that it affects: the one that moves, or one below it.
 * From the moved inode down, `to` has the links of `from` unchanged, because a move keeps entries.
 */
struct dike_move {
    const struct dike_access *moved; /* in its old place */
    struct dike_path from;
    struct dike_path to;
    bool keeps_name; /* it is a link, or a file that has other names */
};

/* Rule 4: the two folders must be in one tree. */
int dike_may_cross(struct dike_path from_folder, struct dike_path to_folder,
                   struct dike_error *error);

/*
 * Rule 9: no tenant may gain a right on the inode that the caller could not have granted (-EACCES).
 * Rule 19: a guest may take into another share only what is wholly its own (-EXDEV).
 */
int dike_may_expose(const struct dike_move *move, struct dike_error *error);

/* Whether dike_may_expose() must also be asked about every inode below the moved folder. */
bool dike_move_needs_scan(const struct dike_move *move);

/*
 * Whether the folder leaves a place that some users cannot search. A share that one of them made
 * inside it is dormant there, so a scan is needed as well if any share stands below the folder.
 */
bool dike_move_may_wake_shares(const struct dike_move *move);

#endif
