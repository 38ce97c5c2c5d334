/*
 * Ceph frees a dead engine's locks the moment it is evicted. So before that, a fence goes up in
 * RADOS, and every engine looks for one after it has been given a lock. The fence stays until the
 * dead engine's intents are resolved and each lock of its clients has a grace period of its own.
 * docs/formats/sessions.md has the format. Thread-safe.
 */
#ifndef DIKE_RECOVERY_GRACE_H
#define DIKE_RECOVERY_GRACE_H

#include "mds_hook/recovery/names.h"

/* The RADOS object, and the start of each kind of key in it. */
#define DIKE_GRACE_OBJECT "grace.1"
#define DIKE_GRACE_FENCE "fence/"
#define DIKE_GRACE_LOCKS "locks/"
#define DIKE_GRACE_RECALLABLE "recallable/"
#define DIKE_GRACE_RECALL "recall/"
#define DIKE_GRACE_OPEN "open/"
#define DIKE_GRACE_CLOSED "closed/"

enum {
    /* How long a lock request waits for a client whose dike-mds has gone. */
    DIKE_GRACE_MS = 8000,
    /* The same where only the connection has. The client itself may have died. */
    DIKE_GRACE_RECONNECT_MS = 2000,
};

/* Returns 1 while there is a fence, else 0 or a negative errno. */
int dike_grace_fenced(const struct dike_rados_pool *rados);

/* The locks that one session has on one inode. */
struct dike_grace {
    uint64_t ino;
    const struct dike_session_id *session;
    bool recallable; /* they are those of a guest that may only read; see policy/locks.h */
};

/* What a request does about the grace periods of recallable locks. */
enum dike_grace_rank {
    DIKE_GRACE_YIELDS,  /* it waits for them */
    DIKE_GRACE_IGNORES, /* it cannot conflict with them, or is their equal */
    DIKE_GRACE_ENDS,    /* it ends them, so those locks are reported lost */
};

/*
 * Returns 1 while a fence, or the grace period of a session other than `own`, keeps new locks off
 * the inode, else 0 or a negative errno. `own` may be NULL. Starts the time of those that it meets,
 * and ends those that are over. Ending one early loses a lock, but never unnoticed.
 */
int dike_grace_blocks(const struct dike_rados_pool *rados, uint64_t ino, enum dike_grace_rank rank,
                      const struct dike_session_id *own);

/* Returns 1 if nobody has ended the grace period, else 0 or a negative errno. */
int dike_grace_lasts(const struct dike_rados_pool *rados, struct dike_grace grace);

/* For a reclaim that must wait. Starts the period's time, and returns 1 while some is left. */
int dike_grace_has_time(const struct dike_rados_pool *rados, struct dike_grace grace);

/* These add to a list of changes. `until_ms` is a time of day, or 0 to start at the first wait. */
void dike_grace_begin(struct dike_writer *changes, struct dike_grace grace, int64_t until_ms);
void dike_grace_end(struct dike_writer *changes, struct dike_grace grace);

/* Makes the changes and frees them. */
int dike_grace_commit(const struct dike_rados_pool *rados, struct dike_writer *changes);

/* Asks the engine to close the session, whose client has gone on to another; or takes that back. */
int dike_grace_recall(const struct dike_rados_pool *rados, const char *engine,
                      const struct dike_session_id *session, bool wanted);

struct dike_key dike_grace_recall_key(const char *engine, const struct dike_session_id *session);

#endif
