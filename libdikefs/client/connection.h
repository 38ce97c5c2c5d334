/* What the path calls need from a connection. */
#ifndef DIKE_CLIENT_CONNECTION_H
#define DIKE_CLIENT_CONNECTION_H

#include "libdikefs/include/dikefs.h"

/* A new reference. */
struct dikefs_inode *dike_connection_root(struct dikefs *fs);

mode_t dike_connection_umask(const struct dikefs *fs);

#endif
