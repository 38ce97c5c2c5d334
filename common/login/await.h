/* A daemon's first login, which may come before its authority is up. */
#ifndef DIKE_LOGIN_AWAIT_H
#define DIKE_LOGIN_AWAIT_H

#include "common/login/login.h"

/* Starts a login, waiting for the services that it needs. Leaves `login` NULL if told to stop. */
int dike_await_login(const struct dike_profile *profile, struct dike_login **login,
                     struct dike_error *error);

#endif
