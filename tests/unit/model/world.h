/* What the naive model and the simulated disk share: tenants, users, names and steps. */
#ifndef DIKE_TESTS_MODEL_WORLD_H
#define DIKE_TESTS_MODEL_WORLD_H

#include <sys/stat.h>
#include <unistd.h>

#include "common/base/principal.h"

/* OUTSIDER never acts, so it has only what shares with all give. */
enum {
    PROVIDER,
    ACME,
    GLOBEX,
    INITECH,
    OUTSIDER,
    TENANTS,
    EVERYONE = PROVIDER /* as the tenant that a share is with */
};

enum {
    NOWHERE = -1,
    ROOT,
    ACME_TREE,
    GLOBEX_TREE,
    PUBLIC, /* a folder of the provider's */
    FIRST_FREE,
    DENTRIES = 20
};

enum {
    LONGEST_SHARE = 4 /* in ticks of the clock, of those that end */
};

struct actor {
    int tenant;
    struct dike_user user;
};

struct perm {
    bool set;
    uint32_t uid;
    uint32_t gid;
    uint32_t mode;
};

/* One name of an inode. A free dentry has type 0. */
struct dentry {
    uint32_t type;
    int parent;
    int inode;
};

struct world {
    int64_t now;
    struct dentry dentries[DENTRIES];
    /* Rule 18, for the shares of acme's uid 1000. Her own steps stand for those of before. */
    bool alice_disabled;
    const struct dike_user *alice_now; /* NULL until her groups are changed */
};

enum verb {
    CREATE,
    CHANGE, /* chmod, chown and taking over */
    TREE_FOLDERS,
    TREE_FILES,
    SHARE,
    UNSHARE,
    RENAME,
    LINK,
    UNLINK,
    WAIT,
    DISABLE, /* acme's alice, or enable her again */
    REGROUP, /* give her the groups of the step's actor */
    VERBS
};

struct step {
    enum verb verb;
    const struct actor *actor;
    int dentry; /* for CREATE, the folder */
    int folder; /* where RENAME and LINK lead */
    int new_dentry;
    int new_inode;
    uint32_t mode; /* for CREATE, with the type */
    uint32_t umask;
    bool crash; /* CREATE stops before it writes the new inode's record */
    bool set_mode;
    bool set_uid;
    bool set_gid;
    uint32_t uid;
    uint32_t gid;
    int with;
    unsigned ceiling;
    int64_t until;
};

/* How one inode looks to one user. */
struct view {
    bool visible;
    bool anchor;
    bool passable;
    bool owned;
    unsigned bound;
    unsigned rights;
    struct perm shown;
};

static inline int tree_of(const struct world *world, int dentry)
{
    while (dentry != ROOT && dentry != ACME_TREE && dentry != GLOBEX_TREE)
        dentry = world->dentries[dentry].parent;
    return dentry;
}

static inline int tree_owner_of(const struct world *world, int dentry)
{
    static const int tree_owners[] = {
        [ROOT] = PROVIDER, [ACME_TREE] = ACME, [GLOBEX_TREE] = GLOBEX};

    return tree_owners[tree_of(world, dentry)];
}

/* Whether `dentry` is in use, and is `top` or below it. */
static inline bool within(const struct world *world, int dentry, int top)
{
    if (!world->dentries[dentry].type)
        return false;
    while (dentry != NOWHERE && dentry != top)
        dentry = world->dentries[dentry].parent;
    return dentry == top;
}

static inline bool has_other_name(const struct world *world, int dentry)
{
    for (int other = FIRST_FREE; other < DENTRIES; other++) {
        if (other != dentry && world->dentries[other].type &&
            world->dentries[other].inode == world->dentries[dentry].inode)
            return true;
    }
    return false;
}

static inline bool perm_equal(struct perm a, struct perm b)
{
    return a.set == b.set && a.uid == b.uid && a.gid == b.gid && a.mode == b.mode;
}

#endif
