/* The output of --json. */
#ifndef DIKE_CLI_JSON_H
#define DIKE_CLI_JSON_H

#include <jansson.h>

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

/* Prints `value` in ASCII and releases it. NULL means that memory ran out. Returns DIKE_EXIT_*. */
int dike_json_print(json_t *value);

#endif
