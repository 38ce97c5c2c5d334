#include "protocol/channel.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

/* A peer whose machine has vanished gives up its files and locks after about a minute. */
enum {
    KEEPALIVE_IDLE_SECONDS = 30,
    KEEPALIVE_INTERVAL_SECONDS = 10,
    KEEPALIVE_PROBES = 3,
};

struct dike_channel {
    int socket;
    SSL *tls;
    int socket_errno; /* why the socket failed, or 0 */
    bool drained;     /* the last read emptied the socket */
    bool head_sent;   /* of the packet being sent */

    /* The frame being received, and how much of each part has come. */
    uint8_t header[DIKE_HEADER_SIZE];
    struct dike_frame frame;
    size_t header_got;
    size_t fields_got;
    size_t data_got;
};

/*
 * OpenSSL's own socket BIO raises SIGPIPE, which a library must not do, and does not tell whether
 * a read emptied the socket, which saves a system call on every message.
 */
static BIO_METHOD *socket_method;

static int socket_outcome(BIO *bio, ssize_t result, int direction)
{
    struct dike_channel *channel = BIO_get_data(bio);

    BIO_clear_retry_flags(bio);
    if (result < 0 && errno == EAGAIN)
        BIO_set_flags(bio, direction | BIO_FLAGS_SHOULD_RETRY);
    else if (result <= 0)
        channel->socket_errno = result == 0 || errno == EPIPE ? ECONNRESET : errno;
    return (int)result;
}

static int socket_read(BIO *bio, char *buffer, int size)
{
    struct dike_channel *channel = BIO_get_data(bio);
    ssize_t result = recv(channel->socket, buffer, (size_t)size, MSG_DONTWAIT);

    channel->drained = result < size;
    return socket_outcome(bio, result, BIO_FLAGS_READ);
}

static int socket_write(BIO *bio, const char *buffer, int size)
{
    const struct dike_channel *channel = BIO_get_data(bio);
    ssize_t result = send(channel->socket, buffer, (size_t)size, MSG_DONTWAIT | MSG_NOSIGNAL);

    return socket_outcome(bio, result, BIO_FLAGS_WRITE);
}

static long socket_control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio;
    (void)number;
    (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

static void make_socket_method(void)
{
    socket_method = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "dike socket");
    if (!socket_method)
        return;
    BIO_meth_set_read(socket_method, socket_read);
    BIO_meth_set_write(socket_method, socket_write);
    BIO_meth_set_ctrl(socket_method, socket_control);
}

static void tune_socket(int socket)
{
    static const struct {
        int level;
        int name;
        int value;
    } options[] = {
        {IPPROTO_TCP, TCP_NODELAY, 1},
        {SOL_SOCKET, SO_KEEPALIVE, 1},
        {IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_SECONDS},
        {IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_SECONDS},
        {IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES},
    };

    for (size_t i = 0; i < DIKE_COUNT(options); i++)
        setsockopt(socket, options[i].level, options[i].name, &options[i].value, sizeof(int));
}

int dike_channel_open(SSL_CTX *context, int socket, enum dike_channel_end end,
                      struct dike_channel **channel)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct dike_channel *self = calloc(1, sizeof(*self));

    if (!self) {
        close(socket);
        return -ENOMEM;
    }
    pthread_once(&once, make_socket_method);
    self->socket = socket;
    self->tls = SSL_new(context);
    BIO *bio = self->tls && socket_method ? BIO_new(socket_method) : NULL;
    if (!bio) {
        dike_channel_close(self);
        return -ENOMEM;
    }
    BIO_set_data(bio, self);
    BIO_set_init(bio, 1);
    SSL_set_bio(self->tls, bio, bio);
    SSL_set_read_ahead(self->tls, 1);
    if (end == DIKE_END_SERVER) {
        /* Most of a server's connections are idle, and should hold no buffers. */
        SSL_set_mode(self->tls, SSL_MODE_RELEASE_BUFFERS);
        SSL_set_accept_state(self->tls);
    } else {
        SSL_set_connect_state(self->tls);
    }
    tune_socket(socket);
    *channel = self;
    return 0;
}

