/* The main thread of dike-mds: it accepts connections, keeps time and takes signals. */
#ifndef DIKE_DAEMON_SERVER_H
#define DIKE_DAEMON_SERVER_H

#include "mds_hook/daemon/pool.h"

/* Serves on HOST:PORT with the login's newest certificate. Returns 0 after SIGTERM or SIGINT. */
int dike_server_run(const char *address, struct dike_login *login, struct dike_pool *pool,
                    struct dike_error *error);

#endif
