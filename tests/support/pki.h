/*
 * Credentials made in memory, honest and forged. Failures abort the test. Release each with
 * dike_credential_put(); `->root` is the root certificate and `->chain` what a peer would see.
 */
#ifndef DIKE_TESTS_PKI_H
#define DIKE_TESTS_PKI_H

#include "common/pki/credential.h"

enum {
    TEST_PKI_LIFETIME = 3600
};

/* A new PAS, as an issuer. All that descends from it is valid from `now` for TEST_PKI_LIFETIME. */
struct dike_credential *test_pki_root(int64_t now);

struct dike_credential *test_pki_tas(const struct dike_credential *root, const char *tenant);

/* A user of the issuer's tenant: the provider, if the issuer is the root. */
struct dike_credential *test_pki_user(const struct dike_credential *issuer, const char *name,
                                      uint32_t uid, uint32_t gid);

/* A host from a TAS; an OSD host, OSD group or PAS server from the root. */
struct dike_credential *test_pki_node(const struct dike_credential *issuer, enum dike_role role,
                                      const char *name);

/* A dike-mds whose `osd_group` is the chain of `osd_group`. */
struct dike_credential *test_pki_mds(const struct dike_credential *root,
                                     const struct dike_credential *osd_group);

/* Honest claims for a member of the issuer's tenant, to alter and pass to test_pki_forge(). */
struct dike_identity test_pki_claims(const struct dike_credential *issuer, enum dike_role role,
                                     const char *name);

/* Signs any claims over a new key, with no check of scope or time. */
struct dike_credential *test_pki_forge(const struct dike_credential *issuer,
                                       const struct dike_identity *claims);

#endif
