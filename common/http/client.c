#include "common/http/client.h"

#include <errno.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <event2/http.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <signal.h>

#include "common/base/clock.h"
#include "common/config/address.h"
#include "common/http/message.h"
#include "common/pki/tls.h"

enum {
    TIMEOUT_SECONDS = 5,
    HEADERS_MAX = 8 << 10,
    REPLY_MAX = 64 << 20,
};

struct call {
    const struct dike_http_target *target;
    struct event_base *events;
    bool verified; /* the server has proved who it is */
    int status;    /* -EINPROGRESS until there is an outcome */
    json_t *reply;
    struct dike_error *error;
};

static int fail_at_server(const struct call *call, int status)
{
    return dike_fail_within(call->error, status, "dike-%s of %s at %s",
                            dike_role_name(call->target->role), call->target->tenant,
                            call->target->address);
}

static int check_server(const struct call *call, X509_STORE_CTX *store)
{
    const struct dike_http_target *target = call->target;
    struct dike_identity server;

    if (X509_verify_cert(store) != 1)
        return dike_fail(call->error, -EKEYREJECTED,
                         "its certificate does not lead to our root certificate: %s",
                         X509_verify_cert_error_string(X509_STORE_CTX_get_error(store)));
    int status = dike_tls_path(X509_STORE_CTX_get0_chain(store), target->root, dike_now(), &server,
                               call->error);
    if (status == 0 && (server.role != target->role || strcmp(server.tenant, target->tenant) != 0))
        status = dike_fail(call->error, -EKEYREJECTED,
                           "the server there is the %s of %s; check the address",
                           dike_role_name(server.role), server.tenant);
    dike_identity_clear(&server);
    return status;
}

static int on_certificate(X509_STORE_CTX *store, void *context)
{
    struct call *call = context;
    int status = check_server(call, store);

    call->verified = status == 0;
    if (status < 0) {
        call->status = fail_at_server(call, status);
        X509_STORE_CTX_set_error(store, X509_V_ERR_CERT_REJECTED);
    }
    return call->verified;
}

static int read_reply(struct call *call, struct evhttp_request *request)
{
    int code = request ? evhttp_request_get_response_code(request) : 0;

    if (!call->verified)
        return fail_at_server(call, dike_fail(call->error, -ECONNREFUSED,
                                              "cannot connect; check that it is running"));
    if (code == 0)
        return fail_at_server(
            call, dike_fail(call->error, -ECONNRESET, "the connection ended with no answer"));

    int status = dike_http_status(code);
    if (dike_http_read_body(evhttp_request_get_input_buffer(request), &call->reply, NULL) < 0)
        return fail_at_server(call, dike_fail(call->error, status < 0 ? status : -EPROTO,
                                              "it answered with HTTP status %d alone", code));
    const char *reason = json_string_value(json_object_get(call->reply, "error"));
    return status < 0 ? dike_fail(call->error, status, "%s", reason ? reason : "refused") : 0;
}

static void on_reply(struct evhttp_request *request, void *context)
{
    struct call *call = context;

    if (call->status == -EINPROGRESS)
        call->status = read_reply(call, request);
    event_base_loopbreak(call->events);
}

static void on_cancel(evutil_socket_t descriptor, short what, void *context)
{
    struct call *call = context;

    (void)descriptor, (void)what;
    if (call->status == -EINPROGRESS)
        call->status = dike_fail(call->error, -ECANCELED, "the call was cancelled");
    event_base_loopbreak(call->events);
}

static struct evhttp_connection *open_connection(struct call *call, SSL_CTX *tls,
                                                 const struct dike_address *address)
{
    SSL *session = SSL_new(tls);
    struct bufferevent *stream =
        session ? bufferevent_openssl_socket_new(call->events, -1, session,
                                                 BUFFEREVENT_SSL_CONNECTING, BEV_OPT_CLOSE_ON_FREE)
                : NULL;

    /* Given no stream, libevent would make one with no TLS. */
    if (!stream)
        return NULL;
    return evhttp_connection_base_bufferevent_new(call->events, NULL, stream, address->host,
                                                  address->port);
}

static bool send_request(struct call *call, struct evhttp_connection *connection, const char *path,
                         const json_t *body)
{
    struct evhttp_request *request = evhttp_request_new(on_reply, call);

    if (!request)
        return false;
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    if (evhttp_add_header(headers, "Host", call->target->address) < 0 ||
        evhttp_add_header(headers, "Connection", "close") < 0 ||
        (body && (evhttp_add_header(headers, "Content-Type", "application/json") < 0 ||
                  dike_http_write_body(evhttp_request_get_output_buffer(request), body) < 0))) {
        evhttp_request_free(request);
        return false;
    }
    evhttp_connection_set_max_headers_size(connection, HEADERS_MAX);
    evhttp_connection_set_max_body_size(connection, REPLY_MAX);
    return evhttp_make_request(connection, request, body ? EVHTTP_REQ_POST : EVHTTP_REQ_GET,
                               path) == 0;
}

static void exchange(struct call *call, SSL_CTX *tls, const struct dike_address *address,
                     const char *path, const json_t *body)
{
    const struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    const int *cancel = call->target->cancel;

    call->events = event_base_new();
    struct evhttp_connection *connection =
        call->events ? open_connection(call, tls, address) : NULL;
    bool sent =
        connection && event_base_loopexit(call->events, &timeout) == 0 &&
        (!cancel || event_base_once(call->events, *cancel, EV_READ, on_cancel, call, NULL) == 0) &&
        send_request(call, connection, path, body);

    if (sent && call->status == -EINPROGRESS)
        event_base_dispatch(call->events);
    if (call->status == -EINPROGRESS)
        call->status = fail_at_server(
            call, sent ? dike_fail(call->error, -ETIMEDOUT, "no answer in %d s", TIMEOUT_SECONDS)
                       : dike_fail(call->error, -ECONNREFUSED, "cannot start a connection"));
    if (connection)
        evhttp_connection_free(connection);
    if (call->events)
        event_base_free(call->events);
    ERR_clear_error();
}

int dike_http_call(const struct dike_http_target *target, const char *path, const json_t *body,
                   json_t **reply, struct dike_error *error)
{
    struct call call = {.target = target, .status = -EINPROGRESS, .error = error};
    struct dike_address address;
    sigset_t broken_pipe;
    sigset_t before;
    SSL_CTX *tls;

    *reply = NULL;
    if (!dike_address_parse(target->address, &address))
        return dike_fail(error, -EINVAL, "\"%s\" is not HOST:PORT", target->address);
    int status = target->credential ? dike_tls_context(target->credential, &tls, error)
                                    : dike_tls_anonymous_context(target->root, &tls, error);
    if (status < 0)
        return status;
    SSL_CTX_set_cert_verify_callback(tls, on_certificate, &call);

    /* A library may not change how its program handles SIGPIPE, so it takes back its own. */
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
    exchange(&call, tls, &address, path, body);
    if (!sigismember(&before, SIGPIPE))
        sigtimedwait(&broken_pipe, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &before, NULL);

    SSL_CTX_free(tls);
    if (call.status == 0)
        *reply = call.reply;
    else
        json_decref(call.reply);
    return call.status;
}
