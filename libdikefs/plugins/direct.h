/* The direct plug-in, which alone holds an engine and links libcephfs. */
#ifndef DIKE_PLUGINS_DIRECT_H
#define DIKE_PLUGINS_DIRECT_H

#include "libdikefs/backend/backend.h"

struct dike_direct_plugin {
    /* Starts an engine in this process. */
    int (*open)(const struct dike_profile *profile, struct dike_login *login,
                struct dike_backend **backend, struct dike_error *error);
};

#endif
