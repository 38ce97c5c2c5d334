/*
 * Rule 18: a share lasts while its maker may do what it gives. The revocation list says who is
 * disabled and whose groups have changed. This file brings that to the policy and to the OSDs.
 */
#ifndef DIKE_ENGINE_MAKERS_H
#define DIKE_ENGINE_MAKERS_H

#include "common/base/worker.h"
#include "common/revocation/list.h"
#include "mds_hook/policy/path.h"

struct dike_call;
struct dike_engine;

/* Start with `lock` initialised and the rest zero. */
struct dike_maker_news {
    /* In dike-mds. Each version is that of the last list that the worker has dealt with. */
    struct dike_worker revoker;
    int64_t revoked_version;
    struct dike_worker copier;
    int64_t copied_version;

    /* In direct mode, under `lock`: the newest whole list that a dike-mds has stored, or NULL. */
    pthread_mutex_t lock;
    struct dike_list *copy;
    int64_t copy_checked_at;
};

/* Comes after dike_revocation_start(). */
int dike_makers_start(struct dike_engine *engine, struct dike_error *error);

/* Comes before dike_revocation_stop(). Takes an engine for which it never started. */
void dike_makers_stop(struct dike_engine *engine);

/* Fills in link->makers, for as long as the call borrows the link's records. */
int dike_makers_attach(struct dike_call *call, struct dike_link *link);

#endif
