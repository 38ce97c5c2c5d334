/* The sessions that the sweeper looks at. Thread-safe. */
#ifndef DIKE_SESSION_WATCH_H
#define DIKE_SESSION_WATCH_H

#include "mds_hook/engine/call.h"

/* For a session that has opened a file as a guest. */
void dike_sweep_watch(struct dike_session *session);

/* Call before the request's file takes a lock or grows. */
void dike_sweep_enlist(struct dike_call *call);

/* For a session that is closing. */
void dike_sweep_discharge(struct dike_session *session);

#endif
