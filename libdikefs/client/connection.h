/* What the path calls need from a connection. */
#ifndef DIKE_CLIENT_CONNECTION_H
#define DIKE_CLIENT_CONNECTION_H

#include "libdikefs/include/dikefs.h"

/* A reference to the root of the current mount. Connects again if that mount is lost. */
int dike_connection_root(struct dikefs *fs, struct dikefs_inode **root);

mode_t dike_connection_umask(const struct dikefs *fs);

#endif
