/* Gathers audit lines, and stores them every second, so that no request waits. Thread-safe. */
#ifndef DIKE_AUDIT_AUDIT_H
#define DIKE_AUDIT_AUDIT_H

#include "common/base/worker.h"
#include "common/json/json.h"
#include "mds_hook/store/store.h"

struct dike_audit {
    const struct dike_store *store;
    int64_t days; /* as in dike_engine_config */
    struct dike_worker writer;
    atomic_uint_least64_t omitted; /* events, since the start */
    atomic_bool failing;

    int64_t pruned_on;       /* the writer's alone */
    pthread_mutex_t writing; /* keeps batches in order */
    pthread_mutex_t lock;    /* covers `batches` */
    struct dike_audit_batch *batches;
};

int dike_audit_start(struct dike_audit *audit, const struct dike_store *store, int64_t days,
                     struct dike_error *error);

/* Stores what is left. Takes one that is zeroed. */
void dike_audit_stop(struct dike_audit *audit);

/* Dates `event`, which it releases, and puts it in the log of `owner`. Returns the line's size. */
size_t dike_audit_add(struct dike_audit *audit, const struct dike_tid *owner, json_t *event);

/* Counts an event that is left out. */
void dike_audit_omit(struct dike_audit *audit, const struct dike_tid *owner);

/* Stores what has been gathered. What cannot be stored is kept for the next time. */
int dike_audit_flush(struct dike_audit *audit, struct dike_error *error);

#endif
