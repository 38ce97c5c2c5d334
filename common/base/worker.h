/* A background thread that repeats one job, and that can be woken or stopped at once. */
#ifndef DIKE_BASE_WORKER_H
#define DIKE_BASE_WORKER_H

#include <pthread.h>
#include <stdbool.h>

#include "common/base/error.h"

/* Set the first four fields and zero the rest. */
struct dike_worker {
    int (*job)(void *context, struct dike_error *error);
    void *context;
    int pause_ms; /* between runs, unless it is woken */
    /* If not NULL, a new failure logs "cannot PURPOSE", and a recovery "can PURPOSE again". */
    const char *purpose;

    bool running;
    pthread_t thread;
    int wake;
    int stop; /* a descriptor that can be read once the job should give up */
};

/* Starts a thread that takes none of the program's signals. */
int dike_thread_start(pthread_t *thread, void *(*run)(void *context), void *context,
                      struct dike_error *error);

int dike_worker_start(struct dike_worker *worker, struct dike_error *error);

/* Has the job run again soon. Takes a worker that was never started. */
void dike_worker_wake(struct dike_worker *worker);

/* Waits for the job to end. Takes a worker that was never started. */
void dike_worker_stop(struct dike_worker *worker);

#endif
