/* Remembers the results of public-key operations, within a bound and for a while. Thread-safe. */
#ifndef DIKE_CLS_CACHE_H
#define DIKE_CLS_CACHE_H

#include <pthread.h>

#include "common/codec/reader.h"

enum {
    DIKE_CACHE_ENTRIES = 4096,
    DIKE_CACHE_SECONDS = 300,
};

/* SHA-256 over everything that a result depends on. */
struct dike_cache_key {
    uint8_t bytes[32];
};

/* Every value in one cache has the same size. */
struct dike_cache {
    pthread_mutex_t lock;
    struct dike_cache_entry *entries; /* under `lock`; oldest first */
};

/* clang-format off */
#define DIKE_CACHE_INITIALIZER {PTHREAD_MUTEX_INITIALIZER, NULL}
/* clang-format on */

/* The key for two inputs, of which the first always has the same size. Returns 0 or -ENOMEM. */
int dike_cache_key_of(struct dike_bytes fixed, struct dike_bytes rest, struct dike_cache_key *key);

/* Copies the value out, if it is there. Wipes the entries that have expired. */
bool dike_cache_get(struct dike_cache *cache, const struct dike_cache_key *key, int64_t now,
                    void *value, size_t size);

/* Copies the value in, if there is memory for it. A full cache drops its oldest entry. */
void dike_cache_put(struct dike_cache *cache, const struct dike_cache_key *key, int64_t now,
                    const void *value, size_t size);

#endif
