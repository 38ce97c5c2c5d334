/*
 * The backend that talks to dike-mds. It has no thread of its own: one of the waiting callers
 * reads for all of them, so a lone caller gets its reply without a hand-off.
 */
#include <errno.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "common/config/address.h"
#include "common/pki/tls.h"
#include "libdikefs/backend/dial.h"
#include "libdikefs/backend/renewal.h"
#include "libdikefs/backend/waits.h"

enum {
    CONNECT_MS = 5000,
    POLL_MS = 200,
    /* A server that spoke this recently is taken to be there, without asking the kernel. */
    FRESH_MS = 10,
};

/* A call in progress, on its caller's stack. All under the remote's `lock`. */
struct call {
    uint32_t id;
    bool waiting; /* sent, and so able to read for everyone */
    bool done;
    int status;
    struct dike_reply *reply;
    pthread_cond_t wake;
    struct call *prev, *next;
};

struct remote {
    struct dike_backend backend; /* first, so that the two pointers convert */
    struct dike_renewal renewal;
    char address[DIKE_ADDRESS_TEXT_SIZE];
    int socket;
    atomic_uint next_id;
    atomic_bool lost;           /* set under `lock` */
    atomic_int_least64_t heard; /* when the server last gave a sign of life */
    pthread_mutex_t send_lock;  /* keeps frames whole; taken before `lock` */
    pthread_mutex_t lock;
    struct dike_channel *channel; /* under `lock` */
    struct call *calls;           /* under `lock` */
    bool reading;                 /* under `lock`: a caller is waiting on the socket */
    struct dike_error loss;       /* under `lock` */
};

/* Ends the connection and wakes every caller. Hold `lock`. */
static void lose(struct remote *remote, const char *reason)
{
    struct call *call;

    if (remote->lost)
        return;
    dike_error_set(&remote->loss, "lost the connection to dike-mds at %s: %s", remote->address,
                   reason);
    remote->lost = true;
    shutdown(remote->socket, SHUT_RDWR);
    DL_FOREACH (remote->calls, call)
        pthread_cond_signal(&call->wake);
}

static void deliver(struct remote *remote, struct dike_frame *frame)
{
    struct dike_reply refusal;
    struct call *call;
    int status;

    if (dike_frame_is_skipped(frame))
        return;
    if (frame->kind == DIKE_FRAME_REFUSAL && dike_unpack_reply(frame, &status, &refusal)) {
        lose(remote, refusal.error.text[0] ? refusal.error.text : dike_strerror(status));
        return;
    }
    DL_SEARCH_SCALAR(remote->calls, call, id, frame->id);
    if (frame->kind != DIKE_FRAME_REPLY || !call || call->done ||
        !dike_unpack_reply(frame, &call->status, call->reply)) {
        lose(remote, "it sent a malformed reply");
        return;
    }
    call->done = true;
    pthread_cond_signal(&call->wake);
}

/* Delivers all that has arrived, so that the next reader can start by waiting. Hold `lock`. */
static void receive(struct remote *remote)
{
    struct dike_error error;
    struct dike_frame frame;

    while (!remote->lost) {
        int status = dike_channel_receive(remote->channel, DIKE_DATA_MAX, &frame, &error);

        if (status < 0) {
            if (status != -EAGAIN)
                lose(remote, error.text);
            return;
        }
        deliver(remote, &frame);
        dike_frame_free(&frame);
        if (!dike_channel_has_input(remote->channel))
            return;
    }
}

/*
 * Waits a while for `events`, and receives if there is input. Gives up on a server that has been
 * silent for too long, counted from `since` at the earliest. Hold `lock`, which is let go
 * meanwhile.
 */
static void await(struct remote *remote, short events, int64_t since)
{
    struct pollfd watch = {.fd = remote->socket, .events = events};

    pthread_mutex_unlock(&remote->lock);
    int ready = poll(&watch, 1, POLL_MS);
    int64_t now = dike_uptime_ms();
    pthread_mutex_lock(&remote->lock);

    if (ready > 0) {
        remote->heard = now;
        if (watch.revents & ~POLLOUT)
            receive(remote);
    } else if (now - since > DIKE_SILENCE_SECONDS * INT64_C(1000) &&
               now - remote->heard > DIKE_SILENCE_SECONDS * INT64_C(1000)) {
        lose(remote, "it has stopped answering");
    }
}

static void send_request(struct remote *remote, const struct dike_packet *packet, int64_t since)
{
    struct dike_error error;

    while (!remote->lost) {
        int status = dike_channel_send(remote->channel, packet, &error);

        if (status == 0)
            return;
        if (status != -EAGAIN) {
            lose(remote, error.text);
            return;
        }
        /* Two threads must not wait for input: one could take what the other is waiting for. */
        if (remote->reading) {
            await(remote, POLLOUT, since);
        } else {
            remote->reading = true;
            await(remote, POLLOUT | POLLIN, since);
            remote->reading = false;
        }
    }
}

