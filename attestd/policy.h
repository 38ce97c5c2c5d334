/* The folder of allowed states. It is read for each request, so a change needs no restart. */
#ifndef DIKE_ATTESTD_POLICY_H
#define DIKE_ATTESTD_POLICY_H

#include "attestd/verify/quote.h"

/* Fails for the first file that cannot be read, so that a mistake shows when attestd starts. */
int attestd_policy_check(const char *folder, struct dike_error *error);

/*
 * Collects the states of `role`, or returns -EACCES if it has none. A file that cannot be read is
 * logged and allows nothing, while the others still count.
 */
int attestd_policy_load(const char *folder, enum dike_role role, struct attestd_policy *policy,
                        struct dike_error *error);

#endif
