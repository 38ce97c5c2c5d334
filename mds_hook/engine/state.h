/* What the engine keeps between requests. */
#ifndef DIKE_ENGINE_STATE_H
#define DIKE_ENGINE_STATE_H

#include "common/base/worker.h"
#include "common/follow/follower.h"
#include "mds_hook/engine/audit/audit.h"
#include "mds_hook/engine/file/quota.h"
#include "mds_hook/engine/file/recall.h"
#include "mds_hook/engine/session/account.h"
#include "mds_hook/recovery/recovery.h"
#include "mds_hook/store/rados_pool.h"
#include "mds_hook/store/store.h"
#include "protocol/ops.h"
#include "protocol/ranges.h"

struct dike_continuity {
    struct dike_recovery recovery; /* its `id` is NULL in direct mode */
    struct dike_rados_pool own;    /* in direct mode */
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

/* Start with `lock` initialised and the rest zero. */
struct dike_maker_news {
    /* In dike-mds. Each version is that of the last list that the worker has dealt with. */
    struct dike_worker revoker;
    int64_t revoked_version;
    struct dike_worker copier;
    int64_t copied_version;

    /* In direct mode, under `lock`: the newest whole list that a dike-mds has stored, or NULL. */
    pthread_mutex_t lock;
    struct dike_list *copy;
    int64_t copy_checked_at;
};

/* Start with only `lock` set. */
struct dike_orphan_watch {
    pthread_mutex_t lock;
    struct dike_writer opened; /* the numbers of the files opened since the sweep; under `lock` */
    atomic_int_least64_t quiet_until; /* the uptime until which no engine is taken to signal */
    struct dike_suspect *suspects;    /* the sweeper's alone */
};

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
    struct dike_worker reporter; /* empties the revocation queue; runs in dike-mds alone */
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

struct dike_file {
    struct dike_engine *engine;
    struct dike_account *account;
    uint64_t handle;
    uint64_t lock_owner; /* for the locks that belong to the open file itself */
    atomic_uint references;
    struct dike_inode *inode;
    unsigned rights;  /* what can be done through it: R_OK, W_OK */
    unsigned checked; /* what was asked of the policy, which for a program is X_OK */
    struct dike_user opener;
    atomic_uint_least64_t share;  /* the one that last let a guest in */
    atomic_uint free;             /* what shares with all gave then */
    atomic_bool swept;            /* it has had locks or growth, which stand in others' way */
    atomic_bool journalled;       /* as a file with locks */
    atomic_bool ended;            /* the sweeper has taken those away */
    atomic_bool recalled;         /* and did so for a writer that was waiting */
    bool guest;                   /* it was opened in another tenant's tree */
    atomic_bool read_only;        /* dike_locks_recallable(), as of the last request */
    struct dike_inode *tree;      /* the root of its tree, for a live regular file in one */
    atomic_bool under_quota;      /* the tree was seen to have a quota */
    atomic_bool claimed;          /* and other engines have been told that it is open */
    atomic_bool suspended;        /* its opener has no access, so it keeps no deleted file alive */
    atomic_uint_least64_t synced; /* 1 more than inode->resizes before the last full fsync */
    atomic_int_least64_t recalled_at; /* the uptime when a recall was first seen, or 0 */
    atomic_bool recoverable;          /* its client has a token for it, and has not released it */
    atomic_bool attached;             /* see orphan.h */
    unsigned strikes;                 /* the sweeper's alone */
    UT_hash_handle hh;                /* under the session's lock */

    pthread_mutex_t lock;
    Fh *ceph;                     /* a folder gets one under `lock`, when it is first locked */
    struct dike_listing *listing; /* under `lock`, like all that follows */
    struct dike_ranges locks;
    bool recallable; /* `locks` were taken while it was `read_only` */
    struct dike_growth *growth;

    /* Under engine->growth_lock. */
    uint64_t hidden_from;
    struct dike_file *next_growing;
};

#endif
