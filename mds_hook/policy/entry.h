/* An entry is one tenant's uid, gid, mode and ACLs for an inode. This is POSIX, and no more. */
#ifndef DIKE_POLICY_ENTRY_H
#define DIKE_POLICY_ENTRY_H

#include <sys/stat.h>
#include <unistd.h>

#include "common/base/principal.h"

/* Rights are R_OK, W_OK and X_OK, which have the values of a mode's three lowest bits. */
enum {
    DIKE_ALL_RIGHTS = R_OK | W_OK | X_OK
};

/* The values are Linux's, and so is the order of a list's items. */
enum dike_acl_tag {
    DIKE_ACL_USER = 0x02,
    DIKE_ACL_OWNING_GROUP = 0x04,
    DIKE_ACL_GROUP = 0x08
};

struct dike_acl_item {
    uint16_t tag;
    uint16_t rights;
    uint32_t id;
};

/*
 * What a POSIX ACL adds to a mode, or nothing. The owner, mask and other are the mode's three
 * triads, so chmod never touches the items. They are borrowed.
 */
struct dike_acl {
    uint32_t count;
    const struct dike_acl_item *items;
};

struct dike_entry {
    bool set;
    uint32_t uid;
    uint32_t gid;
    uint32_t mode; /* without the type */
    struct dike_acl acl;
    bool has_default; /* a folder's default ACL, in the next two fields */
    uint32_t default_mode;
    struct dike_acl default_acl;
};

bool dike_entry_equal(const struct dike_entry *a, const struct dike_entry *b);

/* Whether the entry gives `user` all of `rights` at once, on an inode of `type` (S_IF*). */
bool dike_entry_allows(const struct dike_entry *entry, uint32_t type, const struct dike_user *user,
                       unsigned rights);

/* Each right that the entry gives `user` when asked for alone. */
unsigned dike_entry_rights(const struct dike_entry *entry, uint32_t type,
                           const struct dike_user *user);

/* Whether `user` is the owner or uid 0. */
bool dike_entry_controlled_by(const struct dike_entry *entry, const struct dike_user *user);

/* Whether the two have one gid, and the same other groups in the same order. */
bool dike_same_groups(const struct dike_user *a, const struct dike_user *b);

/* Whether the mode gives nothing to group and other. */
bool dike_mode_is_private(uint32_t mode);

/* The entry of an inode that `user` makes in `folder`. `mode` has the type. */
struct dike_entry dike_entry_for_new(const struct dike_entry *folder, const struct dike_user *user,
                                     uint32_t mode, uint32_t umask);

/* The setuid and setgid bits that a write or chown by `user` takes from a file. */
uint32_t dike_entry_privileges(const struct dike_entry *entry, const struct dike_user *user);

/* `mode`, less the setgid bit if `user` may not set it for the entry's group. */
uint32_t dike_entry_settable_mode(const struct dike_entry *entry, const struct dike_user *user,
                                  uint32_t mode);

#endif
