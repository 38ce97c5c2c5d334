/* Logins: the one place that decides whether a key that was sent to us may be certified. */
#ifndef DIKE_AUTHORITY_CERTIFY_H
#define DIKE_AUTHORITY_CERTIFY_H

#include "authority/authority.h"

int dike_route_login(struct dike_authority_call *call, struct dike_error *error);

/* The claims for one of the PAS's own keys, which are named by their ids. */
int dike_own_claims(const struct dike_authority *authority, enum dike_role role,
                    const EVP_PKEY *key, int64_t now, struct dike_identity *claims,
                    struct dike_error *error);

#endif
