#include "mds_hook/store/rados_pool.h"

#include <errno.h>
#include <jansson.h>

#include "common/codec/writer.h"

static bool is_ours(const json_t *map, const json_t *filesystem, const char *name)
{
    const char *found =
        json_string_value(json_object_get(json_object_get(filesystem, "mdsmap"), "fs_name"));

    if (name)
        return found && strcmp(found, name) == 0;
    return json_equal(json_object_get(filesystem, "id"), json_object_get(map, "default_fscid"));
}

/* `answer` is NULL after a failure. */
static int ask_monitors(rados_t cluster, const char *command, json_t **answer)
{
    char *text = NULL;
    size_t size = 0;
    int status = rados_mon_command(cluster, &command, 1, "", 0, &text, &size, NULL, NULL);

    *answer = status == 0 ? json_loadb(text, size, JSON_DECODE_INT_AS_REAL, NULL) : NULL;
    rados_buffer_free(text);
    return status;
}

static int64_t find_pool(rados_t cluster, const char *name)
{
    json_int_t pool = -ENOENT;
    json_t *map;

    int status = ask_monitors(cluster, "{\"prefix\": \"fs dump\", \"format\": \"json\"}", &map);
    const json_t *all = json_object_get(map, "filesystems");

    for (size_t i = 0; i < json_array_size(all); i++) {
        double first;

        if (is_ours(map, json_array_get(all, i), name) &&
            json_unpack(json_array_get(all, i), "{s{s[F]}}", "mdsmap", "data_pools", &first) == 0)
            pool = (json_int_t)first;
    }
    json_decref(map);
    return status < 0 ? status : pool;
}

int dike_rados_pool_open(struct dike_rados_pool *rados, const struct dike_profile *profile,
                         struct dike_error *error)
{
    int status = rados_create(&rados->cluster, profile->ceph_user);

    if (status == 0)
        status = rados_conf_read_file(rados->cluster, profile->ceph_conf);
    if (status == 0)
        status = rados_conf_set(rados->cluster, "client_mount_timeout", "8");
    if (status == 0)
        status = rados_connect(rados->cluster);
    if (status < 0)
        return dike_fail(error, status,
                         "cannot reach Ceph as client.%s: %s; check the monitors, and ceph_conf "
                         "and ceph_user in profile %s",
                         profile->ceph_user, dike_strerror(status), profile->name);

    int64_t pool = find_pool(rados->cluster, profile->filesystem);
    status = pool < 0 ? (int)pool : rados_ioctx_create2(rados->cluster, pool, &rados->pool);
    if (status < 0)
        return dike_fail(error, status, "client.%s cannot find the filesystem's data pool: %s",
                         profile->ceph_user, dike_strerror(status));
    rados_ioctx_set_namespace(rados->pool, "dike");
    return 0;
}

void dike_rados_pool_close(struct dike_rados_pool *rados)
{
    if (rados->pool)
        rados_ioctx_destroy(rados->pool);
    if (rados->cluster)
        rados_shutdown(rados->cluster);
    *rados = (struct dike_rados_pool){0};
}

/* The name of the filesystem that Ceph has tagged the pool with, or NULL. */
static const json_t *filesystem_of(const json_t *pool)
{
    const json_t *tags = json_object_get(json_object_get(pool, "application_metadata"), "cephfs");
    const json_t *name = json_object_get(tags, "data");

    return name ? name : json_object_get(tags, "metadata");
}

bool dike_rados_pool_full(const struct dike_rados_pool *rados)
{
    const uint64_t full_flag = 1 << 1; /* pg_pool_t::FLAG_FULL */
    const json_t *ours = NULL;
    bool full = false;
    json_t *map;

    ask_monitors(rados->cluster, "{\"prefix\": \"osd dump\", \"format\": \"json\"}", &map);

    const json_t *pools = json_object_get(map, "pools");
    for (size_t i = 0; i < json_array_size(pools); i++) {
        const json_t *pool = json_array_get(pools, i);

        if ((int64_t)json_number_value(json_object_get(pool, "pool")) ==
            rados_ioctx_get_id(rados->pool))
            ours = filesystem_of(pool);
    }
    for (size_t i = 0; i < json_array_size(pools); i++) {
        const json_t *pool = json_array_get(pools, i);

        if (json_equal(filesystem_of(pool), ours) &&
            ((uint64_t)json_number_value(json_object_get(pool, "flags")) & full_flag))
            full = true;
    }
    json_decref(map);
    return full;
}

bool dike_cluster_full(const struct dike_profile *profile)
{
    struct dike_rados_pool own = {0};
    bool full = dike_rados_pool_open(&own, profile, NULL) == 0 && dike_rados_pool_full(&own);

    dike_rados_pool_close(&own);
    return full;
}

int dike_rados_pool_write(const struct dike_rados_pool *rados, const char *object,
                          rados_write_op_t operation)
{
    int status =
        rados_write_op_operate(operation, rados->pool, object, NULL, LIBRADOS_OPERATION_FULL_FORCE);

    rados_release_write_op(operation);
    return status < 0 ? status : 0;
}
