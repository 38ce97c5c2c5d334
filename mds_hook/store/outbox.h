/*
 * Tickets that must be revoked, kept on CephFS until the PAS has heard of them. Any engine adds to
 * it and every dike-mds empties it, so neither the PAS nor the engine that added has to stay up.
 */
#ifndef DIKE_STORE_OUTBOX_H
#define DIKE_STORE_OUTBOX_H

#include <jansson.h>

#include "mds_hook/store/store.h"

/* For the tickets that `holder`, or with NULL any guest, has for the tree. */
int dike_outbox_add(const struct dike_store *store, uint64_t tree, const struct dike_tid *holder);

/*
 * Hands a batch to `send`, as the tickets of /v1/revocations/tickets, and removes it if that
 * returns 0. Returns how many were sent, or a negative errno.
 */
int dike_outbox_drain(const struct dike_store *store, int (*send)(json_t *tickets, void *context),
                      void *context);

#endif
