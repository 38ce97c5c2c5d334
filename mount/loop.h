/*
 * The threads that take the kernel's requests. libfuse's own loop cannot keep a lock behind the
 * close that came before it, and cannot end while a request waits for a server.
 */
#ifndef DIKE_MOUNT_LOOP_H
#define DIKE_MOUNT_LOOP_H

#include "mount/state.h"

struct dike_loop {
    struct fuse_session *session; /* NULL until it has started */
    int ended;                    /* an eventfd, written when the kernel has no more to ask */
    int stop;                     /* an eventfd that ends the threads */
    pthread_mutex_t reading;      /* so that requests are listed in the kernel's order */

    pthread_mutex_t lock; /* guards what follows */
    pthread_cond_t changed;
    struct dike_loop_job *jobs; /* the requests being served, oldest first */
    size_t threads;
    size_t idle;
    bool refusing;
    int status;
};

/* Starts serving the mounted session. Returns 0 or a negative errno. */
int dike_loop_start(struct dike_loop *loop, struct fuse_session *session, int ended);

/* Refuses new requests, waits for the others, and ends the threads. Returns why reading failed, or
 * 0. */
int dike_loop_stop(struct dike_loop *loop);

/* Refuses new requests, and fails those being served without waiting for their handlers. */
void dike_loop_abandon(struct dike_loop *loop);

#endif
