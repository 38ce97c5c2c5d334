/*
 * A dike-mds of the first release takes a repeated append for new unless it finds a note of it.
 * A client of that release may fail over to one, so its appends are still noted. Thread-safe.
 */
#ifndef DIKE_STORE_APPENDS_H
#define DIKE_STORE_APPENDS_H

#include "mds_hook/store/rados_pool.h"

struct dike_append_note {
    struct dike_tid tid;
    uint64_t token; /* the client's, and the same in a repeat */
    uint64_t ino;
    uint64_t offset;
    uint64_t size;
};

/* Comes before the append. */
int dike_appends_note(const struct dike_rados_pool *rados, const struct dike_append_note *note);

#endif
