/* An HTTPS server for JSON, on one thread. It bounds the size and time of every request. */
#ifndef DIKE_HTTP_SERVER_H
#define DIKE_HTTP_SERVER_H

#include <jansson.h>

#include "common/pki/credential.h"

struct dike_http_request {
    const char *path;
    json_t *body;                     /* an object for a POST, NULL for a GET */
    const struct dike_identity *peer; /* verified; NULL if the client showed no certificate */
    /* Whether the handler may return -EINPROGRESS, to be asked again upon news or in a while. */
    bool may_wait;
};

/* From a daemon's configuration file. */
struct dike_http_settings {
    char *listen;           /* HOST:PORT */
    char *metrics_listen;   /* likewise, or NULL */
    int64_t max_login_rate; /* requests without a certificate, a second, from one address */
};

/* The rows of a configuration table for the settings at `field` of `type`. */
#define DIKE_HTTP_KEY(type_, field, key)                                                           \
    .name = #key, .offset = offsetof(type_, field) + offsetof(struct dike_http_settings, key)
#define DIKE_HTTP_KEYS(type_, field)                                                               \
    {DIKE_HTTP_KEY(type_, field, listen), .type = DIKE_CONFIG_ADDRESS, .required = true},          \
        {DIKE_HTTP_KEY(type_, field, metrics_listen), .type = DIKE_CONFIG_ADDRESS},                \
    {                                                                                              \
        DIKE_HTTP_KEY(type_, field, max_login_rate), .type = DIKE_CONFIG_NUMBER,                   \
                                                     .fallback = "200", .min = 1, .max = 1000000   \
    }

/* Every service also answers GET /v1/time. */
struct dike_http_service {
    const struct dike_http_settings *settings;
    void *context;
    /* A new reference to what the server presents. Asked for each connection. */
    int (*credential)(void *context, struct dike_credential **credential, struct dike_error *error);
    /* Gives a reply, or a failure that the client may read unless dike_http_code() makes it 500. */
    int (*handle)(void *context, const struct dike_http_request *request, json_t **reply,
                  struct dike_error *error);
    const int64_t *news;         /* optional: changes when waiting requests may have an answer */
    void (*tick)(void *context); /* optional: runs every second */
};

/* Ignores SIGPIPE, and holds SIGTERM and SIGINT for the two calls below. Call it before them. */
void dike_http_hold_signals(void);

/* Waits for up to `seconds`, and returns whether SIGTERM or SIGINT came. */
bool dike_http_await_stop(int seconds);

/* Serves until SIGTERM or SIGINT, then returns 0. */
int dike_http_serve(const struct dike_http_service *service, struct dike_error *error);

#endif
