/* The engine's metrics, in Prometheus's format. */
#include <utlist.h>

#include "common/http/monitor.h"
#include "mds_hook/engine/engine.h"
#include "mds_hook/engine/state.h"

static void write_tallies(const struct dike_engine *engine, struct dike_writer *out)
{
    static const struct {
        const char *name;
        const char *help;
        size_t offset;
        double unit;
    } metrics[] = {
        {"dike_requests_total", "Requests served.", offsetof(struct dike_tally, requests), 1},
        {"dike_request_failures_total",
         "Requests that were refused or failed, absent names included.",
         offsetof(struct dike_tally, failures), 1},
        {"dike_request_seconds_total", "Time spent on requests.",
         offsetof(struct dike_tally, nanoseconds), 1e9},
    };

    for (size_t i = 0; i < DIKE_COUNT(metrics); i++) {
        dike_metric_begin(out, metrics[i].name, metrics[i].help);
        for (enum dike_op op = DIKE_OP_RENEW; op < DIKE_OP_END; op++) {
            const atomic_uint_least64_t *count =
                (const void *)((const char *)&engine->tallies[op] + metrics[i].offset);

            dike_metric_sample(out, metrics[i].name, "op", dike_op_name(op),
                               (double)*count / metrics[i].unit);
        }
    }
}

void dike_engine_metrics(struct dike_engine *engine, struct dike_writer *out)
{
    struct dike_list *list = dike_follower_list(engine->follower);
    struct dike_session *session;
    size_t count;

    pthread_mutex_lock(&engine->roster_lock);
    DL_COUNT2(engine->roster, session, count, later);
    pthread_mutex_unlock(&engine->roster_lock);
    dike_metric(out, "dike_sessions", "Clients that are connected.", (double)count);
    dike_metric(out, "dike_revocation_list_version", "The version of the revocation list in force.",
                (double)list->version);
    dike_metric(out, "dike_audit_omitted_total", "Events left out of the audit log.",
                (double)engine->audit.omitted);
    write_tallies(engine, out);
    dike_list_put(list);
}
