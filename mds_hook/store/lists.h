/*
 * Copies of the whole revocation list, which dike-mds keeps in the control folder for direct mode.
 * The PAS tells a tenant's host of that tenant alone, and a guest must hear of other tenants'
 * users.
 */
#ifndef DIKE_STORE_LISTS_H
#define DIKE_STORE_LISTS_H

#include "mds_hook/store/store.h"

/* Gives the version of the newest copy, or 0 if there is none. */
int dike_lists_newest(const struct dike_store *store, int64_t *version);

/* Appends a copy to `out`, unverified. Returns -ENOENT once a newer one has replaced it. */
int dike_lists_read(const struct dike_store *store, int64_t version, struct dike_writer *out);

/* Adds a copy, which readers see whole or not at all, and removes the older ones. */
int dike_lists_add(const struct dike_store *store, int64_t version, struct dike_bytes list);

#endif
