#include "common/base/worker.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/base/log.h"

enum {
    RETRY_MS = 250
};

/* Returns false once the worker stops. */
static bool rest(const struct dike_worker *worker, bool failed)
{
    struct pollfd watch[] = {{.fd = worker->stop, .events = POLLIN},
                             {.fd = worker->wake, .events = POLLIN}};
    eventfd_t count;

    poll(watch, DIKE_COUNT(watch), failed ? RETRY_MS : worker->pause_ms);
    if (watch[1].revents)
        eventfd_read(worker->wake, &count);
    return !watch[0].revents;
}

static void *work(void *context)
{
    const struct dike_worker *worker = context;
    int last = 0;

    do {
        struct dike_error error = {""};
        int status = worker->job(worker->context, &error);

        if (worker->purpose && status < 0 && status != last && status != -ECANCELED)
            dike_log(DIKE_LOG_WARNING, "cannot %s: %s", worker->purpose,
                     error.text[0] ? error.text : dike_strerror(status));
        if (worker->purpose && status == 0 && last < 0)
            dike_log(DIKE_LOG_INFO, "can %s again", worker->purpose);
        last = status;
    } while (rest(worker, last < 0));
    return NULL;
}

int dike_thread_start(pthread_t *thread, void *(*run)(void *context), void *context,
                      struct dike_error *error)
{
    sigset_t all;
    sigset_t before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int status = -pthread_create(thread, NULL, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return status < 0 ? dike_fail(error, status, "cannot start a thread: %s", dike_strerror(status))
                      : 0;
}

static void close_descriptors(const struct dike_worker *worker)
{
    if (worker->wake >= 0)
        close(worker->wake);
    if (worker->stop >= 0)
        close(worker->stop);
}

int dike_worker_start(struct dike_worker *worker, struct dike_error *error)
{
    worker->wake = eventfd(0, EFD_CLOEXEC);
    worker->stop = eventfd(0, EFD_CLOEXEC);

    int status = worker->wake < 0 || worker->stop < 0
                     ? dike_fail(error, -EMFILE, "cannot start a thread: no descriptor is left")
                     : dike_thread_start(&worker->thread, work, worker, error);
    worker->running = status == 0;
    if (status < 0)
        close_descriptors(worker);
    return status;
}

void dike_worker_wake(struct dike_worker *worker)
{
    if (worker->running)
        eventfd_write(worker->wake, 1);
}

void dike_worker_stop(struct dike_worker *worker)
{
    if (!worker->running)
        return;
    eventfd_write(worker->stop, 1);
    pthread_join(worker->thread, NULL);
    close_descriptors(worker);
    worker->running = false;
}
