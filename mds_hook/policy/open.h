/* Who may open an inode, and for how long an open file stays usable. */
#ifndef DIKE_POLICY_OPEN_H
#define DIKE_POLICY_OPEN_H

#include "mds_hook/policy/access.h"

/* The permissions that open's `flags` need, O_TRUNC aside. */
unsigned dike_open_rights(uint32_t flags);

/* `again` is for a first-release client after a failover; see dike_may_open_again(). */
int dike_may_open(const struct dike_access *inode, bool passing, uint32_t flags, bool again,
                  struct dike_error *error);

/* On what strength a file was opened. */
struct dike_opening {
    const struct dike_user *opener;
    unsigned checked; /* the permissions that the opener had to have */
    uint64_t share;   /* the id of the share that let a guest in, or 0 */
    unsigned free;    /* what shares with all gave */
    bool own_groups;  /* the caller's groups are its own, not those of a user whom a host names */
};

/* Each use of an open file (rule 10). Updates `share` and `free` if other shares now allow it. */
int dike_may_use_file(const struct dike_access *file, bool passing, struct dike_opening *opening,
                      struct dike_error *error);

/*
 * Whether the caller may go on with an inode whose folder is no longer known. A move stays in its
 * tree and keeps the owning tenant's entry, but may well leave a share.
 */
bool dike_may_keep_lost(const struct dike_access *inode);

#endif
