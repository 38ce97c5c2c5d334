/*
 * A client whose access has ended is refused at its next request, but need never send one. Its
 * locks and uncommitted growth would go on standing in others' way, so they are taken from it,
 * and a guest's open files stop holding deleted files on the quota. Recalled locks end here too.
 */
#ifndef DIKE_SESSION_SWEEP_H
#define DIKE_SESSION_SWEEP_H

#include "mds_hook/engine/call.h"

int dike_sweep_start(struct dike_engine *engine, struct dike_error *error);

/* Takes an engine for which it never started. */
void dike_sweep_stop(struct dike_engine *engine);

#endif
