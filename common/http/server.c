#include "common/http/server.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <event2/http.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/http/listen.h"
#include "common/http/message.h"
#include "common/http/monitor.h"
#include "common/http/throttle.h"
#include "common/pki/tls.h"

enum {
    CONNECTION_SECONDS = 10, /* from accepting it to the end of its one reply */
    WAIT_MS = 2500,          /* with a tick on top, still within the time that a client allows */
    HEADERS_MAX = 8 << 10,
    BODY_MAX = 4 << 20,
    STRANGER_BODY_MAX = 256 << 10,
    STUCK_MS = 10000,
};

struct waiting {
    struct evhttp_request *http;
    int64_t since;
    struct waiting *prev, *next;
};

struct server {
    const struct dike_http_service *service;
    struct event_base *events;
    struct dike_credential *credential;
    SSL_CTX *tls;     /* presents `credential` */
    int deadline_key; /* where a TLS session keeps its timer */
    struct waiting *waiting;
    int64_t news; /* what the waiting requests have been asked about */
    struct dike_throttle throttle;

    /* For the monitor's thread. */
    atomic_int_least64_t ticked_at;
    atomic_int_least64_t expiry;
    atomic_uint_least64_t answered;
    atomic_uint_least64_t refused;
    atomic_uint_least64_t failed;
};

static sigset_t stop_signals(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    return signals;
}

