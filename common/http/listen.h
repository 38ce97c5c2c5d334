/* Opening an HTTP server's port. */
#ifndef DIKE_HTTP_LISTEN_H
#define DIKE_HTTP_LISTEN_H

#include "common/base/error.h"

struct evhttp;

/* `text` is HOST:PORT. Logs "DOING on HOST:PORT", with the port that 0 came to mean. */
int dike_http_listen(struct evhttp *http, const char *text, const char *doing,
                     struct dike_error *error);

#endif
