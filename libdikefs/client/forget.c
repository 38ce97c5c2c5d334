#include "libdikefs/client/forget.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

enum {
    PAIR_SIZE = 16,
    BATCH_SIZE = 1024 * PAIR_SIZE,
    DELAY_SECONDS = 1,
};

struct dike_forgetter {
    struct dike_backend *backend;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    struct dike_writer pending; /* under `lock` */
    bool stopping;              /* under `lock` */
};

static void send_pairs(struct dike_backend *backend, struct dike_bytes pairs)
{
    struct dike_reader in = dike_reader_of(pairs);

    while (in.left >= PAIR_SIZE) {
        size_t size = in.left < BATCH_SIZE ? in.left - in.left % PAIR_SIZE : BATCH_SIZE;
        struct dike_request request = {.op = DIKE_OP_FORGET, .data = dike_read_bytes(&in, size)};
        struct dike_reply reply;

        /* If this fails, the nodes last until the session ends, which harms nothing. */
        backend->call(backend, &request, &reply);
        dike_writer_free(&reply.data);
    }
}

/* Waits until a batch is full or has been kept long enough. False means stop. Hold `lock`. */
static bool await_batch(struct dike_forgetter *self)
{
    struct timespec due;

    while (!self->stopping && self->pending.size == 0)
        pthread_cond_wait(&self->wake, &self->lock);
    clock_gettime(CLOCK_MONOTONIC, &due);
    due.tv_sec += DELAY_SECONDS;
    while (!self->stopping && self->pending.size < BATCH_SIZE) {
        if (pthread_cond_clockwait(&self->wake, &self->lock, CLOCK_MONOTONIC, &due) == ETIMEDOUT)
            break;
    }
    return !self->stopping;
}

static void *run(void *argument)
{
    struct dike_forgetter *self = argument;

    pthread_mutex_lock(&self->lock);
    while (await_batch(self)) {
        struct dike_writer batch = self->pending;

        self->pending = (struct dike_writer){0};
        pthread_mutex_unlock(&self->lock);
        send_pairs(self->backend, dike_writer_bytes(&batch));
        dike_writer_free(&batch);
        pthread_mutex_lock(&self->lock);
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

int dike_forgetter_start(struct dike_backend *backend, struct dike_forgetter **forgetter)
{
    struct dike_forgetter *self = malloc(sizeof(*self));
    sigset_t all;
    sigset_t before;

    if (!self)
        return -ENOMEM;
    *self = (struct dike_forgetter){
        .backend = backend, .lock = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER};
    /* The application's signals are for its own threads. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int status = -pthread_create(&self->thread, NULL, run, self);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (status < 0)
        free(self);
    else
        *forgetter = self;
    return status;
}

void dike_forget(struct dike_forgetter *forgetter, uint64_t node, uint64_t references)
{
    struct dike_writer *pending = &forgetter->pending;

    pthread_mutex_lock(&forgetter->lock);
    dike_write_u64(pending, node);
    dike_write_u64(pending, references);
    if (pending->failed)
        dike_writer_free(pending);
    else if (pending->size == PAIR_SIZE || pending->size == BATCH_SIZE)
        pthread_cond_signal(&forgetter->wake);
    pthread_mutex_unlock(&forgetter->lock);
}

void dike_forgetter_stop(struct dike_forgetter *forgetter)
{
    if (!forgetter)
        return;
    pthread_mutex_lock(&forgetter->lock);
    forgetter->stopping = true;
    pthread_cond_signal(&forgetter->wake);
    pthread_mutex_unlock(&forgetter->lock);
    pthread_join(forgetter->thread, NULL);
    dike_writer_free(&forgetter->pending);
    free(forgetter);
}
