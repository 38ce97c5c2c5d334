/* What the engine keeps between requests. */
#ifndef DIKE_ENGINE_STATE_H
#define DIKE_ENGINE_STATE_H

#include "common/base/worker.h"
#include "common/follow/follower.h"
#include "mds_hook/engine/account.h"
#include "mds_hook/engine/audit.h"
#include "mds_hook/engine/continuity.h"
#include "mds_hook/engine/makers.h"
#include "mds_hook/engine/orphan.h"
#include "mds_hook/engine/quota.h"
#include "mds_hook/engine/recall.h"
#include "mds_hook/store/store.h"

/* Of one kind of request, since the start. */
struct dike_tally {
    atomic_uint_least64_t requests;
    atomic_uint_least64_t failures;
    atomic_uint_least64_t nanoseconds;
};

struct dike_engine {
    struct dike_engine_config config;
    struct dike_store store;
    struct dike_continuity continuity;
    struct dike_follower *follower;
    struct dike_worker reporter; /* empties the outbox; runs in dike-mds alone */
    struct dike_maker_news makers;
    pthread_mutex_t growth_lock;
    struct dike_file *growing; /* the files with uncommitted growth; under `growth_lock` */
    struct dike_accounts accounts;
    struct dike_worker sweeper;
    unsigned sweeps; /* the sweeper's alone */
    struct dike_recalls recalls;
    struct dike_worker recaller;
    pthread_mutex_t sweep_lock;
    struct dike_session *swept; /* the sessions that sweep.c watches; under `sweep_lock` */
    struct dike_quotas quotas;
    struct dike_orphan_watch orphans;
    struct dike_audit audit;
    int64_t started;
    struct dike_tally tallies[DIKE_OP_END];
    pthread_mutex_t roster_lock;
    struct dike_session *roster; /* every session that a client has open; under `roster_lock` */
};

/* A session's identity. A renewal replaces it while requests still use the old one. */
struct dike_holder {
    atomic_uint references;
    struct dike_identity identity;
};

struct dike_session {
    struct dike_engine *engine;
    struct dike_account *account;
    atomic_uint references; /* the client's, and the sweeper's while it is at work */
    atomic_bool enlisted;
    struct dike_session *prev, *next;     /* in engine->swept */
    struct dike_session *earlier, *later; /* in engine->roster */
    struct dike_session_continuity continuity;
    int64_t opened;
    uint64_t secret; /* random, so that handles and lock owners differ between sessions */
    pthread_mutex_t lock;

    /* Under `lock`. */
    struct dike_holder *holder;
    uint64_t handles_given;
    struct dike_node *nodes;
    struct dike_node *nodes_by_inode;
    struct dike_file *files;
    struct dike_view *view;
};

void dike_session_put(struct dike_session *session);

/* A new reference to the session's identity. */
struct dike_holder *dike_session_holder(struct dike_session *session);

void dike_holder_put(struct dike_holder *holder);

#endif
