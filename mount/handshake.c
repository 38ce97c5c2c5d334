#include "mount/handshake.h"

#include <linux/fuse.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    WRITE_MAX = 1 << 20,
    BACKGROUND_MAX = 64,
    EXPIRE_ONLY_MINOR = 38, /* the version of FUSE that has FUSE_EXPIRE_ONLY */
};

/*
 * Without the two KILLPRIV flags, the kernel clears setuid bits by a chmod in the writer's name,
 * which the engine must refuse. The last lets a file that is open for appending be mapped.
 */
#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 17)
#define NEWER_FEATURES                                                                             \
    (FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_HANDLE_KILLPRIV_V2 | FUSE_CAP_PARALLEL_DIROPS |           \
     FUSE_CAP_DIRECT_IO_ALLOW_MMAP)
#else
#define NEWER_FEATURES 0
#endif

void dike_handshake_init(void *state, struct fuse_conn_info *connection)
{
    struct dike_mount_state *mount = state;
    unsigned wanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_POSIX_LOCKS |
                      FUSE_CAP_FLOCK_LOCKS | FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_DONT_MASK |
                      FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_READDIRPLUS | FUSE_CAP_EXPORT_SUPPORT |
                      NEWER_FEATURES;

    /*
     * With this the kernel checks permissions too, before the engine. Nothing else keeps one user
     * from another's cached names, guards FIFOs and sockets, whose opening FUSE never hears of, or
     * knows the groups of a caller that /proc hides.
     */
    if (mount->host)
        wanted |= FUSE_CAP_POSIX_ACL;
    mount->expires_names = connection->proto_minor >= EXPIRE_ONLY_MINOR;
    connection->want = wanted & connection->capable;
    connection->max_write = WRITE_MAX;
    connection->max_background = BACKGROUND_MAX;
    connection->congestion_threshold = BACKGROUND_MAX;
    connection->time_gran = 1;
}

#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 17)

int dike_handshake_attach(struct fuse_session *session)
{
    (void)session;
    return 0;
}

#else

/* An older libfuse cannot ask for those features, so they are added to its reply to INIT. */
static const uint32_t extra_flags =
    FUSE_HANDLE_KILLPRIV | FUSE_HANDLE_KILLPRIV_V2 | FUSE_PARALLEL_DIROPS;

/* FUSE_DIRECT_IO_ALLOW_MMAP of Linux 6.6. */
static const uint32_t extra_flags2 = 1U << 4;

/* Set by the thread that reads INIT, which also answers it. */
static _Thread_local bool answering_init;
static _Thread_local struct fuse_init_in offer;

static ssize_t read_request(int device, void *buffer, size_t size, void *state)
{
    struct fuse_in_header *header = buffer;
    ssize_t got = read(device, buffer, size);

    (void)state;
    if (got >= (ssize_t)sizeof(*header) && header->opcode == FUSE_INIT) {
        size_t length = (size_t)got - sizeof(*header);

        memcpy(&offer, header + 1, length < sizeof(offer) ? length : sizeof(offer));
        answering_init = true;
    }
    /* Nor does it know this request, which is laid out as a CREATE and has the flag to tell by. */
    if (got >= (ssize_t)sizeof(*header) && header->opcode == FUSE_TMPFILE)
        header->opcode = FUSE_CREATE;
    return got;
}

static ssize_t write_reply(int device, struct iovec *parts, int count, void *state)
{
    (void)state;
    if (answering_init && count == 2 && parts[1].iov_len >= sizeof(struct fuse_init_out)) {
        struct fuse_init_out *answer = parts[1].iov_base;

        answer->flags |= offer.flags & (extra_flags | FUSE_INIT_EXT);
        answer->flags2 |= offer.flags2 & extra_flags2;
    }
    answering_init = false;
    return writev(device, parts, count);
}

int dike_handshake_attach(struct fuse_session *session)
{
    static const struct fuse_custom_io transport = {.read = read_request, .writev = write_reply};

    return fuse_session_custom_io(session, &transport, fuse_session_fd(session));
}

#endif
