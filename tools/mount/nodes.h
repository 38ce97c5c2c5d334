/*
 * The inodes that the kernel knows, each with the name by which it last reached it. A node's id
 * outlasts the connection to the server: the name serves to find its inode again.
 */
#ifndef DIKE_MOUNT_NODES_H
#define DIKE_MOUNT_NODES_H

#include <limits.h>

#include "tools/mount/state.h"

enum {
    /* How long the kernel may keep names and attributes. The rest of a second is for delivery. */
    DIKE_MOUNT_CACHE_MS = 900,
    /* Names that other clients have moved can form a loop, so every climb is bounded. */
    DIKE_MOUNT_DEPTH_MAX = PATH_MAX / 2,
};

/* A name in a folder. */
struct dike_mount_name {
    fuse_ino_t parent; /* 0 for no name */
    char text[NAME_MAX + 1];
};

/* A copy of what is known about a node. */
struct dike_mount_facts {
    struct dike_mount_name name;
    int64_t named_at;   /* when the kernel was last given the name */
    int64_t renamed_at; /* when it was last given a name that this one has displaced */
    struct stat attr;   /* as the kernel was last told */
    unsigned opens;
    bool locked; /* whether a record lock was asked for since it was opened */
};

/* Takes over the reference to `inode`, even on failure. */
int dike_nodes_start(struct dike_mount_state *mount, struct dikefs_inode *inode,
                     const struct stat *attr);
void dike_nodes_stop(struct dike_mount_state *mount);

/*
 * Counts one more lookup by the kernel, and takes over the reference to `inode`. Returns the id, or
 * 0 for lack of memory.
 */
fuse_ino_t dike_nodes_add(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                          struct dikefs_inode *inode, const struct stat *attr);
void dike_nodes_forget(struct dike_mount_state *mount, fuse_ino_t id, uint64_t lookups);

/* A new reference to the node's inode, or NULL for an unknown id. */
struct dikefs_inode *dike_nodes_inode(struct dike_mount_state *mount, fuse_ino_t id);

/* All zero for an unknown id. */
struct dike_mount_facts dike_nodes_facts(struct dike_mount_state *mount, fuse_ino_t id);

/* Gives the node the inode that a new lookup found, unless that is another file (-ESTALE). */
int dike_nodes_rebind(struct dike_mount_state *mount, fuse_ino_t id, struct dikefs_inode *inode,
                      const struct stat *attr);

/* Follows a rename, or with `new_parent` 0 a removal, made through this mount. */
void dike_nodes_move(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                     fuse_ino_t new_parent, const char *new_name);

void dike_nodes_note_attr(struct dike_mount_state *mount, fuse_ino_t id, const struct stat *attr);
void dike_nodes_note_open(struct dike_mount_state *mount, fuse_ino_t id, bool opened);
void dike_nodes_note_lock(struct dike_mount_state *mount, fuse_ino_t id);

#endif
