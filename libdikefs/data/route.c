#include "libdikefs/data/route.h"

#include <inttypes.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <rados/librados.h>
#include <stdlib.h>
#include <sys/param.h>

#include "common/base/clock.h"
#include "common/ticket/refusal.h"
#include "libdikefs/backend/waits.h"
#include "mds_hook/ops/payload.h"

static const char connect_seconds[] = "8";

enum {
    /* Transfers that queued behind a failed attempt share it, or their timeouts would add up. */
    RECONNECT_AFTER_MS = 1000
};

struct dike_osds {
    const struct dike_profile *profile;
    enum dike_level level; /* the profile's, which a ticket may raise */
    pthread_mutex_t lock;
    rados_t cluster; /* under `lock`; NULL until connected */
    int failure;     /* under `lock`: how the last attempt failed, and when */
    int64_t failed_at_ms;
};

struct dike_route {
    atomic_uint references;
    struct dike_credential *credential;
    int64_t renew_at_ms;
    struct dike_writer ticket;
    uint64_t ino;
    struct dike_layout layout;
    enum dike_level level;
    struct dike_group_id group;
    struct dike_secret secret;
    rados_ioctx_t pool;
};

int dike_osds_create(const struct dike_profile *profile, struct dike_osds **osds,
                     struct dike_error *error)
{
    enum dike_level level = DIKE_LEVEL_ALLDATA;

    if (profile->level && !dike_level_parse(profile->level, &level))
        return dike_fail(error, -EINVAL,
                         "profile %s: level is \"%s\"; use capkey, cmdrsp or alldata",
                         profile->name, profile->level);
    *osds = malloc(sizeof(**osds));
    if (!*osds)
        return dike_fail(error, -ENOMEM, "out of memory");
    **osds =
        (struct dike_osds){.profile = profile, .level = level, .lock = PTHREAD_MUTEX_INITIALIZER};
    return 0;
}

void dike_osds_destroy(struct dike_osds *osds)
{
    if (osds && osds->cluster)
        rados_shutdown(osds->cluster);
    free(osds);
}

static int connect_cluster(struct dike_osds *osds)
{
    const struct dike_profile *profile = osds->profile;
    rados_t cluster = NULL;

    if (osds->failure < 0 && dike_uptime_ms() - osds->failed_at_ms < RECONNECT_AFTER_MS)
        return osds->failure;

    int status = rados_create(&cluster, profile->ceph_user);
    if (status == 0)
        status = rados_conf_read_file(cluster, profile->ceph_conf);
    if (status == 0)
        status = rados_conf_set(cluster, "client_mount_timeout", connect_seconds);
    if (status == 0)
        status = rados_connect(cluster);
    if (status == 0) {
        osds->cluster = cluster;
        return 0;
    }
    if (cluster)
        rados_shutdown(cluster);
    osds->failure = status;
    osds->failed_at_ms = dike_uptime_ms();
    return status;
}

static int open_pool(struct dike_osds *osds, const struct dike_ticket *ticket, rados_ioctx_t *pool,
                     struct dike_error *error)
{
    pthread_mutex_lock(&osds->lock);
    int status = osds->cluster ? 0 : connect_cluster(osds);
    rados_t cluster = osds->cluster;
    pthread_mutex_unlock(&osds->lock);
    if (status < 0)
        return dike_fail(error, status == -ETIMEDOUT ? status : -EIO,
                         "cannot reach Ceph as client.%s: %s; check the monitors, and ceph_conf "
                         "and ceph_user in profile %s",
                         osds->profile->ceph_user, dike_strerror(status), osds->profile->name);

    /* The pool may be newer than our map. */
    char name[1];
    if (rados_pool_reverse_lookup(cluster, ticket->pool, name, sizeof(name)) == -ENOENT)
        (void)rados_wait_for_latest_osdmap(cluster);
    status = rados_ioctx_create2(cluster, ticket->pool, pool);
    if (status < 0)
        return dike_fail(error, -EIO, "cannot open pool %" PRId64 ": %s", ticket->pool,
                         dike_strerror(status));
    rados_ioctx_set_namespace(*pool, ticket->pool_namespace);
    /* librados would otherwise hold a write back until the pool has room. */
    rados_set_pool_full_try(*pool);
    return 0;
}

/* Were the group key taken on dike-mds's word, it could name its own and read the traffic. */
static int agree_with_group(struct dike_route *route, struct dike_bytes chain,
                            struct dike_error *error)
{
    struct dike_identity group;

    int status = dike_identity_verify(route->credential->root, chain, dike_now(), &group, error);
    if (status < 0)
        return dike_fail_within(error, status, "the OSDs' group key");
    if (group.role != DIKE_ROLE_OSD_GROUP)
        status = dike_fail(error, -EKEYREJECTED,
                           "dike-mds offered the key of %s, which is not the OSDs' group key",
                           group.name);
    else
        status = dike_secret_agree(route->credential->key, group.key, &route->secret, error);
    route->group = dike_group_id_of(group.key);
    dike_identity_clear(&group);
    return status;
}

static int fill_route(struct dike_osds *osds, struct dike_bytes encoded, struct dike_route *route,
                      struct dike_error *error)
{
    struct dike_reader in = dike_reader_of(encoded);
    struct dike_signed_ticket decoded;
    const struct dike_ticket *ticket = &decoded.ticket;
    struct dike_pass pass;

