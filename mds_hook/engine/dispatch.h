/* The way into the engine for every request. */
#ifndef DIKE_ENGINE_DISPATCH_H
#define DIKE_ENGINE_DISPATCH_H

#include "protocol/ops.h"

struct dike_session;

/* Serves one request, and may block on Ceph. Calls on one session may overlap. */
int dike_session_call(struct dike_session *session, const struct dike_request *request,
                      struct dike_reply *reply);

#endif
