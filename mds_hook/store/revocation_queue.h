/*
 * The queue of tickets that must be revoked, kept on CephFS until the PAS has heard of them. Any
 * engine adds to it and every dike-mds empties it, so neither the PAS nor the engine that added has
 * to stay up.
 */
#ifndef DIKE_STORE_REVOCATION_QUEUE_H
#define DIKE_STORE_REVOCATION_QUEUE_H

#include <jansson.h>

#include "mds_hook/store/store.h"

/* An entry that waits for a change to be made. */
struct dike_revocation_queue_pending;

/*
 * Adds a pending entry for the tickets that `holder`, or with NULL any guest, has for the tree.
 * It is sent after dike_revocation_queue_commit(), or once this engine has died.
 */
int dike_revocation_queue_prepare(const struct dike_store *store, uint64_t tree,
                                  const struct dike_tid *holder,
                                  struct dike_revocation_queue_pending **pending);

/* Frees `pending`. If Ceph fails here, the next dike_revocation_queue_drain() finishes the job. */
void dike_revocation_queue_commit(struct dike_revocation_queue_pending *pending);

/*
 * Hands a batch to `send`, as the tickets of /v1/revocations/tickets, and removes it if that
 * returns 0. Returns how many were sent, or a negative errno.
 */
int dike_revocation_queue_drain(const struct dike_store *store,
                                int (*send)(json_t *tickets, void *context), void *context);

#endif
