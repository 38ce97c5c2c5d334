#include "mds_hook/daemon/server.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <netdb.h>
#include <openssl/ssl.h>
#include <signal.h>

#include "common/base/log.h"
#include "common/config/address.h"
#include "common/pki/tls.h"
#include "protocol/message.h"

struct server {
    struct dike_login *login;
    struct dike_pool *pool;
    const atomic_bool *evicted;
    struct evconnlistener *listener;
    struct dike_credential *credential; /* what `context` presents */
    SSL_CTX *context;
    bool expired; /* and the log says so */
};

/* On failure the old certificate stays, and clients can then say that it has expired. */
static int present_newest(struct server *server, struct dike_error *error)
{
    struct dike_credential *credential = NULL;
    SSL_CTX *context = NULL;

    int status = dike_login_credential(server->login, &credential, error);
    if (status == 0 && credential != server->credential)
        status = dike_tls_context(credential, &context, error);
    if (context) {
        SSL_CTX_free(server->context);
        dike_credential_put(server->credential);
        server->context = context;
        server->credential = dike_credential_get(credential);
    }
    dike_credential_put(credential);
    return status;
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t socket,
                      struct sockaddr *address, int size, void *argument)
{
    struct server *server = argument;
    struct dike_error error;

    (void)listener;
    (void)address;
    (void)size;
    bool expired = present_newest(server, &error) < 0;
    if (expired && !server->expired)
        dike_log(DIKE_LOG_ERROR, "has no current certificate: %s", error.text);
    server->expired = expired;

    int status = dike_pool_add(server->pool, server->context, socket);
    if (status < 0)
        dike_log(DIKE_LOG_ERROR, "cannot take a connection: %s", dike_strerror(status));
}

/* Out of descriptors, the listener would stay ready and spin. The next tick tries again. */
static void on_accept_error(struct evconnlistener *listener, void *argument)
{
    (void)argument;
    dike_log(DIKE_LOG_ERROR, "cannot accept a connection: %s", dike_strerror(-errno));
    evconnlistener_disable(listener);
}

static void on_tick(evutil_socket_t unused, short what, void *argument)
{
    struct server *server = argument;

    (void)unused;
    (void)what;
    evconnlistener_enable(server->listener);
    dike_pool_tick(server->pool);
    if (*server->evicted)
        event_base_loopexit(evconnlistener_get_base(server->listener), NULL);
}

static void on_signal(evutil_socket_t number, short what, void *base)
{
    (void)what;
    dike_log(DIKE_LOG_INFO, "stopping on SIG%s", sigabbrev_np(number));
    event_base_loopbreak(base);
}

static int listen_on(struct server *server, struct event_base *base, const char *text,
                     struct dike_error *error)
{
    struct addrinfo *found;

    int status = dike_address_resolve(text, &found, error);
    if (status < 0)
        return status;
    server->listener = evconnlistener_new_bind(
        base, on_accept, server, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE,
        SOMAXCONN, found->ai_addr, (int)found->ai_addrlen);
    if (server->listener) {
        evconnlistener_set_error_cb(server->listener, on_accept_error);
    } else {
        status = errno ? -errno : -EIO;
        dike_error_set(error, "%s", dike_strerror(status));
    }
    freeaddrinfo(found);
    return status;
}

int dike_server_run(const char *address, struct dike_login *login, struct dike_pool *pool,
                    const atomic_bool *evicted, struct dike_error *error)
{
    const struct timeval period = {.tv_sec = DIKE_HEARTBEAT_SECONDS};
    struct server server = {.login = login, .pool = pool, .evicted = evicted};
    struct event_base *base = event_base_new();

    if (!base)
        return dike_fail(error, -ENOMEM, "cannot start the event loop");
    struct event *events[] = {
        event_new(base, -1, EV_PERSIST, on_tick, &server),
        evsignal_new(base, SIGTERM, on_signal, base),
        evsignal_new(base, SIGINT, on_signal, base),
    };
    int status = present_newest(&server, error);

    for (size_t i = 0; status == 0 && i < DIKE_COUNT(events); i++) {
        if (!events[i] || event_add(events[i], i == 0 ? &period : NULL) < 0)
            status = dike_fail(error, -ENOMEM, "cannot start the event loop");
    }
    if (status == 0 && (status = listen_on(&server, base, address, error)) < 0)
        dike_error_prefix(error, "cannot listen on %s", address);
    if (status == 0) {
        dike_log(DIKE_LOG_INFO, "serving on %s", address);
        if (event_base_dispatch(base) < 0)
            status = dike_fail(error, -EIO, "the event loop failed");
        else if (!event_base_got_break(base))
            status = DIKE_SERVER_EVICTED;
        evconnlistener_free(server.listener);
    }
    for (size_t i = 0; i < DIKE_COUNT(events); i++) {
        if (events[i])
            event_free(events[i]);
    }
    event_base_free(base);
    SSL_CTX_free(server.context);
    dike_credential_put(server.credential);
    return status;
}
