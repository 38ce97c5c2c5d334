/*
 * Rules 1 to 13, 18 and 19 by brute force. Every name holds each tenant's owner and mode in full,
 * nothing is inherited, and nothing here calls the policy.
 */
#ifndef DIKE_TESTS_MODEL_NAIVE_H
#define DIKE_TESTS_MODEL_NAIVE_H

#include "tests/unit/model/world.h"

struct naive_share {
    unsigned ceiling; /* 0 for no share */
    int64_t until;
    const struct actor *maker;
    unsigned id;
};

struct naive_inode {
    int owner;
    int filler; /* the tenant whose inodes in this folder need no record to say so */
    bool unfinished;
    bool changed_by[TENANTS];
    struct naive_share shares[2][TENANTS]; /* by [from the provider][with whom] */
};

struct naive {
    const struct actor *opener; /* NULL but within rule 9 */
    unsigned revived;           /* likewise 0; else a suspended share that counts as back */
    unsigned shares_made;
    struct world world;
    struct naive_inode inodes[DENTRIES];
    struct perm perms[DENTRIES][TENANTS];
};

enum verdict {
    ALLOWED,
    NO_RIGHT,
    STICKY,
    NOT_OWNER,
    NOT_THEIR_TREE_ENTRY,
    NOT_ADMINISTRATOR,
    NOT_IN_GROUP,
    SETUID_TREE,
    SHARED_WITH_ALL,
    GUEST_SHARES_ON,
    OTHER_TREE,
    GUEST_LINKS,
    EXPOSES,
    EXPOSES_INSIDE,
    OTHER_SHARE,
    VERDICTS
};

void naive_start(struct naive *model, uint32_t tree_mode);

struct naive_inode *naive_inode(const struct naive *model, int dentry);

struct view naive_view(const struct naive *model, const struct actor *actor, int dentry);

/* Whether the actor can look the dentry up, all the way from the root. */
bool naive_reaches(const struct naive *model, const struct actor *actor, int dentry);

/* The highest dentry at or above `dentry` that has a share with the tenant, expired or not. */
int naive_topmost_share(const struct naive *model, int tenant, int dentry);

/* What a chmod or chown of the inode starts from. */
struct perm naive_editable(const struct naive *model, const struct actor *actor, int dentry);

/* `perm` after the step's chmod and chown. */
struct perm naive_edit(const struct step *step, uint32_t type, struct perm perm);

/* The owner and mode that POSIX gives the inode that the step makes. */
struct perm naive_newborn(const struct naive *model, const struct step *step);

/* `edited` is the entry that the step changes, if it changes one. */
enum verdict naive_judge(const struct naive *model, const struct step *step, struct perm edited);

/* Does a RENAME or LINK, and returns the inode's new dentry. */
int naive_move(struct naive *model, const struct step *step);

#endif
