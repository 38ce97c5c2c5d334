/* The main thread of dike-mds: it accepts connections, keeps time and takes signals. */
#ifndef DIKE_DAEMON_SERVER_H
#define DIKE_DAEMON_SERVER_H

#include "mds_hook/daemon/pool.h"

enum {
    DIKE_SERVER_EVICTED = 1
};

/*
 * Serves on HOST:PORT with the login's newest certificate. Returns 0 after SIGTERM or SIGINT, and
 * DIKE_SERVER_EVICTED within a tick of `evicted` being set.
 */
int dike_server_run(const char *address, struct dike_login *login, struct dike_pool *pool,
                    const atomic_bool *evicted, struct dike_error *error);

#endif
