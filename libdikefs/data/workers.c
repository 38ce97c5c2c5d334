/* The threads that run transfers. They start on demand, and none ever waits for another. */
#include <signal.h>

#include "common/base/clock.h"
#include "libdikefs/data/state.h"

enum {
    SWEEP_MS = 200
};

static bool run_one(struct dike_data *data)
{
    data->writes_first = !data->writes_first;
    if (data->writes_first)
        return dike_batches_run(data) || dike_chunks_run(data);
    return dike_chunks_run(data) || dike_batches_run(data);
}

static void sweep(struct dike_data *data)
{
    int64_t now_ms = dike_uptime_ms();

    if (now_ms - data->swept_at_ms < SWEEP_MS)
        return;
    data->swept_at_ms = now_ms;
    dike_batches_sweep(data, now_ms);
    dike_chunks_sweep(data, now_ms);
    data->has_buffers = dike_buffer_pool_shed(&data->buffers);
}

static void rest(struct dike_data *data)
{
    struct timespec until;

    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_nsec += SWEEP_MS * 1000000L;
    until.tv_sec += until.tv_nsec / 1000000000L;
    until.tv_nsec %= 1000000000L;

    data->idle_workers++;
    if (data->batches || data->chunks || data->has_buffers)
        pthread_cond_clockwait(&data->work, &data->lock, CLOCK_MONOTONIC, &until);
    else
        pthread_cond_wait(&data->work, &data->lock);
    data->idle_workers--;
}

static void *work(void *argument)
{
    struct dike_data *data = argument;

    pthread_mutex_lock(&data->lock);
    while (!data->stopping) {
        sweep(data);
        if (run_one(data))
            data->has_buffers = true;
        else
            rest(data);
    }
    pthread_mutex_unlock(&data->lock);
    return NULL;
}

static int start_worker(struct dike_data *data)
{
    sigset_t all;
    sigset_t saved;

    /* Signals are for the application's own threads. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &saved);
    int status = -pthread_create(&data->workers[data->worker_count], NULL, work, data);
    pthread_sigmask(SIG_SETMASK, &saved, NULL);
    if (status == 0)
        data->worker_count++;
    return status;
}

int dike_workers_require(struct dike_data *data, struct dike_error *error)
{
    int status = data->worker_count > 0 ? 0 : start_worker(data);

    if (status < 0)
        return dike_fail(error, status, "cannot start a thread: %s", dike_strerror(status));
    return 0;
}

void dike_workers_wake(struct dike_data *data)
{
    if (data->idle_workers > 0)
        pthread_cond_signal(&data->work);
    else if (data->worker_count < DIKE_WORKERS_MAX)
        (void)start_worker(data); /* those that run already will get to it */
}

void dike_workers_stop(struct dike_data *data)
{
    pthread_mutex_lock(&data->lock);
    data->stopping = true;
    pthread_cond_broadcast(&data->work);
    pthread_mutex_unlock(&data->lock);
    for (unsigned i = 0; i < data->worker_count; i++)
        pthread_join(data->workers[i], NULL);
}
