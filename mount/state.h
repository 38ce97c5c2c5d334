/* What the threads of one mount share. */
#ifndef DIKE_MOUNT_STATE_H
#define DIKE_MOUNT_STATE_H

#define FUSE_USE_VERSION 312

#include <fuse_lowlevel.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "libdikefs/include/dikefs.h"

struct dike_mount_state {
    struct dikefs *fs;
    struct dikefs_inode *root;
    struct fuse_session *session;
    bool host;          /* serves every local user, each with their own ids */
    bool sees_callers;  /* /proc numbers processes as FUSE does */
    bool expires_names; /* the kernel can do so without unhashing them; else it caches none */
    atomic_bool ending;
    atomic_uint_fast64_t locks_taken;
    atomic_uint_fast64_t changes; /* made through this mount, which outdate a listing */
    pthread_rwlock_t
        dropping; /* shared by the threads that wait for the kernel to drop something */

    pthread_mutex_t lock; /* guards what follows, and is never held across a call to the server */
    struct dike_open_inode *open_inodes;
    size_t unstored; /* files whose writes failed as they were closed */

    /* For dentries.c. */
    struct dike_cached_name *names;
    struct dike_cached_name *names_by_id;
    uint64_t names_added;
    unsigned suspensions; /* under way */
    int64_t suspended_until;
    unsigned expiries; /* under way */
    pthread_cond_t expired;
};

/* When the server was asked, which bounds how long the kernel may keep the answer. */
struct dike_cache_stamp {
    int64_t time;
    uint64_t locks_taken;
};

#endif
