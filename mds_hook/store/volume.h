/* The libcephfs mount. Everything on it is done as root: the policy has decided by then. */
#ifndef DIKE_STORE_VOLUME_H
#define DIKE_STORE_VOLUME_H

#include <sys/time.h> /* libcephfs.h needs it first */

#include <cephfs/libcephfs.h>
#include <dirent.h>

#include "common/codec/writer.h"
#include "common/login/profile.h"

/* Asking for the change time also fetches the xattrs, in the same request to ceph-mds. */
#define DIKE_STATX_ALL (CEPH_STATX_BASIC_STATS | CEPH_STATX_VERSION)

#define DIKE_SNAP_NAME ".snap"

/*
 * When an open fails, libcephfs takes whatever `*file` held for an open file, and crashes on it at
 * the unmount. So every open in the engine clears that first.
 */
static inline int dike_ll_open(struct ceph_mount_info *ceph, Inode *inode, int flags, Fh **file,
                               const UserPerm *user)
{
    *file = NULL;
    return ceph_ll_open(ceph, inode, flags, file, user);
}
#define ceph_ll_open dike_ll_open

struct dike_volume {
    struct ceph_mount_info *ceph;
    const UserPerm *root;
    const struct dike_profile *profile;
    void *recall_context;
    void (*_Atomic recall)(void *context, vinodeno_t inode);
};

/* `profile` outlives the volume. With an `id`, dike_volume_evict() can end the mount. */
int dike_volume_mount(struct dike_volume *volume, const struct dike_profile *profile,
                      const char *id, struct dike_error *error);

/*
 * From now until the unmount, `recall` is told of each inode whose capabilities ceph-mds wants
 * back and that only a reference keeps. It runs on a thread of libcephfs. Call this once.
 */
void dike_volume_on_recall(struct dike_volume *volume,
                           void (*recall)(void *context, vinodeno_t inode), void *context);

/* Has ceph-mds end and blocklist that mount of the same cephx name. -ENOENT: it was not there. */
int dike_volume_evict(const struct dike_profile *profile, const char *id, struct dike_error *error);

/* Takes a volume that is zeroed or failed to mount. */
void dike_volume_unmount(struct dike_volume *volume);

int dike_volume_stat(const struct dike_volume *volume, Inode *inode, struct ceph_statx *status);

/*
 * Asks ceph-mds which folder holds the folder `ino`. Slow: after another client's rename, libcephfs
 * answers ".." from its cache until it meets the new name, so this mounts afresh to ask.
 */
int dike_volume_ask_parent(const struct dike_volume *volume, uint64_t ino, uint64_t *parent);

/* Fetches a folder's times and link count anew. A rename's reply updates only its destination. */
int dike_volume_refresh(const struct dike_volume *volume, Inode *folder);

/* Drops a reference. Takes NULL. */
void dike_volume_put(const struct dike_volume *volume, Inode *inode);

/* A visit that returns other than 0 ends the listing with that value. "." and ".." are left out. */
int dike_volume_list(const struct dike_volume *volume, Inode *folder,
                     int (*visit)(const struct dirent *entry, void *context), void *context);

/* Appends the name of each entry, as a string. */
int dike_volume_names(const struct dike_volume *volume, Inode *folder, struct dike_writer *names);

/* Returns 1 if the folder has any entry, else 0 or a negative errno. */
int dike_volume_has_entries(const struct dike_volume *volume, Inode *folder);

/* Each appends what it read to `out`, however long that is. */
int dike_volume_get_xattr(const struct dike_volume *volume, Inode *inode, const char *name,
                          struct dike_writer *out);
int dike_volume_list_xattrs(const struct dike_volume *volume, Inode *inode,
                            struct dike_writer *out);

static inline bool dike_name_is_dots(const char *name)
{
    return name[0] == '.' && (name[1] == '\0' || (name[1] == '.' && name[2] == '\0'));
}

#endif
