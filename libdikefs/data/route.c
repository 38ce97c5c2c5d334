#include "libdikefs/data/route.h"

#include <inttypes.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/pki/verify.h"
#include "common/ticket/probe.h"
#include "common/ticket/refusal.h"
#include "libdikefs/backend/plugin.h"
#include "libdikefs/backend/waits.h"
#include "protocol/payload.h"

enum {
    ANSWER_SECONDS = 8,
    /* After a failure the OSDs are left alone for a while, which doubles up to the most. */
    BACKOFF_LEAST_MS = 15 * 1000,
    BACKOFF_MOST_MS = 15 * 60 * 1000,
    CHECKED_OBJECTS = 128, /* in each pool, by dike_osds_check() */
};

/* These override ceph.conf and the monitors' settings. */
static const struct {
    const char *name;
    const char *value;
} settings[] = {
    {"client_mount_timeout", "8"},
    {"rados_mon_op_timeout", "8"},
    /* A write that librados gave up on could still land, over newer data. */
    {"rados_osd_op_timeout", "0"},
    /* A failure is reported once, in our words. */
    {"log_to_stderr", "false"},
    {"err_to_stderr", "false"},
};

struct dike_osds {
    const struct dike_profile *profile;
    enum dike_level level; /* the profile's, which a ticket may raise */
    pthread_mutex_t lock;
    rados_t cluster; /* under `lock`; NULL until connected */
    atomic_int_least64_t retry_at_ms;
    atomic_int_least64_t backoff_ms; /* 0 while the OSDs answer */
    atomic_bool warned;
};

struct dike_route {
    atomic_uint references;
    struct dike_osds *osds;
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
        dike_rados()->shutdown(osds->cluster);
    free(osds);
}

bool dike_osds_usable(const struct dike_osds *osds)
{
    return dike_uptime_ms() >= osds->retry_at_ms;
}

static void warn_once(struct dike_osds *osds, const struct dike_error *why)
{
    if (!atomic_exchange(&osds->warned, true))
        dike_log(DIKE_LOG_WARNING, "%s; data goes through dike-mds instead (see dike doctor)",
                 why->text);
}

/* Transfers that fail together count as one failure. */
static int back_off(struct dike_osds *osds, const struct dike_error *why)
{
    if (dike_osds_usable(osds)) {
        int64_t pause_ms = osds->backoff_ms * 2;

        pause_ms = MIN(MAX(pause_ms, BACKOFF_LEAST_MS), BACKOFF_MOST_MS);
        osds->retry_at_ms = dike_uptime_ms() + pause_ms;
        osds->backoff_ms = pause_ms;
    }
    warn_once(osds, why);
    return DIKE_OSDS_UNUSABLE;
}

static int apply_settings(rados_t cluster)
{
    int status = 0;

    for (size_t i = 0; status == 0 && i < DIKE_COUNT(settings); i++)
        status = dike_rados()->conf_set(cluster, settings[i].name, settings[i].value);
    return status;
}

static int connect_cluster(const struct dike_profile *profile, rados_t *connected,
                           struct dike_error *error)
{
    rados_t cluster = NULL;

    int status = dike_rados_load(error);
    if (status < 0)
        return status;
    status = dike_rados()->create(&cluster, profile->ceph_user);
    if (status == 0)
        status = apply_settings(cluster);
    if (status < 0)
        dike_error_set(error, "cannot start librados: %s", dike_strerror(status));
    else if ((status = dike_rados()->conf_read_file(cluster, profile->ceph_conf)) < 0)
        dike_error_set(error, "cannot read %s: %s",
                       profile->ceph_conf ? profile->ceph_conf : "ceph.conf",
                       dike_strerror(status));
    else if ((status = dike_rados()->connect(cluster)) == -ETIMEDOUT)
        dike_error_set(error, "Ceph's monitors do not answer");
    else if (status < 0)
        dike_error_set(error,
                       "cannot log in to Ceph as client.%s: %s; the key may be missing, withdrawn "
                       "or too new for this librados",
                       profile->ceph_user, dike_strerror(status));
    if (status == 0)
        *connected = cluster;
    else if (cluster)
        dike_rados()->shutdown(cluster);
    return status;
}

