/*
 * The two implementations of the operations in ops.h. A backend is one session: once its
 * connection is lost, every call fails with -ENOTCONN, and its handles mean nothing to another.
 * Both renew the session by themselves. `profile` and `login` outlive the backend.
 */
#ifndef DIKE_BACKEND_BACKEND_H
#define DIKE_BACKEND_BACKEND_H

#include "common/login/login.h"
#include "protocol/ops.h"

/*
 * Connects to one dike-mds, or fails within seconds with one line that says why.
 * Requests are sent as they are given: the server does all the checking.
 */
int dike_remote_open(const char *address, struct dike_login *login, struct dike_backend **backend,
                     struct dike_error *error);

#endif
