/* What an engine is started with. */
#ifndef DIKE_ENGINE_CONFIG_H
#define DIKE_ENGINE_CONFIG_H

#include "common/login/login.h"
#include "common/ticket/ticket.h"

struct dike_rados_pool;

enum dike_resource {
    DIKE_CONNECTIONS,
    DIKE_HANDLES,
    DIKE_FILES,
    DIKE_LOCKS,
    DIKE_RESOURCES
};

struct dike_engine_config {
    const struct dike_profile *profile; /* says how to reach Ceph */
    /* Gives the root of trust. If its role is DIKE_ROLE_MDS, the engine signs tickets with it. */
    struct dike_login *login;
    enum dike_level min_level;
    int64_t ticket_seconds;
    int64_t limits[DIKE_RESOURCES]; /* for each tenant; 0 for none */

    /* For dike-mds alone. */
    const char *mount_id;
    const struct dike_rados_pool *rados;
    int64_t audit_days;     /* for how long audit logs are kept; 0 leaves removing them to others */
    int64_t orphan_seconds; /* likewise for a deleted file whose client has gone */
};

#endif
