/* What the commands that administer a PAS or a TAS share. Each returns a DIKE_EXIT_* status. */
#ifndef DIKE_TOOLS_AUTHORITY_H
#define DIKE_TOOLS_AUTHORITY_H

#include <jansson.h>

#include "tools/cli/command.h"

/* POSTs `body`, or with NULL does a GET, at the profile's authority. Reports a failure. */
int dike_ask_authority(const struct dike_invocation *invocation, const char *path,
                       const json_t *body, json_t **reply);

/* GETs `path` and prints the list `field`: as JSON, or as `heading` and a line for each item. */
int dike_print_listing(const struct dike_invocation *invocation, const char *path,
                       const char *field, const char *heading, void (*print)(const json_t *item));

/* The field of an item, or "" and 0. */
const char *dike_item_text(const json_t *item, const char *field);
json_int_t dike_item_number(const json_t *item, const char *field);

#endif
