/*
 * What one request has taken: references, locks and memory. It is all released when the request
 * ends, newest first, so that a handler can return from anywhere.
 *
 * Each function takes over the caller's reference. Without memory it drops it and fails.
 */
#ifndef DIKE_ENGINE_CLEANUP_H
#define DIKE_ENGINE_CLEANUP_H

#include "mds_hook/store/store.h"

/* Start from {0}. */
struct dike_cleanup {
    struct dike_writer list;
};

int dike_cleanup_add_inode(struct dike_cleanup *cleanup, struct dike_inode *inode);
int dike_cleanup_add_name(struct dike_cleanup *cleanup, struct dike_name *name);
int dike_cleanup_add_metadata(struct dike_cleanup *cleanup, struct dike_metadata *metadata);
int dike_cleanup_add_ilock(struct dike_cleanup *cleanup, struct dike_ilock *ilock);
int dike_cleanup_add(struct dike_cleanup *cleanup, void *object, void (*release)(void *object));

/* Uninitialised memory, or NULL. */
void *dike_cleanup_alloc(struct dike_cleanup *cleanup, size_t count, size_t size);

/* For loops: dike_cleanup_unwind() releases what was added since the mark. */
size_t dike_cleanup_mark(const struct dike_cleanup *cleanup);
void dike_cleanup_unwind(struct dike_cleanup *cleanup, size_t mark);

void dike_cleanup_clear(struct dike_cleanup *cleanup);

#endif
