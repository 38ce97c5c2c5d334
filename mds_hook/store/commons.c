#include "mds_hook/store/commons.h"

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

int dike_commons_open(struct dike_commons *commons, const struct dike_profile *profile,
                      struct dike_error *error)
{
    int status = rados_create(&commons->cluster, profile->ceph_user);

    if (status == 0)
        status = rados_conf_read_file(commons->cluster, profile->ceph_conf);
    if (status == 0)
        status = rados_conf_set(commons->cluster, "client_mount_timeout", "8");
    if (status == 0)
        status = rados_connect(commons->cluster);
    if (status < 0)
        return dike_fail(error, status,
                         "cannot reach Ceph as client.%s: %s; check the monitors, and ceph_conf "
                         "and ceph_user in profile %s",
                         profile->ceph_user, dike_strerror(status), profile->name);

    int64_t pool = find_pool(commons->cluster, profile->filesystem);
    status = pool < 0 ? (int)pool : rados_ioctx_create2(commons->cluster, pool, &commons->pool);
    if (status < 0)
        return dike_fail(error, status, "client.%s cannot find the filesystem's data pool: %s",
                         profile->ceph_user, dike_strerror(status));
    rados_ioctx_set_namespace(commons->pool, "dike");
    return 0;
}

void dike_commons_close(struct dike_commons *commons)
{
    if (commons->pool)
        rados_ioctx_destroy(commons->pool);
    if (commons->cluster)
        rados_shutdown(commons->cluster);
    *commons = (struct dike_commons){0};
}

/* The name of the filesystem that Ceph has tagged the pool with, or NULL. */
static const json_t *filesystem_of(const json_t *pool)
{
    const json_t *tags = json_object_get(json_object_get(pool, "application_metadata"), "cephfs");
    const json_t *name = json_object_get(tags, "data");

    return name ? name : json_object_get(tags, "metadata");
}

bool dike_commons_full(const struct dike_commons *commons)
{
    const uint64_t full_flag = 1 << 1; /* pg_pool_t::FLAG_FULL */
    const json_t *ours = NULL;
    bool full = false;
    json_t *map;

    ask_monitors(commons->cluster, "{\"prefix\": \"osd dump\", \"format\": \"json\"}", &map);

    const json_t *pools = json_object_get(map, "pools");
    for (size_t i = 0; i < json_array_size(pools); i++) {
        const json_t *pool = json_array_get(pools, i);

        if ((int64_t)json_number_value(json_object_get(pool, "pool")) ==
            rados_ioctx_get_id(commons->pool))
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
    struct dike_commons own = {0};
    bool full = dike_commons_open(&own, profile, NULL) == 0 && dike_commons_full(&own);

    dike_commons_close(&own);
    return full;
}

int dike_commons_write(const struct dike_commons *commons, const char *object,
                       rados_write_op_t operation)
{
    int status = rados_write_op_operate(operation, commons->pool, object, NULL,
                                        LIBRADOS_OPERATION_FULL_FORCE);

    rados_release_write_op(operation);
    return status < 0 ? status : 0;
}
