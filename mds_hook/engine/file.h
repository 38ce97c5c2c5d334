/* A session's open files and folders. Thread-safe. */
#ifndef DIKE_ENGINE_FILE_H
#define DIKE_ENGINE_FILE_H

#include "mds_hook/engine/call.h"
#include "protocol/ranges.h"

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

/* Takes over `ceph`, which is NULL for a folder. The file is borrowed for the call. */
int dike_file_make(struct dike_call *call, const struct dike_place *place, Fh *ceph,
                   unsigned rights, unsigned checked, struct dike_file **made);

/* Gives the client its handle. Comes last, so that a failed request leaves nothing open. */
void dike_file_give(struct dike_call *call, struct dike_file *file);

/* Drops a reference to a struct dike_file. */
void dike_file_put(void *thing);

/* Borrows the file for the call, or returns -EBADF. */
int dike_file_find(struct dike_call *call, uint64_t handle, struct dike_file **found);

/* Rule 10: whether the file is still open to the caller at `place`. */
int dike_file_check(struct dike_call *call, struct dike_file *file, const struct dike_place *place);

/* The libcephfs handle, for locks. */
int dike_file_lockable(struct dike_file *file, Fh **ceph);

/* Takes the handle away. The file closes when the last call that uses it ends. */
int dike_file_release(struct dike_session *session, uint64_t handle);

void dike_files_clear(struct dike_session *session);

#endif
