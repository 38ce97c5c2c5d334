/* What the HTTP client and server agree on: JSON bodies, and the statuses of failures. */
#ifndef DIKE_HTTP_MESSAGE_H
#define DIKE_HTTP_MESSAGE_H

#include <jansson.h>

#include "common/codec/writer.h"

struct evbuffer;

/* The HTTP status for 0 or a negative errno. One that has no status of its own is 500. */
int dike_http_code(int status);

/* The reverse. An unknown code is -EIO. */
int dike_http_status(int code);

/* Reads the buffer as one JSON object with no repeated key. Returns 0 or -EINVAL. */
int dike_http_read_body(struct evbuffer *buffer, json_t **body, struct dike_error *error);

/* Returns 0 or -ENOMEM. */
int dike_http_write_body(struct evbuffer *buffer, const json_t *body);

/* json_unpack(), returning 0 or -EINVAL. What it gives is borrowed from `value`. */
int dike_json_unpack(json_t *value, struct dike_error *error, const char *format, ...);

/* json_pack(), returning 0, -ENOMEM, or -EINVAL for text that is not UTF-8. */
int dike_json_pack(json_t **value, struct dike_error *error, const char *format, ...);

/* The bytes as a string of hexadecimal digits, or NULL if memory runs out. */
json_t *dike_json_hex(const void *bytes, size_t size);

/* Appends the bytes that `digits` spell. Returns 0, -EINVAL or -ENOMEM. */
int dike_json_unhex(const char *digits, struct dike_writer *bytes, struct dike_error *error);

#endif
