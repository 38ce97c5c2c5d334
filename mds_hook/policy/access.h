/* The access context: what one caller may do with one inode, and how the inode looks to it. */
#ifndef DIKE_POLICY_ACCESS_H
#define DIKE_POLICY_ACCESS_H

#include "common/base/text.h"
#include "mds_hook/policy/path.h"

struct dike_caller {
    struct dike_tid tid;
    struct dike_user user;
    int64_t now;
    /* Names a tenant for the text of a refusal. No decision depends on it. */
    const char *(*name_tenant)(void *context, const struct dike_tid *tid,
                               char name[DIKE_NAME_SIZE]);
    void *context;
};

/* In rising order of what the caller sees. */
enum dike_relation {
    DIKE_STRANGER,
    DIKE_GUEST,
    DIKE_TREE_OWNER,
    DIKE_PROVIDER
};

/* A share together with where it stands. */
struct dike_grant {
    const struct dike_share *share;
    size_t at;
    bool from_provider;
    struct dike_user maker; /* with today's groups */
    bool suspended;         /* rule 18: it gives nothing until its maker is enabled */
    /* If not NULL, a folder on the way counts as open where this caller could chmod it open. */
    const struct dike_caller *opener;
};

struct dike_access {
    const struct dike_caller *caller;
    struct dike_path path;
    enum dike_relation relation;
    bool owned;                      /* the inode belongs to the caller's tenant */
    bool anchor;                     /* the root of the tenant's tree or of a share with it */
    bool by_name;                    /* some share that reaches the inode names the tenant */
    unsigned most;                   /* the most that the tenant's entry can give */
    unsigned free;                   /* what shares with all give, with no need of an entry */
    struct dike_grant grant;         /* the share that gives a guest the most */
    const struct dike_entry *source; /* where `entry` stands; NULL for a guest who has none yet */
    struct dike_entry entry;
    struct dike_inherited inherited; /* what a folder passes down for the caller's tenant */
};

/* The grant of the share that `walk` has just given. */
struct dike_grant dike_grant_of(const struct dike_share_walk *walk, const struct dike_share *share);

/* The result borrows from both arguments. */
struct dike_access dike_access_of(const struct dike_caller *caller, struct dike_path path);

/* Whether the caller has all of `rights`. */
bool dike_access_allows(const struct dike_access *access, unsigned rights);

/* The most that any user of the caller's tenant can have. */
unsigned dike_access_bound(const struct dike_access *access);

/* The most that today's permissions leave a guest tenant on an inode in a snapshot (rule 19). */
unsigned dike_today_bound(const struct dike_today *today);

/* Whether they give the caller all of `rights` there. */
bool dike_today_allows(const struct dike_today *today, const struct dike_caller *caller,
                       unsigned rights);

/* The entry's mode as the caller is shown it: cut to what the tenant can have. */
uint32_t dike_access_mode(const struct dike_access *access);

/* Whether the folder is pass-through for the caller (rule 11), provided it leads to an anchor. */
bool dike_access_may_pass(const struct dike_access *access);

/* Whether the caller is the owning tenant's or the provider's uid 0. */
bool dike_access_administers(const struct dike_access *access);

/*
 * What a share gives `tid` on the path's last inode (rules 5 to 7). Returns false if it does not
 * reach that far. With `tid` NULL, the answer holds for any tenant that does not own the inode.
 * For a suspended share, it is what the share will give once it is back.
 */
bool dike_grant_rights(const struct dike_grant *grant, struct dike_path path,
                       const struct dike_tid *tid, unsigned *rights);

/* Whether the share reaches what is inside the path's last folder. */
bool dike_grant_enters(const struct dike_grant *grant, struct dike_path path,
                       const struct dike_tid *tid);

#endif
