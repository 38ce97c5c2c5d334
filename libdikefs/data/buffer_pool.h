/*
 * A pool of large buffers that are kept for the next transfer. malloc() gives such buffers back to
 * the kernel, and faulting them in again costs more than the cryptography does. Thread-safe.
 */
#ifndef DIKE_DATA_BUFFER_POOL_H
#define DIKE_DATA_BUFFER_POOL_H

#include <pthread.h>

#include "common/codec/writer.h"

enum {
    DIKE_BUFFER_POOL_MAX = 12
};

/* Start with `lock` initialised and the rest zero. */
struct dike_buffer_pool {
    pthread_mutex_t lock;
    size_t count;
    struct dike_writer kept[DIKE_BUFFER_POOL_MAX];
};

/* An empty writer, with room for a whole transfer if `size` is at least half of one. */
struct dike_writer dike_buffer_pool_take(struct dike_buffer_pool *buffers, size_t size);

/* Does what dike_writer_free() does, for any writer. */
void dike_buffer_pool_give(struct dike_buffer_pool *buffers, struct dike_writer *writer);

/* Frees one buffer. Returns whether there was one. */
bool dike_buffer_pool_shed(struct dike_buffer_pool *buffers);

#endif
