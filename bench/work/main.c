/*
 * bench-work CLIENT TARGET: one client of a benchmark. It prints 0 once connected, then does one
 * job for each line of input and prints its result. bench/run does the timing.
 */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench/work/client.h"
#include "bench/work/jobs.h"
#include "common/base/clock.h"
#include "common/base/error.h"
#include "libdikefs/include/dikefs.h"

static const struct {
    const char *name;
    int64_t (*run)(const struct job *job);
} jobs[] = {
    {"enter", job_enter},
    {"count", job_count},
    {"sync", job_sync},
    {"mkdir", job_mkdir},
    {"unlink", job_unlink},
    {"creates", job_creates},
    {"mkdirs", job_mkdirs},
    {"unlinks", job_unlinks},
    {"stats", job_stats},
    {"longest-pause", job_longest_pause},
    {"write", job_write},
    {"read", job_read},
    {"write-random", job_write_random},
    {"read-random", job_read_random},
    {"write-tree", job_write_tree},
    {"read-tree", job_read_tree},
    {"open-pool", job_open_pool},
    {"read-objects", job_read_objects},
    {"add-tenants", job_add_tenants},
    {"share-with-tenants", job_share_with_tenants},
    {"share-and-unshare", job_share_and_unshare},
    {"log-in", job_log_in},
    {"hold-sessions", job_hold_sessions},
};

const struct client *client;
static bool connected;

bool job_in_time(const struct job *job)
{
    return job->ms == 0 || dike_uptime_ms() - job->started < job->ms;
}

bool job_goes_on(const struct job *job, int64_t done)
{
    return done < job->count && job_in_time(job);
}

void fail(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    fputs("bench-work: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    /* A libcephfs client that vanishes stalls the others for a minute. */
    if (connected)
        client->disconnect();
    _exit(EXIT_FAILURE);
}

int64_t must(int64_t result, const char *action, const char *name)
{
    if (result < 0)
        fail("%s cannot %s %s: %s", client->name, action, name,
             client == &client_dikefs ? dikefs_last_error() : strerror((int)-result));
    return result;
}

static void set_number(struct job *job, char *word)
{
    const struct {
        const char *key;
        int64_t *value;
    } numbers[] = {
        {"count", &job->count},     {"ms", &job->ms},       {"size", &job->size},
        {"seed", &job->seed},       {"shard", &job->shard}, {"shards", &job->shards},
        {"folders", &job->folders},
    };
    const char *key = strsep(&word, "=");
    char *end = NULL;

    for (size_t i = 0; word && i < DIKE_COUNT(numbers); i++) {
        if (strcmp(key, numbers[i].key) == 0)
            *numbers[i].value = strtoll(word, &end, 10);
    }
    if (!end || end == word || *end)
        fail("%s is not a known key with a number", key);
}

/* Words are parted by tabs, as a path may hold spaces. */
static int64_t run_line(char *line)
{
    const char *verb = strsep(&line, "\t");
    struct job job = {.name = strsep(&line, "\t"), .started = dike_uptime_ms()};

    if (!job.name)
        fail("%s needs a name", verb);
    while (line)
        set_number(&job, strsep(&line, "\t"));
    for (size_t i = 0; i < DIKE_COUNT(jobs); i++) {
        if (strcmp(verb, jobs[i].name) == 0)
            return jobs[i].run(&job);
    }
    fail("there is no job %s", verb);
}

int main(int argc, char **argv)
{
    const struct client *clients[] = {&client_dikefs, &client_cephfs, &client_mount};
    char *line = NULL;
    size_t capacity = 0;

    for (size_t i = 0; argc == 3 && i < DIKE_COUNT(clients); i++) {
        if (strcmp(argv[1], clients[i]->name) == 0)
            client = clients[i];
    }
    if (!client) {
        fputs("usage: bench-work dikefs PROFILE | cephfs CEPH_CONF | mount FOLDER\n", stderr);
        return 2;
    }
    setlinebuf(stdout);
    must(client->connect(argv[2]), "connect with", argv[2]);
    connected = true;
    puts("0");
    while (getline(&line, &capacity, stdin) > 0) {
        line[strcspn(line, "\n")] = '\0';
        printf("%" PRId64 "\n", run_line(line));
    }
    free(line);
    client->disconnect();
    return EXIT_SUCCESS;
}