static void await_reply(struct remote *remote, struct call *call, int64_t since)
{
    call->waiting = true;
    while (!call->done && !remote->lost) {
        if (remote->reading) {
            pthread_cond_wait(&call->wake, &remote->lock);
        } else {
            remote->reading = true;
            await(remote, POLLIN, since);
            remote->reading = false;
        }
    }
}

/* If nobody is reading, wakes a caller who will. Hold `lock`. */
static void pass_on_reading(struct remote *remote)
{
    struct call *call;

    if (remote->reading)
        return;
    DL_FOREACH (remote->calls, call) {
        if (call->waiting && !call->done) {
            pthread_cond_signal(&call->wake);
            return;
        }
    }
}

static int call_server(struct dike_backend *backend, const struct dike_request *request,
                       struct dike_reply *reply)
{
    struct remote *remote = (struct remote *)backend;
    struct call call = {.id = remote->next_id++, .reply = reply, .wake = PTHREAD_COND_INITIALIZER};
    struct dike_packet packet;

    int status = dike_pack_request(&packet, call.id, request);
    if (status < 0) {
        *reply = (struct dike_reply){0};
        return status;
    }
    int64_t since = dike_uptime_ms();

    dike_wait_begin(dike_wait_for(request->op));
    pthread_mutex_lock(&remote->send_lock);
    pthread_mutex_lock(&remote->lock);
    DL_APPEND(remote->calls, &call);
    send_request(remote, &packet, since);
    pthread_mutex_unlock(&remote->send_lock);
    await_reply(remote, &call, since);
    DL_DELETE(remote->calls, &call);
    pass_on_reading(remote);
    if (!call.done) {
        *reply = (struct dike_reply){.error = remote->loss};
        call.status = -ENOTCONN;
    }
    pthread_mutex_unlock(&remote->lock);
    dike_wait_end(dike_wait_for(request->op));

    pthread_cond_destroy(&call.wake);
    dike_writer_free(&packet.head);
    return call.status;
}

static int remote_call(struct dike_backend *backend, const struct dike_request *request,
                       struct dike_reply *reply)
{
    struct remote *remote = (struct remote *)backend;
    struct dike_error error;

    if (dike_renewal_spares(request))
        return call_server(backend, request, reply);

    int status = dike_renewal_check(&remote->renewal, backend, &error);
    if (status == 0)
        return dike_renewal_call(&remote->renewal, backend, request, reply);

    /* This session will not take the new certificate, but a new session may. */
    if (status != -EKEYEXPIRED) {
        pthread_mutex_lock(&remote->lock);
        lose(remote, error.text);
        pthread_mutex_unlock(&remote->lock);
    }
    *reply = (struct dike_reply){.error = error};
    return status;
}

static void remote_abort(struct dike_backend *backend)
{
    struct remote *remote = (struct remote *)backend;

    pthread_mutex_lock(&remote->lock);
    lose(remote, "this client has left it");
    pthread_mutex_unlock(&remote->lock);
}

static bool remote_lost(struct dike_backend *backend)
{
    struct remote *remote = (struct remote *)backend;
    struct pollfd watch = {.fd = remote->socket, .events = POLLRDHUP};

    /* Nobody reads an idle connection, so nobody has noticed if the server went away. */
    if (!remote->lost && dike_uptime_ms() - remote->heard > FRESH_MS && poll(&watch, 1, 0) > 0) {
        pthread_mutex_lock(&remote->lock);
        receive(remote);
        lose(remote, "it closed the connection");
        pthread_mutex_unlock(&remote->lock);
    }
    return remote->lost;
}

static void remote_close(struct dike_backend *backend)
{
    struct remote *remote = (struct remote *)backend;

    dike_channel_close(remote->channel);
    dike_credential_put(remote->renewal.shown);
    free(remote);
}

int dike_remote_open(const char *address, struct dike_login *login, struct dike_backend **backend,
                     struct dike_error *error)
{
    int64_t deadline = dike_uptime_ms() + CONNECT_MS;
    SSL_CTX *context = NULL;

    struct remote *remote = malloc(sizeof(*remote));
    if (!remote)
        return dike_fail(error, -ENOMEM, "out of memory");
    *remote = (struct remote){
        .backend = {remote_call, remote_close, .lost = remote_lost, .abort = remote_abort},
        .renewal = {.login = login, .call = call_server, .lock = PTHREAD_MUTEX_INITIALIZER},
        .send_lock = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    snprintf(remote->address, sizeof(remote->address), "%s", address);

    int status = dike_login_credential(login, &remote->renewal.shown, error);
    if (status == 0)
        status = dike_tls_context(remote->renewal.shown, &context, error);
    if (status < 0)
        goto out;
    status =
        dike_dial(address, context, remote->renewal.shown->root, deadline, &remote->channel, error);
    if (status == 0)
        status = dike_dial_greet(remote->channel, deadline, &remote->backend.features, error);
    if (status < 0) {
        dike_error_prefix(error, "cannot connect to dike-mds at %s", address);
        goto out;
    }
    remote->socket = dike_channel_socket(remote->channel);
    *backend = &remote->backend;
out:
    SSL_CTX_free(context);
    if (status < 0)
        remote_close(&remote->backend);
    return status;
}
