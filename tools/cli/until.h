/* When something ends, as people write it. */
#ifndef DIKE_CLI_UNTIL_H
#define DIKE_CLI_UNTIL_H

#include <stdint.h>

#include "common/base/error.h"

/*
 * Reads a duration from `now` ("7d", "1h30m") or an ISO 8601 date, with or without a time and a
 * zone, as seconds since 1970. Without a zone the time is local; without a time it is the day's
 * last second. Returns -EINVAL for what is malformed, ambiguous or not after `now`.
 */
int dike_until_parse(const char *text, int64_t now, int64_t *until, struct dike_error *error);

#endif