/* Transfers that queued behind a failed attempt share it, or their timeouts would add up. */
static int find_cluster(struct dike_osds *osds, rados_t *cluster, struct dike_error *error)
{
    int status = 0;

    pthread_mutex_lock(&osds->lock);
    if (!dike_osds_usable(osds))
        status = DIKE_OSDS_UNUSABLE;
    else if (!osds->cluster && connect_cluster(osds->profile, &osds->cluster, error) < 0)
        status = back_off(osds, error);
    *cluster = osds->cluster;
    pthread_mutex_unlock(&osds->lock);
    return status;
}

static int open_pool(struct dike_osds *osds, const struct dike_ticket *ticket, rados_ioctx_t *pool)
{
    struct dike_error why;
    rados_t cluster;

    int status = find_cluster(osds, &cluster, &why);
    if (status < 0)
        return status;

    /* The pool may be newer than our map. */
    char name[1];
    if (dike_rados()->pool_reverse_lookup(cluster, ticket->pool, name, sizeof(name)) == -ENOENT)
        (void)dike_rados()->wait_for_latest_osdmap(cluster);
    status = dike_rados()->ioctx_create2(cluster, ticket->pool, pool);
    if (status < 0) {
        dike_error_set(&why, "cannot open pool %" PRId64 ": %s", ticket->pool,
                       dike_strerror(status));
        return back_off(osds, &why);
    }
    dike_rados()->ioctx_set_namespace(*pool, ticket->pool_namespace);
    /* librados would otherwise hold a write back until the pool has room. */
    dike_rados()->set_pool_full_try(*pool);
    return 0;
}

/* Were the group key taken on dike-mds's word, it could name its own and read the traffic. */
static int agree_with_group(struct dike_route *route, EVP_PKEY *key, struct dike_bytes chain,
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
        status = dike_secret_agree(key, group.key, &route->secret, error);
    route->group = dike_group_id_of(group.key);
    dike_identity_clear(&group);
    return status;
}

static int fill_route(struct dike_osds *osds, const struct dike_ticket_key *key,
                      struct dike_bytes encoded, struct dike_route *route, struct dike_error *error)
{
    struct dike_reader in = dike_reader_of(encoded);
    struct dike_signed_ticket decoded;
    const struct dike_ticket *ticket = &decoded.ticket;
    struct dike_pass pass;

    dike_read_pass(&in, &pass);
    if (!dike_reader_done(&in) || dike_ticket_decode(pass.ticket, &decoded) < 0)
        return dike_fail(error, -EPROTO, "dike-mds sent a ticket that this client cannot read");
    /* An older dike-mds names the certificate's key, whose thief could open recorded traffic. */
    if (memcmp(ticket->client_key, key->point, sizeof(key->point)) != 0)
        return dike_fail(error, -EOPNOTSUPP, "dike-mds does not bind tickets to ephemeral keys");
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

    int status = agree_with_group(route, key->pair, pass.osd_group, error);
    return status < 0 ? status : open_pool(osds, ticket, &route->pool);
}

int dike_route_open(struct dike_osds *osds, struct dike_credential *credential,
                    const struct dike_ticket_key *key, struct dike_bytes pass,
                    struct dike_route **route, struct dike_error *error)
{
    struct dike_route *made = calloc(1, sizeof(*made));

    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    atomic_init(&made->references, 1);
    made->osds = osds;
    made->credential = dike_credential_get(credential);

