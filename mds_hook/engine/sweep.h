/*
 * A client whose access has ended is refused at its next request, but need never send one. Its
 * locks and uncommitted growth would go on standing in others' way, so they are taken from it.
 */
#ifndef DIKE_ENGINE_SWEEP_H
#define DIKE_ENGINE_SWEEP_H

#include "mds_hook/engine/file.h"

int dike_sweep_start(struct dike_engine *engine, struct dike_error *error);

/* Call before the request's file takes a lock or grows. */
void dike_sweep_enlist(struct dike_call *call);

/* For a session that is closing. */
void dike_sweep_discharge(struct dike_session *session);

#endif
