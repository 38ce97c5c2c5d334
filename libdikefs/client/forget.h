/*
 * Gives nodes back to the engine in batches, from a thread of its own. So dropping an inode never
 * waits for the network, and an idle client does not keep a deleted file's space in use.
 */
#ifndef DIKE_CLIENT_FORGET_H
#define DIKE_CLIENT_FORGET_H

#include "mds_hook/ops/ops.h"

struct dike_forgetter;

/* `backend` outlives the forgetter. */
int dike_forgetter_start(struct dike_backend *backend, struct dike_forgetter **forgetter);

/* Thread-safe. */
void dike_forget(struct dike_forgetter *forgetter, uint64_t node, uint64_t references);

/* Drops what is unsent, since the end of the session gives back everything. Takes NULL. */
void dike_forgetter_stop(struct dike_forgetter *forgetter);

#endif
