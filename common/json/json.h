/* Building and reading JSON: users' text, bytes in hexadecimal, and fields that may be absent. */
#ifndef DIKE_JSON_JSON_H
#define DIKE_JSON_JSON_H

#include <jansson.h>

#include "common/codec/writer.h"

/*
 * Sets `key` to any bytes, or with NULL to null. JSON holds only UTF-8, so other text is given
 * escaped, as the tools print it, and its exact bytes go in "KEY_hex".
 *
 * Returns `object`. If that is NULL or memory runs out, releases it and returns NULL, so that calls
 * can be chained and checked once.
 */
json_t *dike_json_with_text(json_t *object, const char *key, const char *text);

/* The same for any value, which it takes over. */
json_t *dike_json_with(json_t *object, const char *key, json_t *value);

/* The same for the end of an array. */
json_t *dike_json_with_item(json_t *array, json_t *value);

/* The field, or "" and 0. `object` may be NULL. */
const char *dike_json_text(const json_t *object, const char *key);
json_int_t dike_json_number(const json_t *object, const char *key);

/* Appends an object or array on one line, in ASCII. NULL fails the writer. */
void dike_write_json(struct dike_writer *out, const json_t *value);

/* json_unpack(), returning 0 or -EINVAL. What it gives is borrowed from `value`. */
int dike_json_unpack(json_t *value, struct dike_error *error, const char *format, ...);

/* json_pack(), returning 0, -ENOMEM, or -EINVAL for text that is not UTF-8. */
int dike_json_pack(json_t **value, struct dike_error *error, const char *format, ...);

/* The bytes as a string of hexadecimal digits, or NULL if memory runs out. */
json_t *dike_json_hex(const void *bytes, size_t size);

/* Appends the bytes that `digits` spell. Returns 0, -EINVAL or -ENOMEM. */
int dike_json_unhex(const char *digits, struct dike_writer *bytes, struct dike_error *error);

#endif
