/*
 * Holding the names that the kernel has cached against the server.
 *
 * The kernel keeps names for a moment, which makes stat() cheap. It would also open or change
 * whatever a name meant a moment ago, so such a request first looks those names up again. If one is
 * wrong, the answer is ESTALE, on which the kernel walks the path afresh and repeats the call once.
 */
#ifndef DIKE_MOUNT_CONFIRM_H
#define DIKE_MOUNT_CONFIRM_H

#include "tools/mount/call.h"

/* Returns 0 if the call may go ahead. */
int dike_confirm(struct dike_call *call);

/* Finds a stale node's inode again by its name. */
int dike_revive(struct dike_mount_state *mount, fuse_ino_t id, const struct dikefs_user *user);

void dike_confirm_stop(struct dike_mount_state *mount);

#endif