    int status = fill_route(osds, key, pass, made, error);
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
        dike_rados()->ioctx_destroy(route->pool);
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

static void post(rados_completion_t completion, void *done)
{
    (void)completion;
    sem_post(done);
}

/* Runs an operation that changes nothing, and so may be given up on: then returns -ETIMEDOUT. */
static int operate_or_give_up(rados_read_op_t operation, rados_ioctx_t pool, const char *object)
{
    rados_completion_t completion;
    struct timespec deadline;
    sem_t done;

    sem_init(&done, 0, 0);
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += ANSWER_SECONDS;

    int status = dike_rados()->aio_create_completion2(&done, post, &completion);
    if (status < 0)
        goto out;
    status = dike_rados()->aio_read_op_operate(operation, pool, completion, object, 0);
    if (status == 0) {
        while ((status = sem_clockwait(&done, CLOCK_MONOTONIC, &deadline)) < 0 && errno == EINTR)
            continue;
        if (status < 0)
            dike_rados()->aio_cancel(pool, completion);
        dike_rados()->aio_wait_for_complete_and_cb(completion);
        status = dike_rados()->aio_get_return_value(completion);
    }
    dike_rados()->aio_release(completion);
out:
    sem_destroy(&done);
    return status == -ECANCELED ? -ETIMEDOUT : status;
}

/* Asks the OSD that has the object for a sign of life. That the object is missing is one. */
static int probe(rados_ioctx_t pool, const char *object)
{
    struct dike_writer question = {0};
    int status = -ENOMEM;

    dike_probe_encode(&question, &(struct dike_probe){0});
    if (!question.failed) {
        rados_read_op_t operation = dike_rados()->create_read_op();
        char answer[DIKE_PROBE_MAX];
        size_t size;
        int result;

        dike_rados()->read_op_exec_user_buf(operation, DIKE_CLASS_NAME, "probe",
                                            (const char *)question.data, question.size, answer,
                                            sizeof(answer), &size, &result);
        status = operate_or_give_up(operation, pool, object);
        dike_rados()->release_read_op(operation);
    }
    dike_writer_free(&question);
    return status == -ENOENT ? 0 : MIN(status, 0);
}

/*
 * A write that was sent cannot be called back, and were it given up on it could land later, over
 * newer data. So it is sent only to an OSD that has just answered, and is then waited for.
 *
 * It travels as a read operation, which alone has room for a reply. The flags have the OSD keep it
 * in order with other writes, return its reply, and take it in a full pool, as it needs no space.
 */
static int operate_write(rados_read_op_t operation, rados_ioctx_t pool, const char *object)
{
    const int flags = LIBRADOS_OPERATION_ORDER_READS_WRITES | LIBRADOS_OPERATION_RETURNVEC |
                      LIBRADOS_OPERATION_FULL_TRY;
    int status = probe(pool, object);

    return status < 0 ? status : dike_rados()->read_op_operate(operation, pool, object, flags);
}

/* Whether `status` shows that this client cannot use the OSDs, whatever its ticket. */
static bool is_cut_off(const struct dike_profile *profile, int status, struct dike_error *why)
{
    if (status == -ETIMEDOUT)
        dike_error_set(why, "an OSD did not answer within %d s", ANSWER_SECONDS);
    else if (status == -ESHUTDOWN)
        dike_error_set(why, "Ceph has blocklisted this client");
    else if (status == -EPERM)
        dike_error_set(why, "the OSDs do not let client.%s call the class", profile->ceph_user);
    else
        return false;
    return true;
}

static int note_outcome(struct dike_osds *osds, int status)
{
    struct dike_error why;

    if (status == 0 && dike_osds_usable(osds))
        osds->backoff_ms = 0;
    if (!is_cut_off(osds->profile, status, &why))
        return status;
    if (status != -EPERM)
        return back_off(osds, &why);
    /* The key may be good for other pools. */
    warn_once(osds, &why);
    return status;
}

static int execute(const struct dike_route *route, const struct dike_class_call *call,
                   struct dike_bytes request, struct dike_writer *reply)
{
    size_t room = DIKE_REPLY_OVERHEAD + (call->method == DIKE_METHOD_READ ? call->length : 0);
    char name[DIKE_OBJECT_NAME_SIZE];
    int result = 0;

    if (!dike_write_space(reply, room))
        return -ENOMEM;
    reply->size = 0;

    dike_object_name(route->ino, call->object, name);

