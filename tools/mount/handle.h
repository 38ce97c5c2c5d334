/* The files and folders that the kernel has open. */
#ifndef DIKE_MOUNT_HANDLE_H
#define DIKE_MOUNT_HANDLE_H

#include "tools/mount/state.h"

struct dike_mount_handle {
    fuse_ino_t id;
    struct dikefs_file *file; /* one of these two */
    struct dikefs_dir *dir;

    /* For a folder. The kernel sends one READDIR at a time. */
    int64_t position;        /* where `dir` stands */
    int64_t fetched_at;      /* nothing that `dir` has read ahead is older */
    uint64_t changes_before; /* the mount's count at that time */

    /* Under the mount's lock. */
    unsigned references;
    struct dike_mount_handle *prev, *next;
};

/* Takes over the file or the folder, even on failure, and puts the handle in `info`. */
int dike_mount_handle_open(struct dike_mount_state *mount, fuse_ino_t id, struct dikefs_file *file,
                           struct dikefs_dir *dir, struct fuse_file_info *info);

struct dike_mount_handle *dike_mount_handle_of(const struct fuse_file_info *info);

/* A new reference to any open file of the node, or NULL. */
struct dike_mount_handle *dike_mount_handle_borrow(struct dike_mount_state *mount, fuse_ino_t id);

/* Drops a reference. The last one closes the file or folder. */
void dike_mount_handle_close(struct dike_mount_state *mount, struct dike_mount_handle *handle);

/* The handler of RELEASE and RELEASEDIR. */
void dike_mount_handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);

#endif
