/*
 * Listing folders and going down into them. A walk holds inodes and not paths, so that someone who
 * swaps a folder for a symlink cannot lead it elsewhere.
 */
#ifndef DIKE_TOOLS_CLIENT_WALK_H
#define DIKE_TOOLS_CLIENT_WALK_H

#include "tools/client/session.h"

struct dike_dir_entry {
    char *name;
    bool known; /* whether `attr` has more than the type */
    struct stat attr;
};

/* A folder's entries without "." and "..". Start it as zeros. */
struct dike_dir_listing {
    struct dike_dir_entry *entries;
    size_t count;
    size_t capacity;
};

/* Copies `name`. Returns NULL for one that is no entry's. */
struct dike_dir_entry *dike_dir_listing_add(struct dike_dir_listing *listing, const char *name);

/* Reads the folder, in byte order of name. `flags` is readdir's. Returns the library's result. */
int dike_dir_listing_read(struct dikefs_inode *folder, int flags, struct dike_dir_listing *listing);

void dike_dir_listing_free(struct dike_dir_listing *listing);

/* An inode, and how the walk came to it. */
struct dike_visit {
    const char *path;
    struct dikefs_inode *folder;
    const char *name; /* in `folder` */
    struct dikefs_inode *inode;
    struct stat attr;
};

/* Visits each entry of a folder, and goes on after a failure. Both return DIKE_EXIT_*. */
int dike_visit_children(struct dike_cli_session *session, const struct dike_visit *folder,
                        int (*visit)(struct dike_cli_session *session,
                                     const struct dike_visit *child));

#endif