    rados_read_op_t operation = dike_rados()->create_read_op();
    dike_rados()->read_op_exec_user_buf(operation, DIKE_CLASS_NAME, dike_method_name(call->method),
                                        (const char *)request.data, request.size,
                                        (char *)reply->data, room, &reply->size, &result);
    dike_wait_begin(DIKE_WAIT_OSD);
    int status = call->method == DIKE_METHOD_WRITE
                     ? operate_write(operation, route->pool, name)
                     : operate_or_give_up(operation, route->pool, name);
    dike_wait_end(DIKE_WAIT_OSD);
    dike_rados()->release_read_op(operation);
    return note_outcome(route->osds, status < 0 ? status : MIN(result, 0));
}

int dike_route_call(const struct dike_route *route, struct dike_buffer_pool *buffers,
                    enum dike_method method, const struct dike_piece *piece, uint8_t *bytes)
{
    if (!dike_osds_usable(route->osds))
        return DIKE_OSDS_UNUSABLE;

    struct dike_class_call call = {
        .method = method,
        .level = route->level,
        .group = route->group,
        .sent_at_ms = dike_now_ms(),
        .object = piece->object,
        .offset = piece->offset,
        .length = piece->length,
        .ticket = dike_writer_bytes(&route->ticket),
    };
    struct dike_class_call_keys keys;
    bool writes = method == DIKE_METHOD_WRITE;
    struct dike_writer request = dike_buffer_pool_take(buffers, writes ? piece->length : 0);
    struct dike_writer reply = dike_buffer_pool_take(buffers, writes ? 0 : piece->length);
    size_t size = 0;

    int status = dike_class_call_seal(&call, &route->secret, bytes, &keys, &request);
    if (status == 0)
        status = execute(route, &call, dike_writer_bytes(&request), &reply);
    if (status == 0)
        status = dike_reply_open(&call, &keys, dike_writer_bytes(&reply), bytes, &size);
    if (status == 0 && method == DIKE_METHOD_READ && size < piece->length)
        status = DIKE_REFUSED_ABSENT;
    OPENSSL_cleanse(&keys, sizeof(keys));
    dike_buffer_pool_give(buffers, &request);
    dike_buffer_pool_give(buffers, &reply);
    return status;
}

/* Returns -EPERM for a pool that the key is not for, or that holds no files. */
static int check_pool(rados_t cluster, const char *name)
{
    char text[NAME_MAX + 1];
    size_t size = sizeof(text);
    rados_ioctx_t pool;

    int status = dike_rados()->ioctx_create(cluster, name, &pool);
    if (status < 0)
        return status;
    if (dike_rados()->application_metadata_get(pool, "cephfs", "data", text, &size) == -ENOENT)
        status = -EPERM;
    for (int i = 0; status == 0 && i < CHECKED_OBJECTS; i++) {
        snprintf(text, sizeof(text), "probe.%d", i);
        status = probe(pool, text);
    }
    dike_rados()->ioctx_destroy(pool);
    return status;
}

static int check_pools(rados_t cluster)
{
    bool served = false;

    int size = dike_rados()->pool_list(cluster, NULL, 0);
    if (size < 0)
        return size;

    /* The list ends with an empty name, even if it has grown meanwhile. */
    char *names = calloc((size_t)size + 2, 1);
    int status = names ? MIN(dike_rados()->pool_list(cluster, names, (size_t)size), 0) : -ENOMEM;
    for (const char *name = names; status == 0 && *name; name += strlen(name) + 1) {
        status = check_pool(cluster, name);
        served |= status == 0;
        if (status == -EPERM)
            status = 0;
    }
    free(names);
    return status == 0 && !served ? -EPERM : status;
}

int dike_osds_check(const struct dike_profile *profile, struct dike_error *error)
{
    rados_t cluster = NULL;

    int status = connect_cluster(profile, &cluster, error);
    if (status < 0)
        return status;
    status = check_pools(cluster);
    if (status < 0 && !is_cut_off(profile, status, error))
        dike_error_set(error, "cannot call the class: %s", dike_strerror(status));
    dike_rados()->shutdown(cluster);
    return status;
}
