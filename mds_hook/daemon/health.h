/* The metrics and the health check of dike-mds. */
#ifndef DIKE_DAEMON_HEALTH_H
#define DIKE_DAEMON_HEALTH_H

#include "mds_hook/engine/engine.h"

struct dike_health;

/* With `listen` NULL it starts nothing. `engine` and `login` outlive the result. */
int dike_health_start(const char *listen, struct dike_engine *engine, struct dike_login *login,
                      struct dike_health **health, struct dike_error *error);

/* Takes NULL. */
void dike_health_stop(struct dike_health *health);

#endif
