#include "mds_hook/daemon/peers.h"

#include <errno.h>
#include <inttypes.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>
#include <uthash.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/worker.h"
#include "mds_hook/store/roll.h"
#include "protocol/ops.h"

enum {
    HEARTBEATS_PER_SECOND = 4,
    /* After a heartbeat this slow, as when an OSD restarts, Ceph's clients resume unevenly. */
    STALL_MS = 1500,
    GRACE_HEARTBEATS = 15 * HEARTBEATS_PER_SECOND,
    ID_SIZE = DIKE_ENGINE_ID_SIZE,
    MACHINE_LENGTH = 8,
    HEARTBEAT_SIZE = 24,
};

struct peer {
    char id[ID_SIZE];
    char heartbeat[HEARTBEAT_SIZE];
    int64_t seen_at;    /* our own heartbeat when it was last on the roll, */
    int64_t changed_at; /* and when its heartbeat last changed */
    UT_hash_handle hh;
};

/* Time is counted in our own heartbeats, so nobody seems dead while Ceph is slow for all. */
struct dike_peers {
    const struct dike_rados_pool *rados;
    atomic_bool *evicted;
    int64_t timeout;
    char id[ID_SIZE];
    int64_t heartbeats;
    int64_t grace_until; /* the heartbeat before which nobody is taken for dead */
    struct peer *others;
    struct dike_worker heart;
    int socket; /* bound for as long as the process lives */
};

static int heartbeat(struct dike_peers *peers)
{
    char before[HEARTBEAT_SIZE];
    char after[HEARTBEAT_SIZE];

    snprintf(before, sizeof(before), "%" PRId64, peers->heartbeats);
    snprintf(after, sizeof(after), "%" PRId64, peers->heartbeats + 1);

    int status =
        dike_roll_replace(peers->rados, peers->id, peers->heartbeats > 0 ? before : NULL, after);
    peers->heartbeats += status == 0;
    return status;
}

/* The same for all processes that can reach each other's abstract sockets, and for no others. */
static void describe_machine(char text[MACHINE_LENGTH + 1])
{
    struct dike_writer boot = {0};
    uint8_t digest[SHA256_DIGEST_LENGTH];
    struct stat network;
    char id[64] = "";
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");

    if (file && fgets(id, sizeof(id), file) && stat("/proc/self/ns/net", &network) == 0)
        dike_write_text(&boot, "%s%ju", id, (uintmax_t)network.st_ino);
    if (boot.size > 0)
        SHA256(boot.data, boot.size, digest);
    else
        arc4random_buf(digest, sizeof(digest));
    dike_hex_format(digest, MACHINE_LENGTH / 2, text);
    dike_writer_free(&boot);
    if (file)
        fclose(file);
}

/* Binds or connects a new socket to the daemon's abstract address. Returns it, or -errno. */
static int open_socket(const char *id,
                       int (*attach)(int socket, __CONST_SOCKADDR_ARG address, socklen_t size))
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, "dike-mds/%s", id);
    if (fd >= 0 && attach(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;

    int status = -errno;
    if (fd >= 0)
        close(fd);
    return status;
}

/* On this machine the kernel knows at once. An eviction is safe even if this is mistaken. */
static bool has_exited(const struct dike_peers *peers, const char *id)
{
    const char *theirs = strrchr(id, '.');
    const char *ours = strrchr(peers->id, '.');

    if (strlen(theirs) != strlen(ours) || strncmp(theirs, ours, 1 + MACHINE_LENGTH) != 0)
        return false;

    int fd = open_socket(id, connect);
    if (fd >= 0)
        close(fd);
    return fd == -ECONNREFUSED;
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
    peer->seen_at = peers->heartbeats;
    if (strcmp(peer->heartbeat, value) != 0) {
        snprintf(peer->heartbeat, sizeof(peer->heartbeat), "%s", value);
        peer->changed_at = peers->heartbeats;
    }

    bool silent = peers->heartbeats - peer->changed_at >= peers->timeout &&
                  peers->heartbeats >= peers->grace_until;
    if (strcmp(value, DIKE_ROLL_DEAD) != 0 && (silent || has_exited(peers, id)))
        dike_roll_replace(peers->rados, id, value, DIKE_ROLL_DEAD);
    return 0;
}

static int watch_all(struct dike_peers *peers)
{
    struct dike_writer roll = {0};
    struct dike_omap_entry entry;
    int status = dike_roll_read(peers->rados, &roll);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&roll));
         status == 0 && dike_omap_next(&in, &entry);) {
        char value[HEARTBEAT_SIZE] = "";

        if (entry.value.size == 0 || entry.value.size >= sizeof(value) ||
            strcmp(entry.key, peers->id) == 0)
            continue;
        memcpy(value, entry.value.data, entry.value.size);
        status = watch(peers, entry.key, value);
    }
    dike_writer_free(&roll);
    return status;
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
    int status = heartbeat(peers);

    (void)error;
    if ((status == -ECANCELED || status == -ESHUTDOWN) && !atomic_exchange(peers->evicted, true))
        dike_log(DIKE_LOG_WARNING, "%s",
                 status == -ESHUTDOWN
                     ? "is on Ceph's blocklist"
                     : "was silent for longer than another dike-mds's peer_timeout");
    if (status == 0)
        status = watch_all(peers);
    if (status == 0)
        forget_unseen(peers, peers->heartbeats);
    if (status < 0 || dike_uptime_ms() - began > STALL_MS)
        peers->grace_until = peers->heartbeats + GRACE_HEARTBEATS;
    return status;
}

int dike_peers_join(const struct dike_profile *profile, const struct dike_rados_pool *rados,
                    int64_t timeout_seconds, atomic_bool *evicted, struct dike_peers **peers,
                    struct dike_error *error)
{
    char machine[MACHINE_LENGTH + 1];
    uint64_t chance;

    if (getrandom(&chance, sizeof(chance), 0) != sizeof(chance))
        return dike_fail(error, -EIO, "the system gives no random numbers");

    struct dike_peers *made = malloc(sizeof(*made));
    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    *made = (struct dike_peers){
        .rados = rados,
        .evicted = evicted,
        .timeout = timeout_seconds * HEARTBEATS_PER_SECOND,
        .heart = {live, made, 1000 / HEARTBEATS_PER_SECOND, "show the other daemons that it lives"},
    };
    describe_machine(machine);
    snprintf(made->id, sizeof(made->id), DIKE_ROLL_PREFIX "%s.%s%016" PRIx64, profile->member,
             machine, chance);
    made->socket = open_socket(made->id, bind);
    /* Without the socket, the id must not say that there is one. */
    if (made->socket < 0)
        snprintf(made->id, sizeof(made->id), DIKE_ROLL_PREFIX "%s.%016" PRIx64, profile->member,
                 chance);

    int status = heartbeat(made);
    if (status < 0)
        dike_error_set(error, "client.%s cannot write to the filesystem's data pool: %s",
                       profile->ceph_user, dike_strerror(status));
    if (status == 0)
        status = live(made, error);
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
    if (peers->heartbeats > 0)
        dike_roll_replace(peers->rados, peers->id, NULL, NULL);
    if (peers->socket >= 0)
        close(peers->socket);
    forget_unseen(peers, INT64_MAX);
    free(peers);
}