void dike_channel_close(struct dike_channel *channel)
{
    if (!channel)
        return;
    /* Frames carry their length, so close_notify would protect nothing. */
    SSL_free(channel->tls);
    close(channel->socket);
    dike_frame_free(&channel->frame);
    free(channel);
}

int dike_channel_socket(const struct dike_channel *channel)
{
    return channel->socket;
}

SSL *dike_channel_tls(const struct dike_channel *channel)
{
    return channel->tls;
}

/* Why a TLS call gave `result`. */
static int tls_failure(const struct dike_channel *channel, int result, struct dike_error *error)
{
    int kind = SSL_get_error(channel->tls, result);

    if (kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE)
        return -EAGAIN;

    unsigned long code = ERR_peek_error();
    const char *reason = ERR_reason_error_string(code);
    long verdict = SSL_get_verify_result(channel->tls);

    ERR_clear_error();
    if (verdict != X509_V_OK)
        return dike_fail(error, -EKEYREJECTED, "its certificate is not trusted: %s",
                         X509_verify_cert_error_string(verdict));
    if (ERR_GET_LIB(code) == ERR_LIB_SSL && ERR_GET_REASON(code) > SSL_AD_REASON_OFFSET) {
        int alert = ERR_GET_REASON(code) - SSL_AD_REASON_OFFSET;

        return dike_fail(error, alert == SSL_AD_CERTIFICATE_EXPIRED ? -EKEYEXPIRED : -EKEYREJECTED,
                         "it refused the TLS connection: %s", reason ? reason : "no reason given");
    }
    if (kind == SSL_ERROR_ZERO_RETURN || channel->socket_errno == ECONNRESET)
        return dike_fail(error, -ECONNRESET, "it closed the connection");
    if (channel->socket_errno != 0)
        return dike_fail(error, -channel->socket_errno, "%s",
                         dike_strerror(-channel->socket_errno));
    return dike_fail(error, -EPROTO, "TLS failed: %s", reason ? reason : "no reason given");
}

int dike_channel_handshake(struct dike_channel *channel, struct dike_error *error)
{
    if (SSL_is_init_finished(channel->tls))
        return 0;
    ERR_clear_error();
    int result = SSL_do_handshake(channel->tls);

    return result == 1 ? 0 : tls_failure(channel, result, error);
}

static int fill(struct dike_channel *channel, uint8_t *buffer, size_t size, size_t *got,
                struct dike_error *error)
{
    while (*got < size) {
        size_t count;

        if (!SSL_read_ex(channel->tls, buffer + *got, size - *got, &count))
            return tls_failure(channel, 0, error);
        *got += count;
    }
    return 0;
}

int dike_channel_receive(struct dike_channel *channel, size_t data_max, struct dike_frame *frame,
                         struct dike_error *error)
{
    struct dike_frame *partial = &channel->frame;
    int status = 0;

    ERR_clear_error();
    if (channel->header_got < DIKE_HEADER_SIZE) {
        status = fill(channel, channel->header, DIKE_HEADER_SIZE, &channel->header_got, error);
        if (status == 0)
            status = dike_frame_start(partial, channel->header, data_max, error);
    }
    if (status == 0)
        status =
            fill(channel, partial->fields.data, partial->fields.size, &channel->fields_got, error);
    if (status == 0)
        status = fill(channel, partial->data.data, partial->data.size, &channel->data_got, error);
    if (status < 0)
        return status;
    *frame = *partial;
    *partial = (struct dike_frame){0};
    channel->header_got = channel->fields_got = channel->data_got = 0;
    return 0;
}

bool dike_channel_has_input(const struct dike_channel *channel)
{
    return !channel->drained || SSL_has_pending(channel->tls);
}

int dike_channel_send(struct dike_channel *channel, const struct dike_packet *packet,
                      struct dike_error *error)
{
    size_t count;

    ERR_clear_error();
    if (!channel->head_sent &&
        !SSL_write_ex(channel->tls, packet->head.data, packet->head.size, &count))
        return tls_failure(channel, 0, error);
    channel->head_sent = true;
    if (packet->tail.size > 0 &&
        !SSL_write_ex(channel->tls, packet->tail.data, packet->tail.size, &count))
        return tls_failure(channel, 0, error);
    channel->head_sent = false;
    return 0;
}
