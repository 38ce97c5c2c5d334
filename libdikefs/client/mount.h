/* A connection's backend and its inodes. Functions that fail here set the thread's reason. */
#ifndef DIKE_CLIENT_MOUNT_H
#define DIKE_CLIENT_MOUNT_H

#include "libdikefs/client/reason.h"
#include "libdikefs/data/data.h"
#include "libdikefs/include/dikefs.h"
#include "libdikefs/session/inodes.h"

struct dike_mount {
    struct dike_backend *backend;
    struct dike_data *data;
};

/* Gives a reference to the root. Close the mount whatever the result. */
int dike_mount_open(struct dike_mount *mount, const struct dike_profile *profile,
                    struct dike_login *login, struct dikefs_inode **root);

/* Frees every inode, whatever still refers to it. Takes a mount that is zeroed. */
void dike_mount_close(struct dike_mount *mount);

/* Sends a request. With a NULL `reply`, only the status is kept. */
int dike_mount_call(struct dike_mount *mount, const struct dike_request *request,
                    struct dike_reply *reply);

/* Takes over the reference that came with a node in a reply. Call once for each such node. */
int dike_mount_adopt(struct dike_mount *mount, uint64_t node, struct dikefs_inode **inode);

/* Frees the data of a reply that cannot be decoded, and returns -EPROTO. */
int dike_reply_malformed(struct dike_reply *reply);

#endif
