/*
 * Taking over from a dike-mds that has died: a fence, the eviction, then its journal. One daemon
 * does it, and another carries on if that one dies too. docs/reliability.md has the steps.
 */
#ifndef DIKE_RECOVERY_RECOVERY_H
#define DIKE_RECOVERY_RECOVERY_H

#include "mds_hook/recovery/grace.h"
#include "mds_hook/recovery/journal.h"

enum {
    /* How long the outcomes of a session that has closed wait for its client. */
    DIKE_RETENTION_SECONDS = 900
};

struct dike_recovery {
    const struct dike_profile *profile;
    const struct dike_rados_pool *rados;
    const char *id; /* this daemon's */
};

/* Makes this daemon's journal, and lists it as one to be recovered. It is on the roll already. */
int dike_recovery_register(const struct dike_recovery *recovery, struct dike_journal *journal);

/* Raises a signal that shows the others for how long Ceph keeps this daemon's locks. */
int dike_recovery_announce(const struct dike_recovery *recovery, const struct dike_store *store);

/* For a daemon that has closed each of its sessions, and still has its locks. */
int dike_recovery_retire(const struct dike_recovery *recovery, struct dike_journal *journal);

/*
 * Fences and evicts every dead daemon. Sets `unresolved` if dike_recovery_resolve() has work, even
 * when it fails. `store` is NULL until the mount, which may be waiting for an eviction. For one
 * thread at a time.
 */
int dike_recovery_evict(const struct dike_recovery *recovery, const struct dike_store *store,
                        bool *unresolved);

/*
 * Closes the sessions of the daemons that this one has evicted, and takes their fences down. It may
 * wait for another dead daemon's capabilities, so evictions must go on in another thread.
 */
int dike_recovery_resolve(const struct dike_recovery *recovery, struct dike_store *store);

/* Removes the journals that were closed DIKE_RETENTION_SECONDS before `now`. */
int dike_recovery_prune(const struct dike_rados_pool *rados, int64_t now);

/* Ends the grace periods of a session that has closed, or with NULL of all, and erases it. */
int dike_recovery_forget(const struct dike_rados_pool *rados, const char *engine,
                         const struct dike_session_id *session);

#endif
