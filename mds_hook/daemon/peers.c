#include "mds_hook/daemon/peers.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <uthash.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/worker.h"
#include "mds_hook/store/volume.h"

#define ID_PREFIX "v1."
#define DEAD "dead"

enum {
    BEATS_PER_SECOND = 4,
    /* After a beat this slow, as when an OSD restarts, Ceph's clients get going at different times.
     */
    STALL_MS = 1500,
    GRACE_BEATS = 15 * BEATS_PER_SECOND,
    ID_SIZE = DIKE_NAME_SIZE + 32,
    BEAT_SIZE = 24,
};

static const char roll[] = "servers";

struct peer {
    char id[ID_SIZE];
    char beat[BEAT_SIZE];
    int64_t seen_at;    /* our own beat when it was last on the roll, */
    int64_t changed_at; /* and when its beat last changed */
    UT_hash_handle hh;
};

/* Time is counted in our own beats, so nobody seems dead while Ceph is slow for all. */
struct dike_peers {
    const struct dike_profile *profile;
    const struct dike_commons *commons;
    atomic_bool *evicted;
    int64_t patience;
    char id[ID_SIZE];
    int64_t beats;
    int64_t grace_until; /* the beat before which nobody is taken for dead */
    struct peer *others;
    struct dike_worker heart;
    struct dike_worker undertaker; /* apart, because an eviction waits for ceph-mds */
};

/* Returns -ECANCELED if the entry is no longer `before`, which is NULL for a new one. */
static int replace(const struct dike_peers *peers, const char *id, const char *before,
                   const char *after)
{
    rados_write_op_t operation = rados_create_write_op();

    if (before)
        rados_write_op_cmpxattr(operation, id, LIBRADOS_CMPXATTR_OP_EQ, before, strlen(before));
    if (after)
        rados_write_op_setxattr(operation, id, after, strlen(after));
    else
        rados_write_op_rmxattr(operation, id);
    return dike_commons_write(peers->commons, roll, operation);
}

static int beat(struct dike_peers *peers)
{
    char before[BEAT_SIZE];
    char after[BEAT_SIZE];

    snprintf(before, sizeof(before), "%" PRId64, peers->beats);
    snprintf(after, sizeof(after), "%" PRId64, peers->beats + 1);

    int status = replace(peers, peers->id, peers->beats > 0 ? before : NULL, after);
    peers->beats += status == 0;
    return status;
}

/* Returns the first failure, after visiting every other daemon. */
static int call_roll(struct dike_peers *peers,
                     int (*visit)(struct dike_peers *peers, const char *id, const char *value))
{
    rados_xattrs_iter_t entries;
    const char *id;
    const char *value;
    size_t size;
    int status = rados_getxattrs(peers->commons->pool, roll, &entries);

    if (status < 0)
        return status;
    while (rados_getxattrs_next(entries, &id, &value, &size) == 0 && id) {
        char text[BEAT_SIZE] = "";

        if (strncmp(id, ID_PREFIX, strlen(ID_PREFIX)) != 0 || strlen(id) >= ID_SIZE || size == 0 ||
            size >= sizeof(text) || strcmp(id, peers->id) == 0)
            continue;
        memcpy(text, value, size);

        int result = visit(peers, id, text);
        status = status < 0 ? status : result;
    }
    rados_getxattrs_end(entries);
    return status;
}

static int watch(struct dike_peers *peers, const char *id, const char *value)
{
    struct peer *peer;

    HASH_FIND_STR(peers->others, id, peer);
    if (!peer) {
        peer = calloc(1, sizeof(*peer));
        if (!peer)
            return -ENOMEM;
        snprintf(peer->id, sizeof(peer->id), "%s", id);
        HASH_ADD_STR(peers->others, id, peer);
    }
    peer->seen_at = peers->beats;
    if (strcmp(peer->beat, value) != 0) {
        snprintf(peer->beat, sizeof(peer->beat), "%s", value);
        peer->changed_at = peers->beats;
    }

    bool silent =
        peers->beats - peer->changed_at >= peers->patience && peers->beats >= peers->grace_until;
    if (strcmp(value, DEAD) == 0 || (silent && replace(peers, id, value, DEAD) == 0))
        dike_worker_wake(&peers->undertaker);
    return 0;
}

