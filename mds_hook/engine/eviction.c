#include "mds_hook/engine/eviction.h"

#include <errno.h>

enum {
    PROBE_MS = 1000
};

/* libcephfs has no callback for an eviction, but fails each request to ceph-mds after one. */
static int probe(void *context, struct dike_error *error)
{
    struct dike_eviction *eviction = context;

    if (dike_engine_check(eviction->engine, error) == -ESHUTDOWN)
        eviction->evicted = true;
    return 0;
}

int dike_eviction_watch(struct dike_eviction *eviction, struct dike_engine *engine,
                        struct dike_error *error)
{
    eviction->engine = engine;
    eviction->prober =
        (struct dike_worker){.job = probe, .context = eviction, .pause_ms = PROBE_MS};
    return dike_worker_start(&eviction->prober, error);
}

void dike_eviction_unwatch(struct dike_eviction *eviction)
{
    dike_worker_stop(&eviction->prober);
}

int dike_eviction_call(struct dike_eviction *eviction, struct dike_session *session,
                       const struct dike_request *request, struct dike_reply *reply)
{
    struct dike_error ignored;
    int status = dike_session_call(session, request, reply);

    /* libcephfs gives these for a file whose capabilities or locks went with the session. */
    if (status == -ESHUTDOWN || status == -EIO || status == -EBADF)
        probe(eviction, &ignored);
    if (status < 0 && eviction->evicted)
        return dike_fail(&reply->error, -ESHUTDOWN, "Ceph has evicted the engine");
    return status;
}
