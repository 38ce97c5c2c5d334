/* What the HTTP client and server agree on: JSON bodies, and the statuses of failures. */
#ifndef DIKE_HTTP_MESSAGE_H
#define DIKE_HTTP_MESSAGE_H

#include "common/json/json.h"

struct evbuffer;

/* The HTTP status for 0 or a negative errno. One that has no status of its own is 500. */
int dike_http_code(int status);

/* The reverse. An unknown code is -EIO. */
int dike_http_status(int code);

/* Reads the buffer as one JSON object with no repeated key. Returns 0 or -EINVAL. */
int dike_http_read_body(struct evbuffer *buffer, json_t **body, struct dike_error *error);

/* Returns 0 or -ENOMEM. */
int dike_http_write_body(struct evbuffer *buffer, const json_t *body);

#endif
