/* What an engine can tell of itself: its clients, its metrics and its health. Thread-safe. */
#ifndef DIKE_SESSION_STATUS_H
#define DIKE_SESSION_STATUS_H

#include "mds_hook/engine/call.h"

void dike_roster_add(struct dike_session *session);
void dike_roster_remove(struct dike_session *session);

/* For every request, as it ends. */
void dike_tally_call(const struct dike_call *call, int status);

#endif
