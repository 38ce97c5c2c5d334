#include "tas/reporter.h"

#include <errno.h>

#include "common/base/log.h"
#include "common/follow/follower.h"
#include "common/json/json.h"

enum {
    WAIT_SECONDS = 3,
    PAUSE_MS = 60000,
};

/* Returns 1 if the PAS took it with a warning, which is then in `error`. */
static int send_report(struct dike_reporter *reporter, const json_t *report,
                       struct dike_error *error)
{
    json_t *reply;
    int status = dike_pas_call(reporter->profile, reporter->login, &reporter->worker.stop,
                               "/v1/revocations/members", report, &reply, error);

    if (status == 0 && json_object_get(reply, "warning")) {
        dike_error_set(error, "%s", dike_json_text(reply, "warning"));
        status = 1;
    }
    json_decref(reply);
    return status;
}

/* A PAS of the first release refuses a report with groups, and must still hear the rest. */
static int send_without_groups(struct dike_reporter *reporter, json_t *report,
                               struct dike_error *error)
{
    json_t *rest = json_copy(report);

    if (!rest)
        return dike_fail(error, -ENOMEM, "out of memory");
    json_object_del(rest, "groups");

    int status = send_report(reporter, rest, error);
    if (status == 0)
        dike_log(DIKE_LOG_WARNING, "the PAS takes no report of groups, so shares keep the groups "
                                   "that their makers had; ask the provider to upgrade it");
    json_decref(rest);
    return status;
}

static int report_pending(void *context, struct dike_error *error)
{
    struct dike_reporter *reporter = context;

    pthread_mutex_lock(&reporter->lock);
    json_t *report = json_incref(reporter->pending);
    pthread_mutex_unlock(&reporter->lock);
    if (!report)
        return 0;

    int status = send_report(reporter, report, error);
    bool whole = status >= 0; /* otherwise it stays pending, for a PAS that is upgraded later */
    if (status == -EINVAL && json_object_get(report, "groups"))
        status = send_without_groups(reporter, report, error);
    pthread_mutex_lock(&reporter->lock);
    if (reporter->pending == report) {
        reporter->status = status;
        reporter->failure = *error;
        if (whole) {
            json_decref(reporter->pending);
            reporter->pending = NULL;
        }
        pthread_cond_signal(&reporter->tried);
    }
    json_decref(report);
    pthread_mutex_unlock(&reporter->lock);
    return status < 0 ? status : 0;
}

int dike_reporter_start(struct dike_reporter *reporter, struct dike_error *error)
{
    pthread_mutex_init(&reporter->lock, NULL);
    pthread_cond_init(&reporter->tried, NULL);
    reporter->worker = (struct dike_worker){.job = report_pending,
                                            .context = reporter,
                                            .pause_ms = PAUSE_MS,
                                            .purpose = "report revocations to the PAS"};
    return dike_worker_start(&reporter->worker, error);
}

int dike_reporter_send(struct dike_reporter *reporter, json_t *report, struct dike_error *error)
{
    struct timespec until;
    int waited = 0;

    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec += WAIT_SECONDS;

    pthread_mutex_lock(&reporter->lock);
    json_decref(reporter->pending);
    reporter->pending = report;
    reporter->status = dike_fail(&reporter->failure, -EINPROGRESS, "the PAS does not answer");
    dike_worker_wake(&reporter->worker);
    while (reporter->status == -EINPROGRESS && waited == 0)
        waited = pthread_cond_clockwait(&reporter->tried, &reporter->lock, CLOCK_MONOTONIC, &until);
    int status = reporter->status;
    if (status != 0)
        dike_error_set(error, "%s", reporter->failure.text);
    pthread_mutex_unlock(&reporter->lock);
    return status;
}

void dike_reporter_stop(struct dike_reporter *reporter)
{
    dike_worker_stop(&reporter->worker);
    json_decref(reporter->pending);
    reporter->pending = NULL;
}
