/* References to a session, and to its identity. Thread-safe. */
#ifndef DIKE_SESSION_SESSION_H
#define DIKE_SESSION_SESSION_H

#include "mds_hook/engine/state.h"

/* A holder with one reference and a copy of `identity`, or NULL without memory. */
struct dike_holder *dike_holder_new(const struct dike_identity *identity);

void dike_session_put(struct dike_session *session);

/* A new reference to the session's identity. */
struct dike_holder *dike_session_holder(struct dike_session *session);

void dike_holder_put(struct dike_holder *holder);

#endif
