/* How much of each tree's quota is used, or lent to an engine. */
#ifndef DIKE_STORE_USAGE_H
#define DIKE_STORE_USAGE_H

#include "mds_hook/store/store.h"

/* A tree that has no count yet has zeros. Returns -EUCLEAN if the count is damaged. */
int dike_usage_read(const struct dike_store *store, uint64_t tree, int64_t used[DIKE_MEASURES]);

/* The caller has had the lock DIKE_ILOCK_USAGE + `tree` since it read the count. */
int dike_usage_write(const struct dike_store *store, uint64_t tree,
                     const int64_t used[DIKE_MEASURES]);

#endif
