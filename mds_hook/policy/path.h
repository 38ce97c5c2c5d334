/*
 * The inodes from the root down to one of them, which is all that a decision looks at.
 * This file works out what is true for every caller: whose tree, whose inode, and whether closed.
 */
#ifndef DIKE_POLICY_PATH_H
#define DIKE_POLICY_PATH_H

#include "mds_hook/policy/record.h"

/* The native mode bit that says "this inode was made with a record". Without one it is closed. */
#define DIKE_MARK_RECORDED ((uint32_t)S_ISVTX)

enum dike_epoch {
    DIKE_LIVE,
    DIKE_SNAP_FOLDER, /* .snap */
    DIKE_SNAP_ROOT,   /* a snapshot of the folder that .snap is in */
    DIKE_SNAP_INNER,
};

/* Why an inode is closed to tenants other than its owner, or to all. */
enum dike_closure {
    DIKE_OPEN,
    DIKE_PRIVATE,    /* rule 7: its owner's mode gives nothing to group and other */
    DIKE_UNFINISHED, /* rule 3: marked, but without its record */
    DIKE_DAMAGED,    /* rule 3: a record on it or above it is unreadable */
};

/* The entries that a folder passes down for one tenant. Each may be NULL. */
struct dike_inherited {
    const struct dike_entry *folder;
    const struct dike_entry *file;
    const struct dike_entry *own_folder; /* for inodes that belong to the tenant */
    const struct dike_entry *own_file;
};

/* Rule 18: what has become of the users who made shares. Without `update`, nothing has. */
struct dike_makers {
    /* Gives `maker` today's groups. Returns false if the user or the tenant is disabled. */
    bool (*update)(const void *source, const struct dike_tid *tid, struct dike_user *maker);
    const void *source;
};

/* What an inode in a snapshot has become. It bounds a guest (rule 19), and is empty for others. */
struct dike_today {
    /* The caller's access to the live inode. A deleted one counts as still in its folder. */
    const struct dike_access *inode;
    const struct dike_access *successor; /* on what has a deleted inode's name now, if anything */
    bool unknown;                        /* the live inode was not found, which closes this one */
};

struct dike_link {
    /* What is on disk. */
    uint64_t ino;
    const char *name;
    uint32_t type;
    enum dike_epoch epoch;
    uint64_t snapshot; /* its id, from DIKE_SNAP_ROOT down */
    struct dike_entry native;
    const struct dike_record *records;
    size_t record_count;
    bool unreadable;
    struct dike_makers makers; /* of the shares in `records` */
    struct dike_today today;

    /* What dike_link_derive() works out. Outside every tree, `tree_owner` is the provider. */
    size_t tree; /* the position of the tree's root in the path; 0 outside every tree */
    struct dike_tid tree_owner; /* the owning tenant */
    struct dike_tid owner;      /* the tenant that the inode belongs to */
    struct dike_tid owner_below;
    struct dike_inherited tree_owner_inherited;
    struct dike_inherited owner_inherited;     /* of `owner_below` */
    const struct dike_entry *tree_owner_entry; /* NULL for `native` */
    const struct dike_entry *owner_entry;
    enum dike_closure closure;
};

/* links[0] is the root, and links[length - 1] the inode in question. */
struct dike_path {
    const struct dike_link *links;
    size_t length;
};

/* Fills in links[at], given that the links before it are filled in. */
void dike_link_derive(struct dike_link *links, size_t at);

static inline const struct dike_link *dike_path_last(struct dike_path path)
{
    return &path.links[path.length - 1];
}

static inline struct dike_path dike_path_parent(struct dike_path path)
{
    return (struct dike_path){path.links, path.length - 1};
}

/* The tenant's record on the inode, or NULL. */
const struct dike_record *dike_link_record(const struct dike_link *link,
                                           const struct dike_tid *tid);

/* A copy of the tenant's record to edit; an empty one if it has none. */
struct dike_record dike_link_draft(const struct dike_link *link, const struct dike_tid *tid);

const struct dike_entry *dike_link_tree_owner_entry(const struct dike_link *link);
const struct dike_entry *dike_link_owner_entry(const struct dike_link *link);

/* Whether the inode is closed to everyone in the tenant that owns its tree. */
bool dike_link_closed_to_tree_owner(const struct dike_link *link);

/* Lays a folder's record, which may be NULL, over what it inherits. */
void dike_inherited_add(struct dike_inherited *inherited, const struct dike_record *record);

/* A private entry wins, else the nearest tree entry. `record` and the result may be NULL. */
const struct dike_entry *dike_inherited_entry(const struct dike_inherited *above,
                                              const struct dike_record *record, uint32_t type,
                                              bool owned);

/* Steps through the shares that stand on a path, from the top. Start from {.path = path}. */
struct dike_share_walk {
    struct dike_path path;
    size_t at;          /* the link that the share stands on */
    bool from_provider; /* else from the owning tenant */
    size_t next;
};

/* The next share, expired or not, or NULL. Shares above the tree and in snapshots do not count. */
const struct dike_share *dike_share_next(struct dike_share_walk *walk);

/* A tree's quota. With `tree` 0 there is none, and charges and credits do nothing. */
struct dike_quota {
    uint64_t tree;
    int64_t limits[DIKE_MEASURES];
};

struct dike_quota dike_path_quota(struct dike_path path);

#endif
