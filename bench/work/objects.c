/* Reading a file's objects with librados alone: the most that any client could get. */
#include <inttypes.h>
#include <limits.h>
#include <rados/librados.h>
#include <stdalign.h>
#include <stdio.h>

#include "bench/work/jobs.h"

enum {
    MIB = 1 << 20,
    OBJECT_SIZE = 4 * MIB,
    IN_FLIGHT = 8 /* as many as a libdikefs connection has */
};

static rados_ioctx_t pool;

int64_t job_open_pool(const struct job *job)
{
    rados_t cluster;

    must(rados_create(&cluster, "admin"), "start librados for", job->name);
    must(rados_conf_read_file(cluster, job->name), "read", job->name);
    must(rados_connect(cluster), "connect librados with", job->name);
    return must(rados_ioctx_create(cluster, "cephfs_data", &pool), "open", "cephfs_data");
}

int64_t job_read_objects(const struct job *job)
{
    static alignas(uint64_t) char buffers[IN_FLIGHT][OBJECT_SIZE];
    rados_completion_t reads[IN_FLIGHT];
    int64_t objects = job->size / OBJECT_SIZE;
    char name[NAME_MAX + 1];

    if (!pool)
        fail("no pool is open");
    for (int64_t sent = 0, done = 0; done < objects; done++) {
        for (; sent < objects && sent < done + IN_FLIGHT; sent++) {
            int64_t slot = sent % IN_FLIGHT;

            snprintf(name, sizeof(name), "%s.%08" PRIx64, job->name, sent);
            must(rados_aio_create_completion2(NULL, NULL, &reads[slot]), "read", name);
            must(rados_aio_read(pool, name, reads[slot], buffers[slot], OBJECT_SIZE, 0), "read",
                 name);
        }
        rados_completion_t oldest = reads[done % IN_FLIGHT];
        rados_aio_wait_for_complete(oldest);
        if (must(rados_aio_get_return_value(oldest), "read", job->name) != OBJECT_SIZE)
            fail("an object of %s is too short", job->name);
        rados_aio_release(oldest);
        contents_check(buffers[done % IN_FLIGHT], OBJECT_SIZE, done * OBJECT_SIZE, job->seed);
    }
    return objects * OBJECT_SIZE / MIB;
}
