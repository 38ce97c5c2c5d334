/*
 * The one place where the engine makes, links or renames a name. Thread-safe.
 *
 * libcephfs 20 follows a symlink that is already at a new name, and makes the symlink's target
 * instead, in any tenant's tree. Looking first is safe only while no symlink can arrive. Every
 * engine locks a folder while it puts one there, so the look and the call share an exclusive lock.
 */
#ifndef DIKE_STORE_DENTRY_H
#define DIKE_STORE_DENTRY_H

#include "mds_hook/store/state.h"

struct dike_new_inode {
    uint32_t mode; /* with the type */
    uint32_t uid;
    uint32_t gid;
    dev_t device;
    const char *target; /* of a symlink */
    bool open;          /* a regular file that is to be opened, */
    int flags;          /* and how. Without O_EXCL, one that exists will do */
    bool reserved;      /* no engine ever puts a symlink at this name, so no lock is needed */

    /* Results. The caller puts `inode` and closes `file`. */
    Inode *inode;
    Fh *file;
    struct ceph_statx status;
};

/* The lock that the caller needs on the folder in which it makes an inode. */
enum dike_ilock_mode dike_dentry_lock_mode(const struct dike_store *store, bool open);

/* Takes that lock, for a symlink in a folder that has no struct dike_inode. */
int dike_dentry_lock(const struct dike_store *store, Inode *folder, struct dike_ilock **ilock);

/* Returns -EEXIST if anything has the name, and -ENOLCK if the caller lacks the lock. */
int dike_dentry_make(const struct dike_store *store, Inode *folder, const char *name,
                     struct dike_new_inode *made);

/* Likewise. The lock on `folder` must be exclusive. */
int dike_dentry_link(const struct dike_store *store, Inode *inode, Inode *folder, const char *name);

/* The same with no lock, for a name at which no engine ever puts a symlink. */
int dike_dentry_link_reserved(const struct dike_store *store, Inode *inode, Inode *folder,
                              const char *name);

/* The caller has locked `to`, unless the new name is one that no engine would make. */
int dike_dentry_rename(const struct dike_volume *volume, Inode *from, const char *name, Inode *to,
                       const char *new_name);

/*
 * A rename over a file that has other names. Once ceph-mds has journalled a rename, libcephfs marks
 * every name of the replaced inode as absent in its cache. Slow: this leaves that to a fresh mount,
 * with `id` as for dike_volume_mount(). It renames nothing if `volume` was evicted before that.
 */
int dike_dentry_rename_apart(const struct dike_volume *volume, const char *id, uint64_t from,
                             const char *name, uint64_t to, const char *new_name);

#endif
