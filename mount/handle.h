/* The files and folders that the kernel has open. */
#ifndef DIKE_MOUNT_HANDLE_H
#define DIKE_MOUNT_HANDLE_H

#include "mount/caller.h"
#include "mount/nodes.h"

struct dike_mount_handle {
    fuse_ino_t id;
    uid_t opener;
    struct dikefs_file *file; /* one of these two */
    struct dikefs_dir *dir;
    struct dike_open_inode *shared;

    bool direct; /* opened with O_DIRECT */

    /* For a file. Its writes have all landed, or been reported, while the counts are equal. */
    atomic_uint_fast64_t writes;
    atomic_uint_fast64_t flushed;

    /* For a folder: where `dir` stands. The kernel sends one READDIR at a time. */
    int64_t position;
    struct dike_cache_stamp fetched; /* no entry that `dir` has read ahead is older */
    uint64_t changes;                /* the mount's count at that time */

    /* Under the mount's lock. */
    unsigned references; /* 0 while it is being closed */
    struct dike_mount_handle *prev, *next;
};

/*
 * Takes over the file or the folder, even on failure, and puts the handle in `info`. A node that
 * has been retired gets -ESTALE, on which the kernel looks the name up again.
 */
int dike_mount_handle_open(fuse_req_t request, fuse_ino_t id, struct dikefs_file *file,
                           struct dikefs_dir *dir, struct fuse_file_info *info);

struct dike_mount_handle *dike_mount_handle_of(const struct fuse_file_info *info);

/* A new reference to any open file of the node, or NULL. */
struct dike_mount_handle *dike_mount_handle_borrow(struct dike_mount_state *mount, fuse_ino_t id);

/* Drops a reference. The last one closes the file or folder. */
void dike_mount_handle_close(struct dike_mount_state *mount, struct dike_mount_handle *handle);

/* The handler of RELEASE and RELEASEDIR. */
void dike_mount_handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);

/* Waits for the file's writes, and reports the first that failed. */
int dike_mount_handle_flush(struct dike_mount_handle *handle);

/* Whether a record lock has been asked for on the inode, for as long as it has been open. */
void dike_mount_handle_note_lock(struct dike_mount_handle *handle);
bool dike_mount_handle_may_be_locked(const struct dike_mount_handle *handle);

bool dike_handles_is_open(struct dike_mount_state *mount, fuse_ino_t id);

/* The id under which the kernel is to know the inode from now on, or 0. */
fuse_ino_t dike_handles_node(struct dike_mount_state *mount, const struct dikefs_inode *inode);

/*
 * Call before opening a file. All who have a node open share its pages, and the kernel writes a
 * mapped page back through the handle of any of them. So the node is retired if the server now
 * refuses another user who has it open.
 */
int dike_handles_retire_refused(fuse_req_t request, const struct dikefs_inode *inode);

/*
 * Whether the kernel may keep attributes that were asked for when the mount's `locks_taken` was
 * as given. It may not if another user has the node open: they would spare that user's fstat(2)
 * and read(2) the server's check.
 */
bool dike_handles_allow_caching(fuse_req_t request, fuse_ino_t id, uint64_t locks_taken);

/* Call on taking a lock, which may guard any file: expires the attributes of all that are open. */
void dike_handles_expire(struct dike_mount_state *mount);

/* Has the kernel write back what was changed through mappings. The mount must still serve. */
void dike_handles_write_back(struct dike_mount_state *mount);

/* Closes what is left once no request is served. */
void dike_handles_close_all(struct dike_mount_state *mount);

/* How many files have writes that have not landed, of which no program has been told. */
size_t dike_handles_unstored(struct dike_mount_state *mount);

#endif
