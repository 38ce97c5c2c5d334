#include "libdikefs/backend/dial.h"

#include <errno.h>
#include <netdb.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/config/address.h"
#include "common/pki/tls.h"

static int await(int socket, short events, int64_t deadline, struct dike_error *error)
{
    struct pollfd watch = {.fd = socket, .events = events};
    int64_t left;

    while ((left = deadline - dike_uptime_ms()) > 0) {
        if (poll(&watch, 1, (int)left) > 0)
            return 0;
    }
    return dike_fail(error, -ETIMEDOUT, "it does not answer");
}

/* Waits for what the channel lacked when it last gave -EAGAIN. */
static int await_channel(struct dike_channel *channel, int64_t deadline, struct dike_error *error)
{
    short events = SSL_want_write(dike_channel_tls(channel)) ? POLLOUT : POLLIN;

    return await(dike_channel_socket(channel), events, deadline, error);
}

/* Returns the socket. */
static int connect_to(const struct addrinfo *peer, int64_t deadline, struct dike_error *error)
{
    int fd = socket(peer->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int code = fd < 0 || connect(fd, peer->ai_addr, peer->ai_addrlen) < 0 ? errno : 0;

    if (code == EINPROGRESS) {
        code = -await(fd, POLLOUT, deadline, error);
        if (code == 0)
            getsockopt(fd, SOL_SOCKET, SO_ERROR, &code, &(socklen_t){sizeof(code)});
    }
    if (code == 0)
        return fd;
    if (fd >= 0)
        close(fd);
    return dike_fail(error, -code, "%s", dike_strerror(-code));
}

/* Returns the socket. */
static int connect_to_any(const char *text, int64_t deadline, struct dike_error *error)
{
    struct addrinfo *peers;
    int result = dike_address_resolve(text, &peers, error);

    if (result < 0)
        return result;
    result = -EHOSTUNREACH;
    for (const struct addrinfo *peer = peers; peer && result < 0; peer = peer->ai_next)
        result = connect_to(peer, deadline, error);
    freeaddrinfo(peers);
    return result;
}

/* Every tenant's certificates lead to the root too, so the role is what makes a server. */
static int check_server(struct dike_channel *channel, X509 *root, struct dike_error *error)
{
    struct dike_identity server;
    int status = dike_tls_peer(dike_channel_tls(channel), root, dike_now(), &server, error);

    if (status == 0 && server.role != DIKE_ROLE_MDS)
        status = dike_fail(error, -EKEYREJECTED, "its certificate has the role %s, not mds",
                           dike_role_name(server.role));
    dike_identity_clear(&server);
    return status;
}

int dike_dial(const char *address, SSL_CTX *context, X509 *root, int64_t deadline,
              struct dike_channel **channel, struct dike_error *error)
{
    struct dike_channel *made;
    int socket = connect_to_any(address, deadline, error);

    if (socket < 0)
        return socket;
    int status = dike_channel_open(context, socket, DIKE_END_CLIENT, &made);
    if (status < 0)
        return dike_fail(error, status, "out of memory");
    while (status == 0 && (status = dike_channel_handshake(made, error)) == -EAGAIN)
        status = await_channel(made, deadline, error);
    if (status == 0)
        status = check_server(made, root, error);
    if (status < 0)
        dike_channel_close(made);
    else
        *channel = made;
    return status;
}

int dike_dial_exchange(struct dike_channel *channel, const struct dike_packet *packet,
                       int64_t deadline, struct dike_frame *answer, struct dike_error *error)
{
    int status = 0;

    while (status == 0 && (status = dike_channel_send(channel, packet, error)) == -EAGAIN)
        status = await_channel(channel, deadline, error);
    /* A server that has hung up may have said why first. */
    if (status == -ECONNRESET)
        status = 0;
    while (status == 0) {
        status = dike_channel_receive(channel, DIKE_DATA_MAX, answer, error);
        if (status == -EAGAIN)
            status = await_channel(channel, deadline, error);
        else if (status == 0 && dike_frame_is_skipped(answer))
            dike_frame_free(answer);
        else
            break;
    }
    return status;
}

int dike_dial_greet(struct dike_channel *channel, int64_t deadline, uint32_t *features,
                    struct dike_error *error)
{
    struct dike_packet hello;
    struct dike_frame answer = {0};
    struct dike_reply refusal;

    int status = dike_pack_hello(&hello);
    if (status < 0)
        return dike_fail(error, status, "out of memory");
    status = dike_dial_exchange(channel, &hello, deadline, &answer, error);
    dike_writer_free(&hello.head);
    if (status < 0)
        return status;
    if (answer.kind == DIKE_FRAME_REFUSAL && dike_unpack_reply(&answer, &status, &refusal))
        dike_error_set(error, "it refused the connection: %s", refusal.error.text);
    else
        status = dike_unpack_hello(&answer, error);
    if (features)
        *features = dike_hello_features(&answer);
    dike_frame_free(&answer);
    return status;
}
