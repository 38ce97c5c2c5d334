/* The user for whom a host speaks. */
#ifndef DIKE_CLIENT_USER_H
#define DIKE_CLIENT_USER_H

#include "common/base/principal.h"
#include "libdikefs/include/dikefs.h"

/* For a request's `as`. NULL gives NULL. */
const struct dike_user *dike_user_of(const struct dikefs_user *user);

/* NULL gives NULL. */
int dike_user_duplicate(const struct dikefs_user *user, struct dikefs_user **copy);

#endif
