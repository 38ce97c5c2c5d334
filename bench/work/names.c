/* Jobs on the names in the current folder. */
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <sys/param.h>

#include "bench/work/client.h"
#include "bench/work/jobs.h"
#include "common/base/clock.h"

int64_t job_enter(const struct job *job)
{
    return must(client->enter(job->name), "enter", job->name);
}

int64_t job_count(const struct job *job)
{
    return must(client->count(), "list", job->name) - 2;
}

int64_t job_sync(const struct job *job)
{
    return must(client->sync(), "sync", job->name);
}

int64_t job_mkdir(const struct job *job)
{
    return must(client->mkdir(job->name), "make", job->name);
}

int64_t job_unlink(const struct job *job)
{
    return must(client->unlink(job->name), "remove", job->name);
}

static const char *numbered(const struct job *job, int64_t number)
{
    static char name[NAME_MAX + 1];

    snprintf(name, sizeof(name), "%s%" PRId64, job->name, number);
    return name;
}

static int64_t repeat(const struct job *job, int (*operation)(const char *name), const char *action)
{
    int64_t done = 0;

    for (; job_goes_on(job, done); done++) {
        const char *name = numbered(job, done);

        must(operation(name), action, name);
    }
    return done;
}

static int create_empty(const char *name)
{
    int status = client->open(name, O_WRONLY | O_CREAT | O_EXCL);

    return status < 0 ? status : client->close();
}

int64_t job_creates(const struct job *job)
{
    return repeat(job, create_empty, "create");
}

int64_t job_longest_pause(const struct job *job)
{
    int64_t longest = 0;

    for (int64_t done = 0; job_in_time(job); done++) {
        const char *name = numbered(job, done);
        int64_t began = dike_uptime_ms();

        must(create_empty(name), "create", name);
        longest = MAX(longest, dike_uptime_ms() - began);
    }
    return longest;
}

int64_t job_mkdirs(const struct job *job)
{
    return repeat(job, client->mkdir, "make");
}

int64_t job_unlinks(const struct job *job)
{
    return repeat(job, client->unlink, "remove");
}

/* One pass over `count` files, and more for as long as `ms` lasts. */
int64_t job_stats(const struct job *job)
{
    int64_t done = 0;

    for (; done < job->count || (job->count > 0 && job->ms > 0 && job_in_time(job)); done++) {
        const char *name = numbered(job, done % job->count);

        if (must(client->size(name), "stat", name) != job->size)
            fail("%s has the wrong size", name);
    }
    return done;
}
