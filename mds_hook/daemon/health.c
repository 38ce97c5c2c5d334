#include "mds_hook/daemon/health.h"

#include <errno.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "common/base/worker.h"
#include "common/http/monitor.h"

enum {
    PAUSE_MS = 1000,
    SILENCE_MS = 5000,
};

/* Asking Ceph can block for ever, so a worker asks, and the monitor tells what it last heard. */
struct dike_health {
    struct dike_engine *engine;
    struct dike_login *login;
    struct dike_monitor monitor;
    struct dike_worker prober;
    pthread_mutex_t lock; /* covers the rest */
    int64_t heard_at;
    int status;
    struct dike_error reason;
};

static int probe(void *context, struct dike_error *error)
{
    struct dike_health *health = context;
    int status = dike_engine_check(health->engine, error);

    pthread_mutex_lock(&health->lock);
    health->heard_at = dike_uptime_ms();
    health->status = status;
    health->reason = *error;
    pthread_mutex_unlock(&health->lock);
    return 0;
}

static int check(void *context, struct dike_error *error)
{
    struct dike_health *health = context;
    int status = 0;

    pthread_mutex_lock(&health->lock);
    if (dike_uptime_ms() - health->heard_at > SILENCE_MS)
        status = dike_fail(error, -ETIMEDOUT, "ceph-mds does not answer");
    else if (health->status < 0)
        status = dike_fail(error, health->status, "%s", health->reason.text);
    pthread_mutex_unlock(&health->lock);
    return status;
}

static void collect(void *health, struct dike_writer *out)
{
    dike_engine_metrics(((struct dike_health *)health)->engine, out);
}

static int64_t expiry_of(void *health)
{
    return dike_login_expiry(((struct dike_health *)health)->login);
}

int dike_health_start(const char *listen, struct dike_engine *engine, struct dike_login *login,
                      struct dike_health **health, struct dike_error *error)
{
    if (!listen)
        return 0;

    struct dike_health *made = malloc(sizeof(*made));
    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    *made = (struct dike_health){
        .engine = engine,
        .login = login,
        .monitor = {.listen = listen,
                    .context = made,
                    .collect = collect,
                    .expiry = expiry_of,
                    .check = check},
        .prober = {.job = probe, .context = made, .pause_ms = PAUSE_MS},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .heard_at = dike_uptime_ms(),
    };

    int status = dike_worker_start(&made->prober, error);
    if (status == 0)
        status = dike_monitor_start(&made->monitor, error);
    if (status < 0)
        dike_health_stop(made);
    else
        *health = made;
    return status;
}

void dike_health_stop(struct dike_health *health)
{
    if (!health)
        return;
    dike_monitor_stop(&health->monitor);
    dike_worker_stop(&health->prober);
    free(health);
}