    dike_read_pass(&in, &pass);
    if (!dike_reader_done(&in) || dike_ticket_decode(pass.ticket, &decoded) < 0)
        return dike_fail(error, -EPROTO, "dike-mds sent a ticket that this client cannot read");
    route->layout = (struct dike_layout){pass.stripe_unit, pass.stripe_count, pass.object_size};
    if (!dike_layout_usable(&route->layout))
        return dike_fail(error, -EOPNOTSUPP, "cls_dike cannot serve the file's layout");
    route->ino = ticket->ino;
    route->level = MAX(ticket->min_level, osds->level);

    int64_t now = dike_now();
    int64_t life = MIN(MAX(ticket->not_after, now) - now, INT32_MAX);
    route->renew_at_ms = dike_uptime_ms() + life * 1000 / 2;

    dike_write_bytes(&route->ticket, pass.ticket.data, pass.ticket.size);
    if (route->ticket.failed)
        return dike_fail(error, -ENOMEM, "out of memory");

    int status = agree_with_group(route, pass.osd_group, error);
    return status < 0 ? status : open_pool(osds, ticket, &route->pool, error);
}

int dike_route_open(struct dike_osds *osds, struct dike_credential *credential,
                    struct dike_bytes pass, struct dike_route **route, struct dike_error *error)
{
    struct dike_route *made = calloc(1, sizeof(*made));

    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    atomic_init(&made->references, 1);
    made->credential = dike_credential_get(credential);

    int status = fill_route(osds, pass, made, error);
    if (status < 0)
        dike_route_put(made);
    else
        *route = made;
    return status;
}

struct dike_route *dike_route_get(struct dike_route *route)
{
    atomic_fetch_add(&route->references, 1);
    return route;
}

void dike_route_put(struct dike_route *route)
{
    if (!route || atomic_fetch_sub(&route->references, 1) > 1)
        return;
    if (route->pool)
        rados_ioctx_destroy(route->pool);
    OPENSSL_cleanse(&route->secret, sizeof(route->secret));
    dike_writer_free(&route->ticket);
    dike_credential_put(route->credential);
    free(route);
}

bool dike_route_fresh(const struct dike_route *route, const struct dike_credential *credential)
{
    return route->credential == credential && dike_uptime_ms() < route->renew_at_ms;
}

const struct dike_layout *dike_route_layout(const struct dike_route *route)
{
    return &route->layout;
}

static int execute(const struct dike_route *route, const struct dike_call *call,
                   struct dike_bytes request, struct dike_writer *reply)
{
    size_t room = DIKE_REPLY_OVERHEAD + (call->method == DIKE_METHOD_READ ? call->length : 0);
    char name[DIKE_OBJECT_NAME_SIZE];
    int result = 0;

    if (!dike_write_space(reply, room))
        return -ENOMEM;
    reply->size = 0;

    /*
     * Only a read operation has room for a reply, and a writing method's is dropped unless it is
     * asked for. An overwrite needs no new space, so a full pool need not hold it up.
     */
    int flags = call->method == DIKE_METHOD_WRITE
                    ? LIBRADOS_OPERATION_RETURNVEC | LIBRADOS_OPERATION_FULL_TRY
                    : 0;
    rados_read_op_t operation = rados_create_read_op();
    rados_read_op_exec_user_buf(operation, DIKE_CLASS_NAME, dike_method_name(call->method),
                                (const char *)request.data, request.size, (char *)reply->data, room,
                                &reply->size, &result);
    dike_wait_begin(DIKE_WAIT_OSD);
    int status = rados_read_op_operate(operation, route->pool,
                                       dike_object_name(route->ino, call->object, name), flags);
    dike_wait_end(DIKE_WAIT_OSD);
    rados_release_read_op(operation);
    return status < 0 ? status : MIN(result, 0);
}

int dike_route_call(const struct dike_route *route, struct dike_spares *spares,
                    enum dike_method method, const struct dike_piece *piece, uint8_t *bytes)
{
    struct dike_call call = {
        .method = method,
        .level = route->level,
        .group = route->group,
        .sent_at_ms = dike_now_ms(),
        .object = piece->object,
        .offset = piece->offset,
        .length = piece->length,
        .ticket = dike_writer_bytes(&route->ticket),
    };
    struct dike_call_keys keys;
    bool writes = method == DIKE_METHOD_WRITE;
    struct dike_writer request = dike_spares_take(spares, writes ? piece->length : 0);
    struct dike_writer reply = dike_spares_take(spares, writes ? 0 : piece->length);
    size_t size = 0;

    int status = dike_call_seal(&call, &route->secret, bytes, &keys, &request);
    if (status == 0)
        status = execute(route, &call, dike_writer_bytes(&request), &reply);
    if (status == 0)
        status = dike_reply_open(&call, &keys, dike_writer_bytes(&reply), bytes, &size);
    if (status == 0 && method == DIKE_METHOD_READ && size < piece->length)
        status = DIKE_REFUSED_ABSENT;
    OPENSSL_cleanse(&keys, sizeof(keys));
    dike_spares_give(spares, &request);
    dike_spares_give(spares, &reply);
    return status;
}
