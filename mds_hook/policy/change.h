/* What an operation does to records. The results borrow from the access contexts they came from. */
#ifndef DIKE_POLICY_CHANGE_H
#define DIKE_POLICY_CHANGE_H

#include "mds_hook/policy/access.h"
#include "protocol/ops.h"

/*
 * The native mode bit of a folder that has never had a child, and so can still take its tree
 * entries from the first. It is only ever cleared, under the folder's lock.
 */
#define DIKE_MARK_FRESH ((uint32_t)S_ISUID)

/* Both marks, for an inode of `type`. */
uint32_t dike_marks(uint32_t type);

/* How a new inode starts. */
struct dike_birth {
    struct dike_entry native;  /* with the marks */
    struct dike_record record; /* empty if the inode inherits all that its maker asked for */
};

/* Rules 2, 3 and 8, for the caller making an inode in `folder`. `mode` has the type. */
struct dike_birth dike_change_create(const struct dike_access *folder, uint32_t mode,
                                     uint32_t umask);

/*
 * Rule 2, for a fresh folder about to get its first child. Returns false if nothing changes, else
 * fills in the folder's new record. With `mode` 0 there is no child, and the folder is the model.
 */
bool dike_change_adopt(const struct dike_access *folder, uint32_t mode, uint32_t umask,
                       struct dike_record *record);

/* A chmod, a chown or both. */
struct dike_edit {
    uint32_t flags; /* DIKE_SET_MODE, DIKE_SET_UID, DIKE_SET_GID */
    uint32_t mode;
    uint32_t uid;
    uint32_t gid;
};

/* The caller's entry in force for `scope`. */
struct dike_entry dike_scope_entry(const struct dike_access *inode, enum dike_scope scope);

/* Applies an edit to `entry` as POSIX has it, or refuses with -EPERM or -EINVAL. */
int dike_change_entry(const struct dike_access *inode, enum dike_scope scope,
                      const struct dike_edit *edit, struct dike_entry *entry,
                      struct dike_error *error);

/*
 * The caller's tenant's record with `entry` in place for `scope`. `claim` says that the edit
 * named an owner. With it, or on an inode that is closed to it, the owning tenant's administrator
 * also takes the inode over (rule 8).
 */
struct dike_record dike_change_assign(const struct dike_access *inode, enum dike_scope scope,
                                      const struct dike_entry *entry, bool claim);

/* The setuid and setgid bits that the caller's write takes from the owning tenant's entry. */
uint32_t dike_change_on_write(const struct dike_access *file);

enum {
    DIKE_PINS_MAX = 4
};

/*
 * Rule 1: the records that the inode needs so that its owner and modes stay as they are below
 * `folder`. With `folder` NULL they must hold anywhere, as for a link. Returns how many.
 */
size_t dike_change_move(const struct dike_access *inode, const struct dike_access *folder,
                        struct dike_record records[DIKE_PINS_MAX]);

#endif
