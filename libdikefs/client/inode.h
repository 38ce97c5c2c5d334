/* What the inode calls share. Functions that fail here set the thread's reason. */
#ifndef DIKE_CLIENT_INODE_H
#define DIKE_CLIENT_INODE_H

#include "libdikefs/client/mount.h"

/* Takes NULL for `to`. */
void dike_attr_to_stat(const struct dike_attr *from, struct stat *to);

/* Returns 0 if `name` is one path component. */
int dike_name_check(const char *name);

/* Sends `request` with the inode's node and `as` filled in. `reply` may be NULL. */
int dike_inode_call(struct dikefs_inode *inode, struct dike_request *request,
                    struct dike_reply *reply, const struct dikefs_user *as);

/*
 * For `attr` that came by name, when nobody could know which inode's writes to wait for: fetches
 * it again if this client is writing to the inode.
 */
int dike_inode_freshen(struct dikefs_inode *inode, struct dike_attr *attr,
                       const struct dikefs_user *as);

#endif
