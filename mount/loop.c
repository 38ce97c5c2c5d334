#include "mount/loop.h"

#include <errno.h>
#include <linux/fuse.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>
#include <utlist.h>

#include "common/base/error.h"

enum {
    /* A request that waits for a lock keeps its thread, and must not starve the unlocking one. */
    THREADS_MAX = 10000,
    IDLE_THREADS_MAX = 32,
};

struct dike_loop_job {
    struct fuse_in_header header;
    struct dike_loop_job *prev, *next;
};

static void *work(void *context);

/* Hold the loop's lock. */
static int add_thread(struct dike_loop *loop)
{
    pthread_t thread;
    int code = pthread_create(&thread, NULL, work, loop);

    if (code != 0)
        return -code;
    pthread_detach(thread);
    loop->threads++;
    loop->idle++;
    return 0;
}

/* Returns the request's size, 0 at the end, or a negative errno. */
static int receive(struct dike_loop *loop, struct fuse_buf *buffer)
{
    struct pollfd sources[] = {{.fd = loop->stop, .events = POLLIN},
                               {.fd = fuse_session_fd(loop->session), .events = POLLIN}};
    int result;

    do {
        if (poll(sources, DIKE_COUNT(sources), -1) < 0)
            result = errno == EINTR ? -EINTR : -ENOMEM;
        else
            result = sources[0].revents ? 0 : fuse_session_receive_buf(loop->session, buffer);
    } while (result == -EINTR || result == -EAGAIN);
    return result;
}

static void refuse(const struct dike_loop *loop, const struct dike_loop_job *job)
{
    struct fuse_out_header reply = {
        .len = sizeof(reply), .error = -ENOTCONN, .unique = job->header.unique};

    /* It fails if the request needs no answer or has had one. */
    ssize_t ignored = write(fuse_session_fd(loop->session), &reply, sizeof(reply));
    (void)ignored;
}

/*
 * close(2) does not wait for its RELEASE, which ends the file's flock and OFD locks. The kernel
 * does queue it before it returns, so a later request about locks is held back until that is done.
 */
static bool follows_release(const struct dike_loop *loop, const struct dike_loop_job *job)
{
    uint32_t opcode = job->header.opcode;

    if (opcode != FUSE_GETLK && opcode != FUSE_SETLK && opcode != FUSE_SETLKW)
        return false;
    for (const struct dike_loop_job *older = loop->jobs; older != job; older = older->next) {
        if (older->header.opcode == FUSE_RELEASE && older->header.nodeid == job->header.nodeid)
            return true;
    }
    return false;
}

/* Serves one request. Returns false when the thread is to end. */
static bool serve_next(struct dike_loop *loop, struct fuse_buf *buffer)
{
    struct dike_loop_job job;

    pthread_mutex_lock(&loop->reading);
    int result = receive(loop, buffer);
    pthread_mutex_lock(&loop->lock);
    pthread_mutex_unlock(&loop->reading);
    loop->idle--;
    if (result <= 0) {
        if (result < 0)
            loop->status = result;
        eventfd_write(loop->ended, 1);
        pthread_mutex_unlock(&loop->lock);
        return false;
    }

    /* libfuse has checked the size, and splicing is never asked for. */
    job.header = *(const struct fuse_in_header *)buffer->mem;
    if (loop->refusing) {
        refuse(loop, &job);
    } else {
        DL_APPEND(loop->jobs, &job);
        /* Without another thread, the next request waits for one of these. */
        if (loop->idle == 0 && loop->threads < THREADS_MAX)
            add_thread(loop);
        while (follows_release(loop, &job))
            pthread_cond_wait(&loop->changed, &loop->lock);
        pthread_mutex_unlock(&loop->lock);
        fuse_session_process_buf(loop->session, buffer);
        pthread_mutex_lock(&loop->lock);
        DL_DELETE(loop->jobs, &job);
        pthread_cond_broadcast(&loop->changed);
    }

    bool needed = loop->idle < IDLE_THREADS_MAX;
    loop->idle += needed;
    pthread_mutex_unlock(&loop->lock);
    return needed;
}

static void *work(void *context)
{
    struct dike_loop *loop = context;
    struct fuse_buf buffer = {0};

    while (serve_next(loop, &buffer))
        continue;
    free(buffer.mem);
    pthread_mutex_lock(&loop->lock);
    loop->threads--;
    pthread_cond_broadcast(&loop->changed);
    pthread_mutex_unlock(&loop->lock);
    return NULL;
}

int dike_loop_start(struct dike_loop *loop, struct fuse_session *session, int ended)
{
    int device = fuse_session_fd(session);

    /* A request can be withdrawn between the poll and the read. */
    if (fcntl(device, F_SETFL, fcntl(device, F_GETFL) | O_NONBLOCK) < 0)
        return -errno;

    int stop = eventfd(0, EFD_CLOEXEC);
    if (stop < 0)
        return -errno;
    *loop = (struct dike_loop){.session = session,
                               .ended = ended,
                               .stop = stop,
                               .reading = PTHREAD_MUTEX_INITIALIZER,
                               .lock = PTHREAD_MUTEX_INITIALIZER,
                               .changed = PTHREAD_COND_INITIALIZER};
    pthread_mutex_lock(&loop->lock);
    int status = add_thread(loop);
    pthread_mutex_unlock(&loop->lock);
    return status;
}

int dike_loop_stop(struct dike_loop *loop)
{
    if (!loop->session)
        return 0;
    pthread_mutex_lock(&loop->lock);
    loop->refusing = true;
    while (loop->jobs)
        pthread_cond_wait(&loop->changed, &loop->lock);
    eventfd_write(loop->stop, 1);
    while (loop->threads > 0)
        pthread_cond_wait(&loop->changed, &loop->lock);
    pthread_mutex_unlock(&loop->lock);
    close(loop->stop);
    return loop->status;
}

void dike_loop_abandon(struct dike_loop *loop)
{
    if (!loop->session)
        return;
    pthread_mutex_lock(&loop->lock);
    loop->refusing = true;
    for (const struct dike_loop_job *job = loop->jobs; job; job = job->next)
        refuse(loop, job);
    pthread_mutex_unlock(&loop->lock);
}
