/* Tells the PAS what the TAS has revoked, and keeps trying while the PAS is down. */
#ifndef DIKE_TAS_REPORTER_H
#define DIKE_TAS_REPORTER_H

#include <jansson.h>

#include "common/base/worker.h"
#include "common/login/login.h"

/* Set the first two fields and zero the rest. */
struct dike_reporter {
    const struct dike_profile *profile;
    struct dike_login *login;

    struct dike_worker worker;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t tried;
    json_t *pending; /* the newest report, until the PAS has it */
    int status;      /* of the last try with it, or -EINPROGRESS before the first */
    struct dike_error failure;
};

int dike_reporter_start(struct dike_reporter *reporter, struct dike_error *error);

/*
 * Takes over `report`, which replaces any earlier one, and waits a moment for the PAS to take it.
 * After a failure it is still sent, later. Returns 1 if `error` has a warning from the PAS.
 */
int dike_reporter_send(struct dike_reporter *reporter, json_t *report, struct dike_error *error);

/* Takes a reporter that was never started. */
void dike_reporter_stop(struct dike_reporter *reporter);

#endif
