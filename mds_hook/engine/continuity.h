/*
 * What lets a client's session outlive its connection and this engine: the journal, the look for a
 * fence after each lock, and the work for daemons that have died. Thread-safe.
 */
#ifndef DIKE_ENGINE_CONTINUITY_H
#define DIKE_ENGINE_CONTINUITY_H

#include "common/base/worker.h"
#include "mds_hook/recovery/recovery.h"
#include "mds_hook/store/commons.h"

struct dike_call;
struct dike_engine;
struct dike_session;

struct dike_continuity {
    struct dike_recovery recovery; /* its `id` is NULL in direct mode */
    struct dike_commons own;       /* in direct mode */
    struct dike_journal journal;
    bool journalled;
    /* A thread each, so that neither a wait for CephFS nor any client delays an eviction. */
    struct dike_worker watcher;  /* evicts, obeys recalls and flushes the journal */
    struct dike_worker resolver; /* finishes takeovers */
    struct dike_worker tidier;   /* forgets what has expired */
    atomic_bool unresolved;
    atomic_bool mounted;
    atomic_bool draining;
    bool abandoned;    /* some session is still open in the journal */
    int64_t pruned_at; /* the tidier's alone */

    pthread_mutex_t lock;            /* covers the rest */
    struct dike_session *unfinished; /* could not be closed, and are left to another daemon */
    struct dike_journalled *ids;     /* of every session that has entries in the journal */
    struct dike_journalled *closed;  /* those of them that have closed, oldest first */
    size_t closed_count;
};

/* A session's part. Only DIKE_OP_SESSION sets the first two. */
struct dike_session_continuity {
    uint8_t client[DIKE_CLIENT_ID_SIZE]; /* bound to the holder of the certificate */
    struct dike_session_id id;
    atomic_bool named;
    atomic_bool durable;                /* it is in the journal */
    atomic_bool ended;                  /* the client will not come back for it */
    atomic_bool recalled;               /* the client has gone on to another connection */
    atomic_bool in_doubt;               /* an eviction cut a change short */
    struct dike_journalled *journalled; /* set before `durable` */
    struct dike_session *next_unfinished;
};

/* Comes before the store is opened, which may wait for a daemon to be evicted. */
int dike_continuity_start(struct dike_engine *engine, struct dike_error *error);

/* Comes once it is open. */
void dike_continuity_attach(struct dike_engine *engine);

/* Comes right after the last session has closed. */
void dike_continuity_release(struct dike_engine *engine);

/* Comes right before the store closes. */
void dike_continuity_stop(struct dike_engine *engine);

/* Comes after the store has closed. These three take an engine for which it never started. */
void dike_continuity_clear(struct dike_engine *engine);

/* Enters a named session in the journal. Returns -EEXIST if another there has its name. */
int dike_continuity_persist(struct dike_session *session);

/* Gives the session's locks their grace periods, drops it, and journals that it is over. */
void dike_continuity_close(struct dike_session *session);

/*
 * For a call that must wait. Returns 0 after a pause if it is to try again. A client with sessions
 * does that itself, on -EINPROGRESS, and so keeps no worker from those that it waits for.
 */
int dike_continuity_pause(const struct dike_call *call);

/*
 * These bracket a change that must not be made twice. The call has the locks that intent.h asks
 * for, and keeps them until after the second. That one takes the change's status, and returns it.
 * For a new inode, set call->intent.ino between them.
 */
int dike_intent_begin(struct dike_call *call, struct dike_intent intent);
int dike_intent_end(struct dike_call *call, int status);

/* Comes between them if the change needs a mount of its own. Gives its id, or "" if none is due. */
int dike_intent_add_mount(struct dike_call *call, struct dike_key *id);

/* dike_intent_begin() for a change to the xattr `name` of the request's node, which is held. */
int dike_intent_begin_xattr(struct dike_call *call, const char *name);

#endif
