#include "mount/ending.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <syslog.h>
#include <unistd.h>

#include "common/base/text.h"
#include "common/cli/report.h"
#include "mount/dentries.h"
#include "mount/handle.h"

enum {
    SILENT_SECONDS_MAX = 10,
    /* One server may keep answering while another is gone. */
    SECONDS_MAX = 30,
};

/* It stays open, since a signal can come at any time. */
static int signal_event;

static void on_signal(int number)
{
    int saved = errno;

    (void)number;
    eventfd_write(signal_event, 1);
    errno = saved;
}

int dike_ending_prepare(struct dike_ending *ending, struct dike_mount_state *mount,
                        const char *target, bool detached)
{
    static const int signals[] = {SIGTERM, SIGINT, SIGHUP};
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};

    signal_event = eventfd(0, EFD_CLOEXEC);
    if (signal_event < 0)
        return dike_report("cannot watch for signals: %s", dike_strerror(-errno));
    *ending = (struct dike_ending){.mount = mount,
                                   .target = target,
                                   .detached = detached,
                                   .event = signal_event,
                                   .lock = PTHREAD_MUTEX_INITIALIZER,
                                   .changed = PTHREAD_COND_INITIALIZER};
    signal(SIGPIPE, SIG_IGN);
    for (size_t i = 0; i < DIKE_COUNT(signals); i++) {
        struct sigaction old;

        /* What nohup or the shell has chosen to ignore stays ignored. */
        if (sigaction(signals[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
            sigaction(signals[i], &action, NULL);
    }
    return DIKE_EXIT_OK;
}

void dike_ending_await(struct dike_ending *ending)
{
    eventfd_t count;

    while (eventfd_read(ending->event, &count) < 0 && errno == EINTR)
        continue;
}

static void say(const struct dike_ending *ending, const char *text)
{
    char target[DIKE_ERROR_MAX];

    dike_warn("%s: %s", ending->target, text);
    if (ending->detached)
        syslog(LOG_DAEMON | LOG_ERR, "%s: %s",
               dike_text_escape(ending->target, target, sizeof(target)), text);
}

static int report_lost(const struct dike_ending *ending)
{
    size_t files = dike_handles_unstored(ending->mount);
    char text[DIKE_ERROR_MAX];

    if (files == 0)
        return DIKE_EXIT_OK;
    snprintf(text, sizeof(text), "the last writes to %zu open file%s could not be stored", files,
             files == 1 ? "" : "s");
    say(ending, text);
    return DIKE_EXIT_FAILED;
}

/* Hold the ending's lock. */
static void unmount(struct dike_ending *ending)
{
    if (!ending->unmounted)
        fuse_session_unmount(ending->mount->session);
    ending->unmounted = true;
}

static void give_up(struct dike_ending *ending, const char *awaited)
{
    char text[DIKE_ERROR_MAX];

    snprintf(text, sizeof(text), "ending without an answer from %s",
             awaited ? awaited : "the servers");
    say(ending, text);

    int result = report_lost(ending);
    dike_loop_abandon(&ending->loop);
    /* A thread that waits in the kernel for a page to be written back would outlast the exit. */
    pthread_rwlock_wrlock(&ending->mount->dropping);
    unmount(ending);
    _exit(result);
}

static void *watch(void *context)
{
    struct dike_ending *ending = context;
    const char *awaited;
    uint64_t before = dikefs_progress(&awaited);
    int silent = 0;

    pthread_mutex_lock(&ending->lock);
    for (int seconds = 0; !ending->finished; seconds++) {
        struct timespec until;

        if (silent == SILENT_SECONDS_MAX || seconds == SECONDS_MAX)
            give_up(ending, awaited);
        clock_gettime(CLOCK_MONOTONIC, &until);
        until.tv_sec++;
        pthread_cond_clockwait(&ending->changed, &ending->lock, CLOCK_MONOTONIC, &until);

        uint64_t progress = dikefs_progress(&awaited);
        silent = progress == before ? silent + 1 : 0;
        before = progress;
    }
    pthread_mutex_unlock(&ending->lock);
    return NULL;
}

int dike_ending_finish(struct dike_ending *ending)
{
    struct dike_mount_state *mount = ending->mount;
    pthread_t watcher;
    bool watched = pthread_create(&watcher, NULL, watch, ending) == 0;

    mount->ending = true;
    dike_handles_write_back(mount);
    dike_dentries_stop(mount);

    int status = dike_loop_stop(&ending->loop);
    pthread_mutex_lock(&ending->lock);
    unmount(ending);
    pthread_mutex_unlock(&ending->lock);

    dike_handles_close_all(mount);
    dikefs_disconnect(mount->fs);

    pthread_mutex_lock(&ending->lock);
    ending->finished = true;
    pthread_cond_signal(&ending->changed);
    pthread_mutex_unlock(&ending->lock);
    if (watched)
        pthread_join(watcher, NULL);

    int result = report_lost(ending);
    return status < 0 ? dike_report("the mount failed: %s", dike_strerror(status)) : result;
}
