/* RADOS objects that the engines share, used as sorted maps from text to bytes. Thread-safe. */
#ifndef DIKE_STORE_OMAP_H
#define DIKE_STORE_OMAP_H

#include "common/codec/writer.h"

struct dike_rados_pool;

enum {
    DIKE_OMAP_KEY_SIZE = 192
};

/* Holds while `key` has `value`. A key that is absent has the value "". */
struct dike_omap_guard {
    const char *key;
    const char *value;
};

struct dike_omap_entry {
    const char *key;
    struct dike_bytes value;
};

/* These add to a list of changes. */
void dike_omap_set(struct dike_writer *changes, const char *key, struct dike_bytes value);
void dike_omap_erase(struct dike_writer *changes, const char *key);

/*
 * Makes the changes in order, even on a full pool. Up to 512 are made all or none; of more, a
 * failure may leave the first ones made. Returns -ECANCELED as soon as `guard`, which may be NULL,
 * does not hold, and -EOPNOTSUPP in an erasure-coded pool.
 */
int dike_omap_commit(const struct dike_rados_pool *rados, const char *object,
                     const struct dike_omap_guard *guard, const struct dike_writer *changes);

/* The same for one key, which a NULL `value` erases. With `before`, only if it has that value. */
int dike_omap_replace(const struct dike_rados_pool *rados, const char *object, const char *key,
                      const char *before, const char *after);

/* Appends the entries whose keys start with each prefix in turn. `prefixes` ends with NULL. */
int dike_omap_read(const struct dike_rados_pool *rados, const char *object,
                   const char *const prefixes[], struct dike_writer *entries);

/* Steps through what dike_omap_read() appended. The entry borrows from it. */
bool dike_omap_next(struct dike_reader *entries, struct dike_omap_entry *entry);

/* Can be repeated. */
int dike_omap_destroy(const struct dike_rados_pool *rados, const char *object);

#endif
