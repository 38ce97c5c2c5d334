/* What the commands that administer a PAS or a TAS share. Each returns a DIKE_EXIT_* status. */
#ifndef DIKE_TOOLS_AUTHORITY_H
#define DIKE_TOOLS_AUTHORITY_H

#include "common/cli/command.h"
#include "common/json/json.h"

/* POSTs `body`, or with NULL does a GET, at the profile's authority. Reports a failure. */
int dike_ask_authority(const struct dike_invocation *invocation, const char *path,
                       const json_t *body, json_t **reply);

/* The same for a change that revokes something. It fails if the PAS has yet to hear of it. */
int dike_ask_to_revoke(const struct dike_invocation *invocation, const char *path,
                       const json_t *body);

/* Fails for a tenant's profile. `action` completes "only the provider". */
int dike_require_provider(const struct dike_invocation *invocation, const char *action);

/* GETs `path` and prints the list `field`: as JSON, or as `heading` and a line for each item. */
int dike_print_listing(const struct dike_invocation *invocation, const char *path,
                       const char *field, const char *heading, void (*print)(const json_t *item));

/* What ends the line of an item: a mark if it is disabled. */
const char *dike_item_state(const json_t *item);

#endif
