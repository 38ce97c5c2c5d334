/*
 * Where each inode in use stands. Permissions are inherited, so a handle on an inode means nothing
 * without the folders above it, and CephFS does not say when it moves. Thread-safe.
 */
#ifndef DIKE_STORE_NAME_H
#define DIKE_STORE_NAME_H

#include "mds_hook/store/inode.h"

enum {
    /* How many of a file's hard links are remembered. A folder has one name. */
    DIKE_NAMES_MAX = 64
};

/* Looks `text` up, and gives a new reference to the inode. */
int dike_name_look_up(struct dike_inode *folder, const char *text, struct dike_inode **inode,
                      struct ceph_statx *status);

/*
 * Gives a reference to an inode for which the caller has a weak one. That asks ceph-mds if it was
 * given back, and fails with -ESTALE if it has been deleted since.
 */
int dike_name_acquire(struct dike_inode *inode);

/* Taken before libcephfs is asked for a name, to know later how old the answer may be. */
struct dike_moment {
    uint64_t moves;
    int64_t at;
};

struct dike_moment dike_moment_now(const struct dike_inodes *inodes);

/* Remembers a name that libcephfs gave after `asked`. */
int dike_name_note(struct dike_inode *inode, struct dike_inode *folder, const char *text,
                   struct dike_moment asked);

/* Tells of a name that this process removed. `last` says that the inode had no other. */
void dike_name_remove(struct dike_inode *inode, const struct dike_inode *folder, const char *text,
                      bool last);

/* Notes that the inode is an orphan, and is to be judged as if it were still in `folder`. */
int dike_name_orphan(struct dike_inode *inode, struct dike_inode *folder, const char *text,
                     enum dike_name_state state);

/* Lists `folder` to find the name that inode `ino` has there. Returns -ENOENT if it has none. */
int dike_name_search(struct dike_inode *folder, uint64_t ino, struct dike_inode **inode);

/* A new reference to a live inode, wherever it is. Takes any number. */
int dike_name_find_inode(struct dike_inodes *inodes, uint64_t ino, struct dike_inode **inode);

/* The same, for a folder. */
int dike_name_find_folder(struct dike_inodes *inodes, uint64_t ino, struct dike_inode **folder);

/*
 * Gives references to the names of an inode other than the root, each checked as lately as `age`
 * asks, and returns how many. There is at least one, or the result is -ESTALE.
 */
int dike_names_of(struct dike_inode *inode, enum dike_age age,
                  struct dike_name *names[DIKE_NAMES_MAX]);

#endif
