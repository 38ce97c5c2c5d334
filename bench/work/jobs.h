/* The jobs of bench-work. Each returns how much it did; a failure ends the process. */
#ifndef DIKE_BENCH_JOBS_H
#define DIKE_BENCH_JOBS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A line `JOB NAME [KEY=NUMBER]...`. A key that is left out is 0. */
struct job {
    const char *name;
    int64_t count;   /* the most operations to do */
    int64_t ms;      /* the most time to take; 0 for no limit */
    int64_t size;    /* of each file, in bytes */
    int64_t seed;    /* chooses the contents */
    int64_t folders; /* of a tree, each with `count` files */
    int64_t shard;   /* which of the `shards` clients that divide the work this one is */
    int64_t shards;
    int64_t started; /* a dike_uptime_ms() */
};

/* Whether there is time left. */
bool job_in_time(const struct job *job);

/* Whether both time and `count` allow another operation after `done`. */
bool job_goes_on(const struct job *job, int64_t done);

/* Says why on standard error, leaves the cluster in good order, and exits. */
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Returns `result`, unless it is a client's failure. */
int64_t must(int64_t result, const char *action, const char *name);

/* Fails unless these are the bytes that every job writes at `offset` with this seed. */
void contents_check(const void *bytes, size_t size, int64_t offset, int64_t seed);

/* names.c. Those that repeat act on NAME0, NAME1 and so on. */
int64_t job_enter(const struct job *job);
int64_t job_count(const struct job *job);
int64_t job_sync(const struct job *job);
int64_t job_mkdir(const struct job *job);
int64_t job_unlink(const struct job *job);
int64_t job_creates(const struct job *job);
int64_t job_mkdirs(const struct job *job);
int64_t job_unlinks(const struct job *job);
int64_t job_stats(const struct job *job);
int64_t job_longest_pause(const struct job *job); /* among creates, in milliseconds */

/* contents.c. A tree is NAME/dN/fM. */
int64_t job_write(const struct job *job);
int64_t job_read(const struct job *job);
int64_t job_write_random(const struct job *job);
int64_t job_read_random(const struct job *job);
int64_t job_write_tree(const struct job *job);
int64_t job_read_tree(const struct job *job);

/* objects.c. NAME is a ceph.conf to open, and then a file's inode number in hexadecimal. */
int64_t job_open_pool(const struct job *job);
int64_t job_read_objects(const struct job *job);

/* tenants.c, for client_dikefs. The tenants are bench0, bench1 and so on. */
int64_t job_add_tenants(const struct job *job);
int64_t job_share_with_tenants(const struct job *job);
int64_t job_share_and_unshare(const struct job *job);

/* sessions.c. NAME is a profile. */
int64_t job_log_in(const struct job *job);
int64_t job_hold_sessions(const struct job *job);

#endif
