/* Agreeing with the kernel on who does what. */
#ifndef DIKE_MOUNT_HANDSHAKE_H
#define DIKE_MOUNT_HANDSHAKE_H

#include "mount/state.h"

/* The handler of INIT. */
void dike_handshake_init(void *state, struct fuse_conn_info *connection);

/* Call once the session is mounted, before it serves. Returns 0 or a negative errno. */
int dike_handshake_attach(struct fuse_session *session);

#endif
