#include "mds_hook/daemon/connection.h"

#include <errno.h>
#include <netdb.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/pki/tls.h"
#include "protocol/channel.h"

enum {
    HANDSHAKE_SECONDS = 10, /* from accepting to the hello */
    STALL_SECONDS = 60,     /* for the client to take one reply */
    PEER_SIZE = 64,
};

enum stage {
    STAGE_HANDSHAKE, /* until the hello has come */
    STAGE_ADMITTING, /* one thread decides on it, and nothing is read */
    STAGE_SERVING,
    STAGE_OVER
};

/* A frame that the socket has not yet taken. */
struct outgoing {
    struct dike_packet packet;
    struct dike_writer data; /* what the packet's tail borrows */
    struct outgoing *prev, *next;
};

struct dike_connection {
    const struct dike_service *service;
    uint64_t id;
    char peer[PEER_SIZE];                   /* for the log */
    struct dike_session *session;           /* set before STAGE_SERVING */
    struct dike_tenant_queue *tenant_queue; /* likewise, under `lock` */
    pthread_mutex_t lock; /* covers the rest; never held across a call to the engine */
    struct dike_channel *channel;
    enum stage stage;
    uint32_t armed;     /* the events that epoll will report */
    bool queued;        /* in its tenant's queue */
    bool more_input;    /* there may be a frame that epoll cannot know of */
    unsigned running;   /* calls in the engine */
    atomic_uint stalls; /* how many of those have stalled */
    unsigned unsent;    /* the length of `queue` */
    struct outgoing *queue;
    int64_t deadline; /* of the handshake, then of the head of `queue` */
};

static int64_t in_seconds(int64_t seconds)
{
    return dike_uptime_ms() + seconds * 1000;
}

static void describe_peer(int socket, char text[PEER_SIZE])
{
    struct sockaddr_storage address;
    socklen_t size = sizeof(address);
    char host[INET6_ADDRSTRLEN];
    char port[sizeof("65535")];

    if (getpeername(socket, (struct sockaddr *)&address, &size) == 0 &&
        getnameinfo((struct sockaddr *)&address, size, host, sizeof(host), port, sizeof(port),
                    NI_NUMERICHOST | NI_NUMERICSERV) == 0)
        snprintf(text, PEER_SIZE, "%s port %s", host, port);
    else
        snprintf(text, PEER_SIZE, "an unknown address");
}

int dike_connection_open(const struct dike_service *service, SSL_CTX *context, int socket,
                         uint64_t id, struct dike_connection **connection)
{
    struct dike_channel *channel;

    int status = dike_channel_open(context, socket, DIKE_END_SERVER, &channel);
    if (status < 0)
        return status;
    struct dike_connection *self = malloc(sizeof(*self));
    if (!self) {
        dike_channel_close(channel);
        return -ENOMEM;
    }
    *self = (struct dike_connection){.service = service,
                                     .id = id,
                                     .lock = PTHREAD_MUTEX_INITIALIZER,
                                     .channel = channel,
                                     .deadline = in_seconds(HANDSHAKE_SECONDS)};
    describe_peer(socket, self->peer);
    *connection = self;
    return 0;
}

static int control(struct dike_connection *self, int operation, uint32_t events)
{
    struct epoll_event event = {.events = events | EPOLLONESHOT, .data.u64 = self->id};

    self->armed = events;
    if (epoll_ctl(self->service->epoll, operation, dike_channel_socket(self->channel), &event) < 0)
        return -errno;
    return 0;
}

int dike_connection_arm(struct dike_connection *connection)
{
    pthread_mutex_lock(&connection->lock);
    int status = control(connection, EPOLL_CTL_ADD, EPOLLIN);
    pthread_mutex_unlock(&connection->lock);
    return status;
}

/* From here down to dike_connection_work(), hold `lock` unless a function says otherwise. */

static bool takes_input(const struct dike_connection *self)
{
    return self->stage == STAGE_HANDSHAKE ||
           (self->stage == STAGE_SERVING && !self->queued &&
            self->running + self->unsent < self->service->in_flight_max + self->stalls);
}

static void rearm(struct dike_connection *self)
{
    uint32_t events = self->queue ? EPOLLOUT : 0;

    if (self->stage == STAGE_OVER)
        return;
    if (takes_input(self) && SSL_want_write(dike_channel_tls(self->channel)) && !self->queue)
        events |= EPOLLOUT;
    else if (takes_input(self))
        /* A socket that is writable wakes a thread at once for what OpenSSL has read ahead. */
        events |= self->more_input ? EPOLLIN | EPOLLOUT : EPOLLIN;
    if (events != self->armed)
        control(self, EPOLL_CTL_MOD, events);
}

