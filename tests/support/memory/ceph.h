/*
 * One CephFS and one RADOS pool in memory, behind the functions of libcephfs and librados that the
 * store calls. Each call is atomic and takes some time. There are no caches, and snapshots are off.
 */
#ifndef DIKE_TESTS_MEMORY_CEPH_H
#define DIKE_TESTS_MEMORY_CEPH_H

#include <cephfs/libcephfs.h>

#include "tests/support/memory/scheduler.h"
#include "tests/support/memory/table.h"

enum {
    MEMORY_OBJECT_SIZE = 4 << 20,
    MEMORY_POOL = 2,
};

struct memory_dentry {
    struct memory_dentry *next;
    Inode *inode;
    int64_t cookie;
    char name[];
};

/* All mounts share it. It stays in memory until the run ends. */
struct Inode {
    struct ceph_statx status;
    struct table xattrs;
    struct table pages;
    struct memory_dentry *entries;
    struct memory_lock *locks;
    Inode *parent;
    Inode *snapshots;
    char *target;
    Inode *next;
};

struct ceph_mount_info {
    char *uuid;
    bool mounted;
    bool blocklisted;
    struct table references; /* a count for each inode that it has */
    struct ceph_mount_info *next;
};

struct Fh {
    Inode *inode;
    int flags;
};

struct UserPerm {
    uid_t uid;
    gid_t gid;
};

/* For tests. */

void memory_cephfs_start(void);
void memory_cephfs_clear(void);
void memory_rados_clear(void);

/* The inode at a path from the root, or NULL. */
Inode *memory_walk(const char *path);

/* Evicts and blocklists the mount with that id, as Ceph may by itself. Returns 0 or -ENOENT. */
int memory_evict(const char *uuid);

/* How many keys with that prefix there are in the omaps of all objects. */
size_t memory_count_keys(const char *prefix);

/* For the files of this folder. */

extern Inode *memory_inodes;

/*
 * A message to Ceph, or the answer to a change: takes time, and may be the step that the process
 * dies at. Returns 0 or -ESHUTDOWN. `mount` is NULL for librados.
 */
int memory_step(const struct ceph_mount_info *mount, const char *call);

#define MEMORY_STEP(mount) memory_step(mount, __func__)

/* The outcome of a change, if the caller lives to hear of it. Wakes the process's `steps`. */
#define MEMORY_ANSWER(mount, status) memory_answer(mount, status, __func__)
int memory_answer(const struct ceph_mount_info *mount, int status, const char *call);

bool memory_cut_off(const struct ceph_mount_info *mount);

/* Gives the mount a reference. Takes NULL for `out` and `status`. */
void memory_give(struct ceph_mount_info *mount, Inode *inode, Inode **out,
                 struct ceph_statx *status);

bool memory_in_use(const Inode *inode);

/* Sets its ctime, and with `contents` its mtime. */
void memory_touch(Inode *inode, bool contents);

Fh *memory_open(struct ceph_mount_info *mount, Inode *inode, int flags);

void memory_truncate(Inode *inode, uint64_t size);

/* Drops the mount's locks on the inode: with `file` NULL all, else those taken through it. */
void memory_unlock(Inode *inode, const struct ceph_mount_info *mount, const Fh *file);

#endif
