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
    struct fuse_session *session;
    const char *root;
    bool host;                    /* serves every local user, each with their own ids */
    atomic_uint_fast64_t changes; /* counts the changes made through this mount */

    pthread_mutex_t lock; /* guards what follows, and is never held across a call to the server */
    struct dike_mount_node *by_id;
    struct dike_mount_node *by_inode;
    struct dike_mount_node *by_name;
    fuse_ino_t last_id;
    struct dike_mount_refusal *refusals;
    struct dike_mount_handle *handles;
};

#endif
