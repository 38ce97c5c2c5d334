/*
 * Loads the plug-ins, from the folder dike/ beside libdikefs.so.1 and from nowhere else. They stay
 * loaded. One that is missing, or is of another version, gives -ENOPKG. Thread-safe.
 */
#ifndef DIKE_BACKEND_PLUGIN_H
#define DIKE_BACKEND_PLUGIN_H

#include "libdikefs/plugins/direct.h"
#include "libdikefs/plugins/osd.h"

/* Starts an engine in this process. */
int dike_direct_open(const struct dike_profile *profile, struct dike_login *login,
                     struct dike_backend **backend, struct dike_error *error);

int dike_rados_load(struct dike_error *error);

/* NULL until dike_rados_load() has succeeded. */
const struct dike_rados *dike_rados(void);

#endif
