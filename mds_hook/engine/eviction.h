/*
 * Notices that Ceph has evicted an engine, even an idle one. Such an engine has lost its
 * capabilities and locks and cannot get them back, so its owner stops it and starts another.
 */
#ifndef DIKE_ENGINE_EVICTION_H
#define DIKE_ENGINE_EVICTION_H

#include "common/base/worker.h"
#include "mds_hook/engine/engine.h"

/* Start from {0}. Thread-safe. */
struct dike_eviction {
    struct dike_engine *engine;
    struct dike_worker prober;
    atomic_bool evicted; /* never cleared; set it on learning of an eviction in another way */
};

int dike_eviction_watch(struct dike_eviction *eviction, struct dike_engine *engine,
                        struct dike_error *error);

/* Comes before the engine stops. Takes one that was never started. */
void dike_eviction_unwatch(struct dike_eviction *eviction);

/* As dike_session_call(), but a call that fails because of an eviction gives -ESHUTDOWN. */
int dike_eviction_call(struct dike_eviction *eviction, struct dike_session *session,
                       const struct dike_request *request, struct dike_reply *reply);

#endif
