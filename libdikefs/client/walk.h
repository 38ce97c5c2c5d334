/* Resolving a path, one component at a time. Functions that fail here set the thread's reason. */
#ifndef DIKE_CLIENT_WALK_H
#define DIKE_CLIENT_WALK_H

#include "libdikefs/client/mount.h"

/* A path, resolved up to its last component. */
struct dike_walk {
    struct dikefs_inode *parent;       /* the folder that holds `name` */
    char name[DIKE_COMPONENT_MAX + 1]; /* may be "." or ".."; empty if the path is the root */
    bool slash;                        /* whether a slash follows the name */

    struct dikefs_inode *root;
    const struct dikefs_user *as;
    const char *rest; /* what is still to be resolved */
    char *spliced;    /* holds `rest` once a symlink has been followed */
    unsigned links;
};

/* Borrows `path` and `as`. Call dike_walk_end() whatever the result. */
int dike_walk_start(struct dike_walk *walk, struct dikefs *fs, const char *path,
                    const struct dikefs_user *as);

/* Goes on through the symlink that `name` was found to be, to the last component of its target. */
int dike_walk_follow(struct dike_walk *walk, struct dikefs_inode *link);

/* Whether `name` is a real entry of `parent`, rather than ".", ".." or the root. */
bool dike_walk_at_entry(const struct dike_walk *walk);

/* Takes a walk that is all zero. */
void dike_walk_end(struct dike_walk *walk);

#endif