/* Makes sure of one more event, so that a worker does the closing. */
static void hang_up(struct dike_connection *self, int status, const char *reason)
{
    if (self->stage == STAGE_OVER)
        return;
    if (status != -ECONNRESET)
        dike_log(DIKE_LOG_WARNING, "hung up on %s: %s", self->peer, reason);
    self->stage = STAGE_OVER;
    shutdown(dike_channel_socket(self->channel), SHUT_RDWR);
    control(self, EPOLL_CTL_MOD, EPOLLIN);
}

static void drop_first(struct dike_connection *self)
{
    struct outgoing *first = self->queue;

    DL_DELETE(self->queue, first);
    self->unsent--;
    dike_writer_free(&first->packet.head);
    dike_writer_free(&first->data);
    free(first);
}

static void flush(struct dike_connection *self)
{
    struct dike_error error;

    while (self->queue && self->stage != STAGE_OVER) {
        int status = dike_channel_send(self->channel, &self->queue->packet, &error);

        if (status == -EAGAIN)
            return;
        if (status < 0)
            hang_up(self, status, error.text);
        drop_first(self);
        if (self->queue)
            self->deadline = in_seconds(STALL_SECONDS);
    }
}

/* Takes what `frame` owns. `packed` is how making its packet went. */
static void post(struct dike_connection *self, int packed, struct outgoing *frame)
{
    struct outgoing *kept = packed == 0 ? malloc(sizeof(*kept)) : NULL;

    if (!kept) {
        dike_writer_free(&frame->packet.head);
        dike_writer_free(&frame->data);
        hang_up(self, -ENOMEM, "cannot build a reply");
        return;
    }
    *kept = *frame;
    DL_APPEND(self->queue, kept);
    if (++self->unsent > 1)
        return;
    self->deadline = in_seconds(STALL_SECONDS);
    flush(self);
}

/* Says why, if the socket has room for it, and hangs up. */
static void refuse(struct dike_connection *self, int status, const struct dike_error *reason)
{
    struct outgoing frame = {0};

    post(self, dike_pack_refusal(&frame.packet, status, reason), &frame);
    hang_up(self, status, reason->text);
}

/* Returns whether a whole frame has come. */
static bool receive(struct dike_connection *self, struct dike_frame *frame)
{
    size_t data_max = self->stage == STAGE_SERVING ? DIKE_DATA_MAX : 0;
    struct dike_error error;

    int status = dike_channel_handshake(self->channel, &error);
    if (status == 0)
        status = dike_channel_receive(self->channel, data_max, frame, &error);
    self->more_input = status == 0 && dike_channel_has_input(self->channel);
    if (status == -EMSGSIZE)
        refuse(self, status, &error);
    else if (status < 0 && status != -EAGAIN)
        hang_up(self, status, error.text);
    return status == 0;
}

/* Lets go of `lock` meanwhile. */
static void admit(struct dike_connection *self, const struct dike_frame *hello)
{
    struct dike_identity who;
    struct dike_error error = {""};
    struct outgoing answer = {0};

    self->stage = STAGE_ADMITTING;
    int status = dike_tls_peer(dike_channel_tls(self->channel), self->service->root, dike_now(),
                               &who, &error);
    if (status == 0)
        status = dike_unpack_hello(hello, &error);
    if (status == 0 &&
        !(self->tenant_queue = dike_scheduler_queue(self->service->scheduler, &who.tid)))
        status = dike_fail(&error, -ENOMEM, "out of memory");
    self->running++;
    pthread_mutex_unlock(&self->lock);
    if (status == 0)
        status = dike_session_open(self->service->engine, &who, &self->session, &error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s %s of %s connected from %s", dike_role_name(who.role), who.name,
                 who.tenant, self->peer);
    dike_identity_clear(&who);
    pthread_mutex_lock(&self->lock);
    self->running--;

    if (status < 0) {
        refuse(self, status, &error);
    } else if (self->stage == STAGE_ADMITTING) {
        self->stage = STAGE_SERVING;
        post(self, dike_pack_hello(&answer.packet), &answer);
    }
}

