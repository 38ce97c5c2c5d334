/*
 * The demo cluster's authorities as issuers, for certificates that their daemons would not sign.
 * For use inside a test, which any failure ends. Release each with dike_credential_put().
 */
#ifndef DIKE_TESTS_AUTHORITY_H
#define DIKE_TESTS_AUTHORITY_H

#include "common/pki/credential.h"

struct dike_credential *test_cluster_pas(void);
struct dike_credential *test_cluster_tas(const char *tenant);

/* The same holder and key, certified anew from now for `seconds`. */
struct dike_credential *test_reissue(const struct dike_credential *issuer,
                                     const struct dike_credential *holder, int64_t seconds);

#endif
