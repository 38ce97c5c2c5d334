/* Building JSON from users' text, and reading fields that may be absent. */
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

#endif
