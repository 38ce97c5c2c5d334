/* One HTTPS request with a JSON answer. Thread-safe. */
#ifndef DIKE_HTTP_CLIENT_H
#define DIKE_HTTP_CLIENT_H

#include <jansson.h>

#include "common/pki/credential.h"

/* The server to call. Nothing is sent until it has proved this role and tenant. */
struct dike_http_target {
    const char *address; /* HOST:PORT */
    enum dike_role role;
    const char *tenant;
    X509 *root;
    const struct dike_credential *credential; /* what we present; may be NULL */
    const int *cancel; /* may be NULL; the call gives up once this descriptor can be read */
};

/*
 * POSTs `body`, or with NULL does a GET, within a few seconds. Returns the server's refusal as
 * dike_http_status() reads it, -EKEYREJECTED for the wrong server, -ECONNREFUSED, -ECONNRESET or
 * -ETIMEDOUT. Release `reply` with json_decref().
 */
int dike_http_call(const struct dike_http_target *target, const char *path, const json_t *body,
                   json_t **reply, struct dike_error *error);

#endif
