/*
 * A client whose access has ended is refused at its next request, but need never send one. Its
 * locks and uncommitted growth would go on standing in others' way, so they are taken from it,
 * and a guest's open files stop holding deleted files on the quota. Recalled locks end here too.
 */
#ifndef DIKE_ENGINE_SWEEP_H
#define DIKE_ENGINE_SWEEP_H

#include "mds_hook/engine/file.h"

int dike_sweep_start(struct dike_engine *engine, struct dike_error *error);

/* Takes an engine for which it never started. */
void dike_sweep_stop(struct dike_engine *engine);

/* For a session that has opened a file as a guest. */
void dike_sweep_watch(struct dike_session *session);

/* Call before the request's file takes a lock or grows. */
void dike_sweep_enlist(struct dike_call *call);

/* For a session that is closing. */
void dike_sweep_discharge(struct dike_session *session);

#endif
