/* A whole cluster in memory, and its clients. For use within sim_run(). */
#ifndef DIKE_TESTS_MEMORY_CLUSTER_H
#define DIKE_TESTS_MEMORY_CLUSTER_H

#include "tests/support/memory/ceph.h"
#include "tests/support/memory/login.h"
#include "tests/support/memory/network.h"

/* Starts the first `daemons`. The tenants acme and globex get /acme and /globex, open to all. */
void sim_cluster_start(size_t daemons);

/* Close the clients first. */
void sim_cluster_stop(void);

/* The real client session, in a process of its own. */
struct sim_client {
    struct sim_process process;
    struct dike_profile profile;
    struct dike_login *login;
    struct dike_backend *backend;
    struct sim_daemon *first; /* the daemon that it connected to at the start */
    uint64_t root;
    uint64_t tree; /* its tenant's; 0 for the provider */
};

/* It starts at `daemon`, and can fail over to any. */
void sim_client_open(struct sim_client *client, enum sim_holder holder, struct sim_daemon *daemon);
void sim_client_close(struct sim_client *client);

/* Takes NULL for `reply`. Otherwise the caller frees its data. */
int sim_call(struct sim_client *client, struct dike_request request, struct dike_reply *reply);

/* A call that must succeed. The reply's data has been freed. */
struct dike_reply sim_must(struct sim_client *client, struct dike_request request);

/* Opens a file for reading and writing, and makes it if need be. */
struct dike_reply sim_open(struct sim_client *client, uint64_t folder, const char *name);

#endif
