/* The engine: applies the policy to every request, on libcephfs. Thread-safe. */
#ifndef DIKE_ENGINE_ENGINE_H
#define DIKE_ENGINE_ENGINE_H

#include "mds_hook/engine/config.h"
#include "mds_hook/engine/dispatch.h"
#include "protocol/ops.h"

struct dike_engine;
struct dike_session;

/* Mounts the filesystem, or fails within seconds. What `config` points to outlives the engine. */
int dike_engine_start(const struct dike_engine_config *config, struct dike_engine **engine,
                      struct dike_error *error);

/* Appends the engine's metrics, in Prometheus's format. Asks nothing of Ceph. */
void dike_engine_metrics(struct dike_engine *engine, struct dike_writer *out);

/* Whether the engine can do its work. Asks ceph-mds, and waits for as long as that is down. */
int dike_engine_check(struct dike_engine *engine, struct dike_error *error);

/* For an engine that is about to stop: calls that wait for other engines give up. */
void dike_engine_drain(struct dike_engine *engine);

/* Close every session first. Takes NULL. */
void dike_engine_stop(struct dike_engine *engine);

/*
 * Starts a session for a user or host whose chain was verified and who proved its key.
 * Refuses every other role. Copies `identity`.
 */
int dike_session_open(struct dike_engine *engine, const struct dike_identity *identity,
                      struct dike_session **session, struct dike_error *error);

/* Whether its client has gone on to another connection, and waits for this one to be closed. */
bool dike_session_recalled(const struct dike_session *session);

/* Releases the session's files and nodes, and may block on Ceph. No call may be in progress. */
void dike_session_close(struct dike_session *session);

#endif
