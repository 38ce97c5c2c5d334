/* The secret that all engines of a filesystem share, and that nobody else has. Thread-safe. */
#ifndef DIKE_STORE_SECRET_H
#define DIKE_STORE_SECRET_H

#include "mds_hook/store/store.h"

enum {
    DIKE_STORE_SECRET_SIZE = 32
};

/* The first engine to ask makes it. Wipe the copy after use. */
int dike_store_secret(const struct dike_store *store, uint8_t secret[DIKE_STORE_SECRET_SIZE]);

#endif