/* Lets go of `lock` meanwhile. */
static void serve(struct dike_connection *self, const struct dike_frame *frame)
{
    struct dike_received received;
    struct dike_reply reply = {0};
    struct outgoing answer = {0};

    int status =
        frame->kind == DIKE_FRAME_REQUEST
            ? dike_unpack_request(frame, &received, &reply.error)
            : dike_fail(&reply.error, -EPROTO, "a frame of kind %u is not a request", frame->kind);
    if (status == -EPROTO) {
        refuse(self, status, &reply.error);
        return;
    }
    self->running++;
    rearm(self);
    pthread_mutex_unlock(&self->lock);
    if (status == 0)
        status =
            dike_eviction_call(self->service->eviction, self->session, &received.request, &reply);
    int packed = dike_pack_reply(&answer.packet, frame->id, status, &reply);
    answer.data = reply.data;
    pthread_mutex_lock(&self->lock);
    self->running--;
    post(self, packed, &answer);
}

static bool enter_queue(struct dike_connection *self, struct dike_turn *turn)
{
    *turn = (struct dike_turn){
        .connection = self->id, .stalls = &self->stalls, .closes = self->stage == STAGE_OVER};
    self->queued = !dike_tenant_queue_enter(self->tenant_queue, turn, dike_uptime_ms());
    return !self->queued;
}

static void take_turn(struct dike_connection *self, struct dike_frame *frame)
{
    struct dike_turn turn;

    if (!enter_queue(self, &turn))
        return;
    if (receive(self, frame))
        serve(self, frame);
    dike_tenant_queue_leave(&turn, dike_uptime_ms());
}

/* Closing files can wait on Ceph like any request, so it takes a turn. Lets go of `lock`. */
static void end_session(struct dike_connection *self)
{
    struct dike_session *session = self->session;
    struct dike_turn turn;

    if (!session || self->queued || !enter_queue(self, &turn))
        return;
    self->session = NULL;
    pthread_mutex_unlock(&self->lock);
    dike_session_close(session);
    pthread_mutex_lock(&self->lock);
    dike_tenant_queue_leave(&turn, dike_uptime_ms());
}

bool dike_connection_work(struct dike_connection *connection, bool resumed)
{
    struct dike_frame frame = {0};

    pthread_mutex_lock(&connection->lock);
    if (resumed)
        connection->queued = false;
    else
        connection->armed = 0;
    flush(connection);
    if (takes_input(connection) && connection->stage == STAGE_SERVING)
        take_turn(connection, &frame);
    else if (takes_input(connection) && receive(connection, &frame))
        admit(connection, &frame);
    rearm(connection);
    if (connection->stage == STAGE_OVER && connection->running == 0)
        end_session(connection);
    bool alive = connection->stage != STAGE_OVER || connection->running > 0 || connection->session;
    pthread_mutex_unlock(&connection->lock);
    dike_frame_free(&frame);
    return alive;
}

void dike_connection_stalled(struct dike_connection *connection)
{
    pthread_mutex_lock(&connection->lock);
    rearm(connection);
    pthread_mutex_unlock(&connection->lock);
}

/* Hold `lock`. */
static bool owes_reply(const struct dike_connection *self, bool saturated)
{
    struct pollfd watch = {.fd = dike_channel_socket(self->channel), .events = POLLIN};

    return self->running > 0 || self->queued || self->more_input ||
           (saturated && poll(&watch, 1, 0) > 0);
}

void dike_connection_tick(struct dike_connection *connection, bool saturated)
{
    struct outgoing heartbeat = {0};

    /* Whoever has the lock is sending or receiving, and the next tick will do. */
    if (pthread_mutex_trylock(&connection->lock) != 0)
        return;
    bool overdue = dike_uptime_ms() > connection->deadline;

    if (connection->stage != STAGE_SERVING) {
        if (overdue)
            hang_up(connection, -ETIMEDOUT, "the handshake took too long");
    } else if (dike_session_recalled(connection->session)) {
        hang_up(connection, -ESTALE, "its client has gone on to another connection");
    } else if (connection->queue) {
        if (overdue)
            hang_up(connection, -ETIMEDOUT, "it does not read its replies");
    } else if (owes_reply(connection, saturated)) {
        post(connection, dike_pack_heartbeat(&heartbeat.packet), &heartbeat);
        if (connection->queue)
            rearm(connection);
    }
    pthread_mutex_unlock(&connection->lock);
}

void dike_connection_close(struct dike_connection *connection)
{
    while (connection->queue)
        drop_first(connection);
    dike_channel_close(connection->channel);
    if (connection->session)
        dike_session_close(connection->session);
    pthread_mutex_destroy(&connection->lock);
    free(connection);
}