static void forget_unseen(struct dike_peers *peers, int64_t since)
{
    struct peer *peer = peers->others;

    HASH_CLEAR(hh, peers->others);
    for (struct peer *next; peer; peer = next) {
        next = peer->hh.next;
        if (peer->seen_at >= since)
            HASH_ADD_STR(peers->others, id, peer);
        else
            free(peer);
    }
}

static int live(void *context, struct dike_error *error)
{
    struct dike_peers *peers = context;
    int64_t began = dike_uptime_ms();
    int status = beat(peers);

    (void)error;
    if ((status == -ECANCELED || status == -ESHUTDOWN) && !atomic_exchange(peers->evicted, true))
        dike_log(DIKE_LOG_WARNING, "%s",
                 status == -ESHUTDOWN
                     ? "is on Ceph's blocklist"
                     : "was silent for longer than another dike-mds's peer_timeout");
    if (status == 0)
        status = call_roll(peers, watch);
    if (status == 0)
        forget_unseen(peers, peers->beats);
    if (status < 0 || dike_uptime_ms() - began > STALL_MS)
        peers->grace_until = peers->beats + GRACE_BEATS;
    return status;
}

static int bury(struct dike_peers *peers, const char *id, const char *value)
{
    if (strcmp(value, DEAD) != 0)
        return 0;

    int status = dike_volume_evict(peers->profile, id, NULL);
    if (status == 0 && replace(peers, id, DEAD, NULL) == 0)
        dike_log(DIKE_LOG_WARNING, "had the silent dike-mds %s evicted from CephFS",
                 id + strlen(ID_PREFIX));
    return status;
}

static int bury_all(void *context, struct dike_error *error)
{
    (void)error;
    return call_roll(context, bury);
}

int dike_peers_join(const struct dike_profile *profile, const struct dike_commons *commons,
                    int64_t timeout_seconds, atomic_bool *evicted, struct dike_peers **peers,
                    struct dike_error *error)
{
    uint64_t chance;

    if (getrandom(&chance, sizeof(chance), 0) != sizeof(chance))
        return dike_fail(error, -EIO, "the system gives no random numbers");

    struct dike_peers *made = malloc(sizeof(*made));
    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    *made = (struct dike_peers){
        .profile = profile,
        .commons = commons,
        .evicted = evicted,
        .patience = timeout_seconds * BEATS_PER_SECOND,
        .heart = {live, made, 1000 / BEATS_PER_SECOND, "show the other daemons that it lives"},
        .undertaker = {bury_all, made, -1, "have a dead dike-mds evicted"},
    };
    snprintf(made->id, sizeof(made->id), ID_PREFIX "%s.%016" PRIx64, profile->member, chance);

    int status = beat(made);
    if (status < 0)
        dike_error_set(error, "client.%s cannot write to the filesystem's data pool: %s",
                       profile->ceph_user, dike_strerror(status));
    if (status == 0)
        status = dike_worker_start(&made->undertaker, error);
    if (status == 0)
        status = dike_worker_start(&made->heart, error);
    if (status < 0)
        dike_peers_leave(made);
    else
        *peers = made;
    return status;
}

const char *dike_peers_own_id(const struct dike_peers *peers)
{
    return peers->id;
}

void dike_peers_leave(struct dike_peers *peers)
{
    if (!peers)
        return;
    dike_worker_stop(&peers->heart);
    dike_worker_stop(&peers->undertaker);
    if (peers->beats > 0)
        replace(peers, peers->id, NULL, NULL);
    forget_unseen(peers, INT64_MAX);
    free(peers);
}
