/* The output of --json. */
#ifndef DIKE_CLI_JSON_H
#define DIKE_CLI_JSON_H

#include "common/json/json.h"

/* Prints `value` in ASCII and releases it. NULL means that memory ran out. Returns DIKE_EXIT_*. */
int dike_json_print(json_t *value);

#endif
