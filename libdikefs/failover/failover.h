/*
 * The backend of remote mode. It picks one of the profile's dike-mds daemons, and its handles last
 * when it has to move to another: each is found again there by name, and checked afresh.
 */
#ifndef DIKE_FAILOVER_FAILOVER_H
#define DIKE_FAILOVER_FAILOVER_H

#include "libdikefs/backend/backend.h"

/*
 * Tries each daemon once. Later calls wait for one, up to the profile's reconnect_timeout. Beyond
 * what ops.h says, COMMIT gives -ERESTART if its PREPARE was for a daemon that has gone.
 */
int dike_failover_open(const struct dike_profile *profile, struct dike_login *login,
                       struct dike_backend **backend, struct dike_error *error);

#endif
