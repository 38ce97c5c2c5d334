/*
 * How a mount ends, on a signal or after its unmount. It stores what it still holds, but the
 * library waits for ever for a server that is gone. So a second thread ends the process once no
 * answers come.
 */
#ifndef DIKE_MOUNT_ENDING_H
#define DIKE_MOUNT_ENDING_H

#include "mount/loop.h"

struct dike_ending {
    struct dike_mount_state *mount;
    const char *target;
    bool detached; /* nobody reads standard error */
    int event;     /* an eventfd, written when it is time to end */
    struct dike_loop loop;

    pthread_mutex_t lock; /* guards what follows; the thread that gives up keeps it */
    pthread_cond_t changed;
    bool unmounted;
    bool finished;
};

/* Catches SIGTERM, SIGINT and SIGHUP from now on. One for each process. Returns DIKE_EXIT_*. */
int dike_ending_prepare(struct dike_ending *ending, struct dike_mount_state *mount,
                        const char *target, bool detached);

void dike_ending_await(struct dike_ending *ending);

/* Unmounts, closes and disconnects. Returns DIKE_EXIT_*, or exits with it on giving up. */
int dike_ending_finish(struct dike_ending *ending);

#endif
