#include "common/cli/timeout.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/cli/report.h"

enum {
    /* Longer than the library's own limits, whose reasons are more exact. */
    USUAL_SECONDS = 15,
    SECONDS_DIGITS_MAX = 6,
    TICKS_PER_SECOND = 4,
};

static long seconds = USUAL_SECONDS;
static uint64_t (*progress_of)(const char **awaited);
static atomic_bool stopped;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool connected; /* under `lock` */
static char *leftover; /* under `lock` */

static void give_up(const char *awaited)
{
    pthread_mutex_lock(&lock);
    const char *outcome = connected ? "a change under way may yet happen" : "nothing was changed";

    dike_warn("no answer from %s in %ld s; %s; check Ceph's health, or raise DIKE_TIMEOUT", awaited,
              seconds, leftover ? leftover : outcome);
    _exit(DIKE_EXIT_FAILED);
}

/* Counts ticks rather than time, so that a command which was suspended does not give up. */
static void *watch(void *unused)
{
    const char *awaited = NULL;
    uint64_t before = 0;

    for (long ticks = 0; ticks <= seconds * TICKS_PER_SECOND;) {
        dike_sleep_ms(1000 / TICKS_PER_SECOND);
        if (stopped)
            return unused;

        uint64_t progress = progress_of(&awaited);
        ticks = awaited && progress == before ? ticks + 1 : 0;
        before = progress;
    }
    give_up(awaited);
    return unused;
}

int dike_timeout_start(uint64_t (*progress)(const char **awaited))
{
    const char *setting = getenv("DIKE_TIMEOUT");
    sigset_t all;
    sigset_t old;
    pthread_t thread;

    if (setting && *setting) {
        if (setting[strspn(setting, "0123456789")] || strlen(setting) > SECONDS_DIGITS_MAX)
            return dike_report_usage("DIKE_TIMEOUT is '%s'; "
                                     "give up to 999999 seconds, or 0 for no limit",
                                     setting);
        seconds = strtol(setting, NULL, 10);
    }
    if (seconds == 0)
        return DIKE_EXIT_OK;

    progress_of = progress;
    /* A signal has to interrupt the command's own reads. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);
    int code = pthread_create(&thread, NULL, watch, NULL);
    pthread_sigmask(SIG_SETMASK, &old, NULL);
    if (code != 0)
        return dike_report("cannot start a thread: %s", dike_strerror(-code));
    pthread_detach(thread);
    return DIKE_EXIT_OK;
}

void dike_timeout_stop(void)
{
    stopped = true;
}

void dike_timeout_connected(void)
{
    pthread_mutex_lock(&lock);
    connected = true;
    pthread_mutex_unlock(&lock);
}

void dike_timeout_draft(const char *path, const char *name)
{
    pthread_mutex_lock(&lock);
    free(leftover);
    leftover =
        path ? dike_format("an unfinished copy may be left beside %s as %s", path, name) : NULL;
    pthread_mutex_unlock(&lock);
}
