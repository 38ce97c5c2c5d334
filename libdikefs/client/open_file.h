/* What an open file or folder consists of. */
#ifndef DIKE_CLIENT_OPEN_FILE_H
#define DIKE_CLIENT_OPEN_FILE_H

#include "libdikefs/client/mount.h"

struct dikefs_file {
    struct dikefs_inode *inode;
    struct dikefs_user *as; /* who opened it; NULL for the profile's user */
    uint64_t handle;
    int flags;
    struct dike_stream *stream; /* for a regular file alone */
    pthread_mutex_t lock;
    int64_t position; /* under `lock` */
};

#endif
