/*
 * The names that the kernel has cached. It walks through them without asking, so an open or a
 * change first confirms those that lead to its inode, and answers ESTALE if one is wrong. The
 * kernel then walks the path once more, and looks up every component.
 *
 * The path may have begun below the wrong name, and a request does not tell. So before that answer
 * all names are expired, and for a second none is cached: the second try has nothing to confirm.
 */
#ifndef DIKE_MOUNT_DENTRIES_H
#define DIKE_MOUNT_DENTRIES_H

#include "mount/state.h"

enum {
    /* How long the kernel may keep names and attributes. The rest of a second is for delivery. */
    DIKE_MOUNT_CACHE_MS = 900
};

/*
 * Call before giving the kernel a name, which was asked for when the mount's `locks_taken` was as
 * given. Returns false if the kernel may not cache it. A node has one cached name at most.
 */
bool dike_dentries_add(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                       const struct fuse_entry_param *entry, uint64_t locks_taken);

/* The kernel no longer has the name cached. */
void dike_dentries_remove(struct dike_mount_state *mount, fuse_ino_t parent, const char *name);

/* The kernel moves a cached name along with a rename of its own. */
void dike_dentries_move(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                        fuse_ino_t new_parent, const char *new_name);

/* Gives -ESTALE unless the cached names down to the node still lead the user there. */
int dike_dentries_confirm(struct dike_mount_state *mount, fuse_ino_t id,
                          const struct dikefs_user *user);

/*
 * These have the kernel look names up again: the node's own, or all. They wait a second at most,
 * by when the names have lapsed anyway.
 */
void dike_dentries_expire(struct dike_mount_state *mount, fuse_ino_t id);
void dike_dentries_expire_all(struct dike_mount_state *mount);

/*
 * Call before answering ESTALE. `locked` is 0, or a folder whose names stay: the request holds
 * its lock, and confirms none of them.
 */
void dike_dentries_suspend(struct dike_mount_state *mount, fuse_ino_t locked);

/* Waits for what is being expired, and frees the rest. The mount must be ending, but still serve.
 */
void dike_dentries_stop(struct dike_mount_state *mount);

#endif
