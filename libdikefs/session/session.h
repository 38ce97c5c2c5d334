/*
 * A client's session with the filesystem. It is a backend whose handles, open files and locks last
 * when the connection is lost, and whose changes happen once. Thread-safe.
 */
#ifndef DIKE_SESSION_SESSION_H
#define DIKE_SESSION_SESSION_H

#include "libdikefs/backend/backend.h"

struct dike_mount;

/*
 * Tries each of the profile's daemons once, or in direct mode starts an engine. Later calls wait
 * for one, up to the profile's reconnect_timeout. Beyond what ops.h says, COMMIT gives -ERESTART if
 * its PREPARE was on a connection that has gone. `mount` is for the inodes, and may be NULL.
 */
int dike_client_open(const struct dike_profile *profile, struct dike_login *login,
                     struct dike_mount *mount, struct dike_backend **backend,
                     struct dike_error *error);

/* Fails for an open file that has lost a lock which it has not given up since. */
int dike_client_check_locks(struct dike_backend *backend, uint64_t file, struct dike_error *error);

#endif
