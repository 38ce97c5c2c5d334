/* Checks a certificate chain, and gives the identity that it proves. */
#ifndef DIKE_PKI_VERIFY_H
#define DIKE_PKI_VERIFY_H

#include "common/pki/identity.h"

/*
 * Checks `chain` up to `root` at time `now`, including that its issuer may certify such a role.
 * Returns 0, -EKEYEXPIRED, or -EKEYREJECTED. On success, release with dike_identity_clear().
 */
int dike_identity_verify(X509 *root, struct dike_bytes chain, int64_t now,
                         struct dike_identity *identity, struct dike_error *error);

#endif
