/* The engine: applies the policy to every request, on libcephfs. Thread-safe. */
#ifndef DIKE_ENGINE_ENGINE_H
#define DIKE_ENGINE_ENGINE_H

#include "common/login/login.h"
#include "common/ticket/ticket.h"
#include "protocol/ops.h"

struct dike_engine;
struct dike_session;

struct dike_commons;

enum dike_resource {
    DIKE_CONNECTIONS,
    DIKE_HANDLES,
    DIKE_FILES,
    DIKE_LOCKS,
    DIKE_RESOURCES
};

struct dike_engine_config {
    const struct dike_profile *profile; /* says how to reach Ceph */
    /* Gives the root of trust. If its role is DIKE_ROLE_MDS, the engine signs tickets with it. */
    struct dike_login *login;
    enum dike_level min_level;
    int64_t ticket_seconds;
    int64_t limits[DIKE_RESOURCES]; /* for each tenant; 0 for none */

    /* For dike-mds alone. */
    const char *mount_id;
    const struct dike_commons *commons;
    int64_t audit_days;     /* for how long audit logs are kept; 0 leaves removing them to others */
    int64_t orphan_seconds; /* likewise for a deleted file whose client has gone */
};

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

/* Serves one request, and may block on Ceph. Calls on one session may overlap. */
int dike_session_call(struct dike_session *session, const struct dike_request *request,
                      struct dike_reply *reply);

/* Whether its client has gone on to another connection, and waits for this one to be closed. */
bool dike_session_recalled(const struct dike_session *session);

/* Releases the session's files and nodes, and may block on Ceph. No call may be in progress. */
void dike_session_close(struct dike_session *session);

#endif
