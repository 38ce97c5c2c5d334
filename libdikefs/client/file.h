/* An open file or folder. */
#ifndef DIKE_CLIENT_FILE_H
#define DIKE_CLIENT_FILE_H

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

/* Sends `request` with the file's handle and user filled in. `reply` may be NULL. */
int dike_file_call(struct dikefs_file *file, struct dike_request *request,
                   struct dike_reply *reply);

#endif
