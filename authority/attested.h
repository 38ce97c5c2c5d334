/* The rule that only a key on an attested machine is certified, and the exemptions from it. */
#ifndef DIKE_AUTHORITY_ATTESTED_H
#define DIKE_AUTHORITY_ATTESTED_H

#include "authority/authority.h"

/* Checks the exemptions in the configuration, and logs them. */
int dike_exemptions_load(struct dike_authority *authority, struct dike_error *error);

/*
 * Refuses `subject` unless `attestation`, in hexadecimal, is for it, or is NULL and the subject is
 * exempt. Fills in the subject's machine.
 */
int dike_require_attestation(const struct dike_authority_call *call, const char *attestation,
                             struct dike_identity *subject, struct dike_error *error);

#endif
