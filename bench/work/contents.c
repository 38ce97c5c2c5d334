/* Jobs that write and read files. Every byte that is read is checked. */
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdalign.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "bench/work/client.h"
#include "bench/work/jobs.h"

enum {
    BLOCK = 4096,
    CHUNK = 1 << 20,
    SCATTER = 1000003 /* a prime above any count of blocks, so its multiples visit them all */
};

static const uint64_t WORD_STEP = 0x9e3779b97f4a7c15;

static alignas(BLOCK) uint64_t buffer[CHUNK / sizeof(uint64_t)];

static uint64_t word_at(int64_t offset, int64_t seed)
{
    return ((uint64_t)offset / sizeof(uint64_t) + ((uint64_t)(seed + 1) << 36)) * WORD_STEP;
}

void contents_check(const void *bytes, size_t size, int64_t offset, int64_t seed)
{
    const uint64_t *words = bytes;
    uint64_t expected = word_at(offset, seed);
    uint64_t difference = 0;

    for (size_t i = 0; i < size / sizeof(*words); i++, expected += WORD_STEP)
        difference |= words[i] ^ expected;
    if (difference)
        fail("the %zu bytes at %" PRId64 " are not those that were written", size, offset);
}

static void write_at(const char *name, size_t size, int64_t offset, int64_t seed)
{
    uint64_t word = word_at(offset, seed);

    for (size_t i = 0; i < size / sizeof(word); i++, word += WORD_STEP)
        buffer[i] = word;
    if (must(client->write(buffer, size, offset), "write", name) != (int64_t)size)
        fail("a write to %s was short", name);
}

static void read_at(const char *name, size_t size, int64_t offset, int64_t seed)
{
    if (must(client->read(buffer, size, offset), "read", name) != (int64_t)size)
        fail("%s is too short", name);
    contents_check(buffer, size, offset, seed);
}

typedef void transfer_fn(const char *name, size_t size, int64_t offset, int64_t seed);

/* Leaves the file open. */
static void whole_file(const char *name, int64_t size, int64_t seed, bool writing)
{
    transfer_fn *transfer = writing ? write_at : read_at;

    must(client->open(name, writing ? O_WRONLY | O_CREAT | O_EXCL : O_RDONLY), "open", name);
    for (int64_t offset = 0; offset < size; offset += CHUNK)
        transfer(name, (size_t)MIN(CHUNK, size - offset), offset, seed);
}

int64_t job_write(const struct job *job)
{
    whole_file(job->name, job->size, job->seed, true);
    must(client->fsync(), "sync", job->name);
    must(client->close(), "close", job->name);
    return job->size / CHUNK;
}

int64_t job_read(const struct job *job)
{
    whole_file(job->name, job->size, job->seed, false);
    must(client->close(), "close", job->name);
    return job->size / CHUNK;
}

/* A shard has blocks of its own, and takes each once, in an order that the seed does not change. */
static int64_t scattered(const struct job *job, int flags, transfer_fn *transfer)
{
    int64_t blocks = job->size / BLOCK;
    int64_t done = 0;

    must(client->open(job->name, flags), "open", job->name);
    for (; job_goes_on(job, done) && done * job->shards + job->shard < blocks; done++) {
        int64_t block = (done * job->shards + job->shard) * SCATTER % blocks;

        transfer(job->name, BLOCK, block * BLOCK, job->seed);
    }
    must(client->close(), "close", job->name);
    return done;
}

int64_t job_write_random(const struct job *job)
{
    return scattered(job, O_WRONLY | O_DIRECT | O_DSYNC, write_at);
}

int64_t job_read_random(const struct job *job)
{
    return scattered(job, O_RDONLY | O_DIRECT, read_at);
}

static int64_t whole_tree(const struct job *job, bool writing)
{
    char path[PATH_MAX];
    char name[NAME_MAX + 1];
    int64_t done = 0;

    for (int64_t folder = job->shard; folder < job->folders && job_in_time(job);
         folder += MAX(job->shards, 1)) {
        snprintf(path, sizeof(path), "%s/d%" PRId64, job->name, folder);
        if (writing) {
            job_enter(job);
            must(client->mkdir(strrchr(path, '/') + 1), "make", path);
        }
        must(client->enter(path), "enter", path);
        for (int64_t file = 0; job_goes_on(job, file); file++, done++) {
            snprintf(name, sizeof(name), "f%" PRId64, file);
            whole_file(name, job->size, folder * job->count + file, writing);
            must(client->close(), "close", name);
        }
    }
    return done;
}

int64_t job_write_tree(const struct job *job)
{
    return whole_tree(job, true);
}

int64_t job_read_tree(const struct job *job)
{
    return whole_tree(job, false);
}