void dike_http_hold_signals(void)
{
    sigset_t signals = stop_signals();

    sigaction(SIGPIPE, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
}

bool dike_http_await_stop(int seconds)
{
    sigset_t signals = stop_signals();

    return sigtimedwait(&signals, NULL, &(struct timespec){.tv_sec = seconds}) > 0;
}

static int refresh_tls(struct server *server, struct dike_error *error)
{
    struct dike_credential *current = NULL;
    SSL_CTX *tls = NULL;
    int status = server->service->credential(server->service->context, &current, error);

    if (status == 0 && current != server->credential)
        status = dike_tls_context(current, &tls, error);
    if (!tls) {
        dike_credential_put(current);
        return status;
    }
    /* Whoever comes to log in has no certificate yet. */
    SSL_CTX_set_verify(tls, SSL_VERIFY_PEER, NULL);
    SSL_CTX_free(server->tls);
    dike_credential_put(server->credential);
    server->tls = tls;
    server->credential = current;
    server->expiry = current->identity.not_after;
    return 0;
}

/* libevent's own timeout starts again with each byte, so a slow client could stay for ever. */
static void on_deadline(evutil_socket_t none, short what, void *session)
{
    (void)none, (void)what;
    shutdown(SSL_get_fd(session), SHUT_RDWR);
}

static void free_deadline(void *session, void *timer, CRYPTO_EX_DATA *data, int key, long number,
                          void *pointer)
{
    (void)session, (void)data, (void)key, (void)number, (void)pointer;
    if (timer)
        event_free(timer);
}

static struct bufferevent *on_connection(struct event_base *events, void *context)
{
    const struct timeval limit = {.tv_sec = CONNECTION_SECONDS};
    struct server *server = context;
    struct dike_error error;

    /* An expired certificate is still presented, so that the client can say what is wrong. */
    if (refresh_tls(server, &error) < 0)
        dike_log(DIKE_LOG_ERROR, "%s", error.text);
    ERR_clear_error();

    SSL *session = SSL_new(server->tls);
    struct event *timer = session ? evtimer_new(events, on_deadline, session) : NULL;
    struct bufferevent *stream = NULL;
    if (timer && SSL_set_ex_data(session, server->deadline_key, timer) &&
        evtimer_add(timer, &limit) == 0)
        stream = bufferevent_openssl_socket_new(events, -1, session, BUFFEREVENT_SSL_ACCEPTING,
                                                BEV_OPT_CLOSE_ON_FREE);
    /* Given no stream, libevent would serve this connection with no TLS. */
    if (!stream) {
        dike_log(DIKE_LOG_ERROR, "out of memory");
        abort();
    }
    return stream;
}

static const char *address_of(struct evhttp_request *http)
{
    char *host;
    uint16_t port;

    evhttp_connection_get_peer(evhttp_request_get_connection(http), &host, &port);
    return host;
}

/* A stranger could claim any tenant's name, so it is known by its address. */
static int admit_stranger(struct server *server, struct evhttp_request *http,
                          struct dike_error *error)
{
    if (evbuffer_get_length(evhttp_request_get_input_buffer(http)) > STRANGER_BODY_MAX)
        return dike_fail(error, -EMSGSIZE, "the request is too large");
    if (!dike_throttle_admit(&server->throttle, address_of(http)))
        return dike_fail(error, -EAGAIN,
                         "your address has its limit of %lld logins a second; try again, or ask "
                         "for a higher max_login_rate",
                         (long long)server->throttle.rate);
    return 0;
}

static int answer(struct server *server, struct evhttp_request *http, const char *path,
                  bool may_wait, json_t **reply, struct dike_error *error)
{
    SSL *session = bufferevent_openssl_get_ssl(
        evhttp_connection_get_bufferevent(evhttp_request_get_connection(http)));
    struct dike_http_request request = {.path = path, .may_wait = may_wait};
    struct dike_identity peer = {0};
    int status = 0;

    if (SSL_get0_peer_certificate(session)) {
        if (dike_tls_peer(session, server->credential->root, dike_now(), &peer, error) < 0)
            return -EKEYREJECTED;
        request.peer = &peer;
    } else {
        status = admit_stranger(server, http, error);
    }
    if (status == 0 && evhttp_request_get_command(http) == EVHTTP_REQ_POST)
        status = dike_http_read_body(evhttp_request_get_input_buffer(http), &request.body, error);
    if (status == 0 && !request.body && strcmp(path, "/v1/time") == 0)
        status = dike_json_pack(reply, error, "{sI ss}", "time", (json_int_t)dike_now(), "version",
                                DIKE_VERSION);
    else if (status == 0)
        status = server->service->handle(server->service->context, &request, reply, error);
    json_decref(request.body);
    dike_identity_clear(&peer);
    return status;
}

static json_t *failure_body(const char *reason)
{
    char escaped[DIKE_ESCAPED_SIZE(DIKE_ERROR_MAX)];
    json_t *body = json_pack("{ss}", "error", reason);

    /* A reason that quotes a path, or was cut short, need not be UTF-8. */
    return body ? body
                : json_pack("{ss}", "error", dike_text_escape(reason, escaped, sizeof(escaped)));
}

/* Returns false if the request is to wait. */
static bool respond(struct server *server, struct evhttp_request *http, bool may_wait)
{
    /* libevent leaves us the request of a client that has gone. Answering it frees it. */
    if (!evhttp_request_get_connection(http)) {
        evhttp_send_reply(http, HTTP_SERVUNAVAIL, NULL, NULL);
        return true;
    }

    struct evkeyvalq *headers = evhttp_request_get_output_headers(http);
    const char *path = evhttp_request_get_uri(http);
    struct dike_error error;
    json_t *reply = NULL;
    int status = answer(server, http, path, may_wait, &reply, &error);
    int code = dike_http_code(status);

    if (status == -EINPROGRESS && may_wait)
        return false;
    ++*(code == HTTP_OK         ? &server->answered
        : code == HTTP_INTERNAL ? &server->failed
                                : &server->refused);
    if (code != HTTP_OK) {
        dike_log(code == HTTP_INTERNAL ? DIKE_LOG_ERROR : DIKE_LOG_WARNING, "%s: %.80s: %s",
                 address_of(http), path, error.text);
        json_decref(reply);
        reply = failure_body(code == HTTP_INTERNAL ? "the server failed; its log says why"
                                                   : error.text);
    }
    if (evhttp_add_header(headers, "Content-Type", "application/json") < 0 ||
        evhttp_add_header(headers, "Connection", "close") < 0 ||
        dike_http_write_body(evhttp_request_get_output_buffer(http), reply) < 0)
        code = HTTP_INTERNAL;
    evhttp_send_reply(http, code, NULL, NULL);
    json_decref(reply);
    return true;
}

/* Asks again for those that came before `cutoff`, which wait no more, and upon news for all. */
static void revisit(struct server *server, int64_t cutoff)
{
    int64_t news = server->service->news ? *server->service->news : 0;
    struct waiting *waiting;
    struct waiting *next;

    DL_FOREACH_SAFE (server->waiting, waiting, next) {
        bool may_wait = waiting->since >= cutoff;

        if (may_wait && news == server->news)
            break;
        if (respond(server, waiting->http, may_wait)) {
            /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list holds `waiting`. */
            DL_DELETE(server->waiting, waiting);
            free(waiting);
        }
    }
    server->news = news;
}

static void on_request(struct evhttp_request *http, void *context)
{
    struct server *server = context;
    struct waiting *waiting = calloc(1, sizeof(*waiting));

    if (respond(server, http, waiting != NULL) || !waiting) {
        free(waiting);
        revisit(server, INT64_MIN);
        return;
    }
    waiting->http = http;
    waiting->since = dike_uptime_ms();
    DL_APPEND(server->waiting, waiting);
}

static void on_tick(evutil_socket_t none, short what, void *context)
{
    struct server *server = context;

    (void)none, (void)what;
    server->ticked_at = dike_uptime_ms();
    refresh_tls(server, NULL);
    dike_throttle_tick(&server->throttle);
    if (server->service->tick)
        server->service->tick(server->service->context);
    revisit(server, dike_uptime_ms() - WAIT_MS);
}

static void on_stop(evutil_socket_t signals, short what, void *events)
{
    (void)signals, (void)what;
    event_base_loopbreak(events);
}

static void on_libevent_message(int severity, const char *message)
{
    dike_log(severity == EVENT_LOG_ERR ? DIKE_LOG_ERROR : DIKE_LOG_WARNING, "%s", message);
}

static void collect(void *context, struct dike_writer *out)
{
    static const char name[] = "dike_http_requests_total";
    const struct server *server = context;

    dike_metric_begin(out, name, "Requests, by their outcome.");
    dike_metric_sample(out, name, "outcome", "answered", (double)server->answered);
    dike_metric_sample(out, name, "outcome", "refused", (double)server->refused);
    dike_metric_sample(out, name, "outcome", "failed", (double)server->failed);
}

static int64_t expiry_of(void *server)
{
    return ((struct server *)server)->expiry;
}

static int check_health(void *server, struct dike_error *error)
{
    if (dike_uptime_ms() - ((struct server *)server)->ticked_at > STUCK_MS)
        return dike_fail(error, -ETIMEDOUT, "it has been stuck on one request for %d s",
                         STUCK_MS / 1000);
    return 0;
}

static int run(struct server *server, struct evhttp *http, struct dike_error *error)
{
    const struct dike_http_settings *settings = server->service->settings;
    struct dike_monitor monitor = {.listen = settings->metrics_listen,
                                   .context = server,
                                   .collect = collect,
                                   .expiry = expiry_of,
                                   .check = check_health};
    struct event *tick = event_new(server->events, -1, EV_PERSIST, on_tick, server);
    int status =
        tick && event_add(tick, &(struct timeval){.tv_sec = 1}) == 0
            ? refresh_tls(server, error)
            : dike_fail(error, -ENOMEM, "cannot set up the server: out of memory or descriptors");

    evhttp_set_allowed_methods(http, EVHTTP_REQ_GET | EVHTTP_REQ_POST);
    evhttp_set_max_headers_size(http, HEADERS_MAX);
    evhttp_set_max_body_size(http, BODY_MAX);
    evhttp_set_timeout(http, CONNECTION_SECONDS);
    evhttp_set_bevcb(http, on_connection, server);
    evhttp_set_gencb(http, on_request, server);
    if (status == 0)
        status = dike_monitor_start(&monitor, error);
    if (status == 0)
        status = dike_http_listen(http, settings->listen, "serving", error);
    if (status == 0 && event_base_dispatch(server->events) < 0)
        status = dike_fail(error, -EIO, "the event loop failed");
    revisit(server, INT64_MAX);
    dike_monitor_stop(&monitor);
    dike_throttle_clear(&server->throttle);
    if (tick)
        event_free(tick);
    return status;
}

int dike_http_serve(const struct dike_http_service *service, struct dike_error *error)
{
    struct server server = {
        .service = service,
        .events = event_base_new(),
        .throttle.rate = service->settings->max_login_rate,
        .ticked_at = dike_uptime_ms(),
        .deadline_key = SSL_get_ex_new_index(0, NULL, NULL, NULL, free_deadline),
    };
    struct evhttp *http = server.events ? evhttp_new(server.events) : NULL;
    sigset_t signals = stop_signals();
    int stop = signalfd(-1, &signals, SFD_CLOEXEC);
    int status;

    event_set_log_callback(on_libevent_message);
    if (!http || stop < 0 || server.deadline_key < 0 ||
        event_base_once(server.events, stop, EV_READ, on_stop, server.events, NULL) < 0)
        status =
            dike_fail(error, -ENOMEM, "cannot set up the server: out of memory or descriptors");
    else
        status = run(&server, http, error);

    if (http)
        evhttp_free(http);
    if (server.events) {
        /* Connections are freed from within the loop, and their timers must go before it does. */
        event_base_loop(server.events, EVLOOP_NONBLOCK);
        event_base_free(server.events);
    }
    if (stop >= 0)
        close(stop);
    SSL_CTX_free(server.tls);
    dike_credential_put(server.credential);
    return status;
}
