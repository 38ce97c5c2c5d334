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
int dike_grace_fenced(const struct dike_commons *commons);

/*
 * Returns 1 while a fence or a grace period keeps new locks off the inode, else 0 or a negative
 * errno. `since` starts at 0, and keeps when the request first met a grace period. Those that are
 * over are ended. Ending one early loses a lock, but never unnoticed.
 */
int dike_grace_blocks(const struct dike_commons *commons, uint64_t ino, int64_t *since);

/* Returns 1 if the session's locks on the inode are still in grace, else 0 or a negative errno. */
int dike_grace_lasts(const struct dike_commons *commons, uint64_t ino,
                     const struct dike_session_id *session);

/* These add to a list of changes. `until_ms` is a time of day, or 0 to count from the first wait.
 */
void dike_grace_begin(struct dike_writer *changes, uint64_t ino,
                      const struct dike_session_id *session, int64_t until_ms);
void dike_grace_end(struct dike_writer *changes, uint64_t ino,
                    const struct dike_session_id *session);

/* Makes the changes and frees them. */
int dike_grace_commit(const struct dike_commons *commons, struct dike_writer *changes);

/* Asks the engine to close the session, whose client has gone on to another; or takes that back. */
int dike_grace_recall(const struct dike_commons *commons, const char *engine,
                      const struct dike_session_id *session, bool wanted);

#endif
