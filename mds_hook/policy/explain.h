/* Decisions in words. Nothing here decides, and nothing here tells one tenant another's uids. */
#ifndef DIKE_POLICY_EXPLAIN_H
#define DIKE_POLICY_EXPLAIN_H

#include "mds_hook/policy/access.h"

/* Says why the caller lacks `rights` and what to do about it. Returns -EACCES. */
int dike_explain_denial(const struct dike_access *access, unsigned rights,
                        struct dike_error *error);

/* Writes one line for the entry in force, and one for the share that a guest comes through. */
void dike_explain_access(struct dike_writer *out, const struct dike_access *access);

/* Writes the path as text, such as "/acme/q3.csv". With `escaped`, fit for a terminal. */
void dike_path_format(struct dike_writer *out, struct dike_path path, bool escaped);

#endif
