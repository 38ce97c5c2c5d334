#include "common/http/listen.h"

#include <errno.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <netdb.h>
#include <string.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/config/address.h"

enum {
    ACCEPT_PAUSE_MS = 100
};

/* With no descriptor left, the listener stays ready, and the loop would spin. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
    (void)listener, (void)context;
    dike_log(DIKE_LOG_WARNING, "cannot accept a connection: %s", dike_strerror(-errno));
    dike_sleep_ms(ACCEPT_PAUSE_MS);
}

int dike_http_listen(struct evhttp *http, const char *text, const char *doing,
                     struct dike_error *error)
{
    struct dike_address address;
    struct sockaddr_storage bound;
    socklen_t size = sizeof(bound);
    char port[NI_MAXSERV];

    if (!dike_address_parse(text, &address))
        return dike_fail(error, -EINVAL, "\"%s\" is not HOST:PORT", text);
    errno = 0;
    struct evhttp_bound_socket *listener =
        evhttp_bind_socket_with_handle(http, address.host, address.port);
    if (!listener ||
        getsockname(evhttp_bound_socket_get_fd(listener), (struct sockaddr *)&bound, &size) < 0 ||
        getnameinfo((struct sockaddr *)&bound, size, NULL, 0, port, sizeof(port), NI_NUMERICSERV)) {
        int status = errno ? -errno : -EADDRNOTAVAIL;

        return dike_fail(error, status, "cannot listen on %s: %s", text, dike_strerror(status));
    }
    evconnlistener_set_error_cb(evhttp_bound_socket_get_listener(listener), on_accept_error);
    dike_log(DIKE_LOG_INFO, "%s on %.*s:%s", doing, (int)(strrchr(text, ':') - text), text, port);
    return 0;
}
