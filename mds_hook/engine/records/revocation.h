/* The engine's part in revocation: it obeys the list, and has tickets put on it. */
#ifndef DIKE_RECORDS_REVOCATION_H
#define DIKE_RECORDS_REVOCATION_H

#include "mds_hook/engine/call.h"

/* Follows the list, and in dike-mds sends the revocation queue. Comes after the store is open. */
int dike_revocation_start(struct dike_engine *engine, struct dike_error *error);

/* Takes an engine for which it never started. */
void dike_revocation_stop(struct dike_engine *engine);

/*
 * Refuses a caller whom the list covers, and everyone if it covers this dike-mds (-EHOSTDOWN).
 * Returns -EKEYREVOKED where a new certificate may help, and otherwise -EACCES.
 */
int dike_revocation_check(struct dike_call *call);

/*
 * Revokes the tickets that `holder`, or with NULL any guest, has for the tree of `resolved`. Those
 * who still have the right get new ones. Call it before the change that takes a right away, and
 * make no change if it fails. It takes effect when the request ends, however that is, even by a
 * crash.
 */
int dike_revoke_tickets(struct dike_call *call, const struct dike_resolved *resolved,
                        const struct dike_tid *holder);

/* The same for every guest, if a share may be on, above or below any name of the inode. */
int dike_revoke_if_shared(struct dike_call *call, const struct dike_resolved *resolved);

/* The same before a file loses a name in a share, if it lives on under another. */
int dike_revoke_if_linked(struct dike_call *call, const struct dike_resolved *resolved,
                          const struct ceph_statx *status);

#endif
