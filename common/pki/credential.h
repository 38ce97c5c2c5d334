/* A private key with its current certificates. Immutable and reference-counted. */
#ifndef DIKE_PKI_CREDENTIAL_H
#define DIKE_PKI_CREDENTIAL_H

#include <stdatomic.h>

#include "common/codec/writer.h"
#include "common/pki/identity.h"
#include "common/pki/verify.h"

struct dike_credential {
    atomic_uint references;
    EVP_PKEY *key;
    X509 *root;
    struct dike_bytes chain;
    struct dike_identity identity;
    struct dike_bytes osd_group; /* for dike-mds: the chain of the OSDs' current group key */
};

/* Takes one more reference and returns `credential`. */
struct dike_credential *dike_credential_get(struct dike_credential *credential);

/* Drops a reference. Takes NULL. */
void dike_credential_put(struct dike_credential *credential);

/*
 * Verifies `chain` at time `now`, and that it is over `key`; likewise `osd_group` unless it is
 * empty. Copies the bytes and takes references of its own to `key` and `root`.
 */
int dike_credential_new(EVP_PKEY *key, X509 *root, struct dike_bytes chain,
                        struct dike_bytes osd_group, int64_t now,
                        struct dike_credential **credential, struct dike_error *error);

/*
 * Certifies `subject` if that is within the issuer's scope, and appends the whole chain.
 * The issuer is a TAS's credential, or the one from dike_credential_of_root().
 */
int dike_credential_issue(const struct dike_credential *issuer, const struct dike_identity *subject,
                          struct dike_writer *chain, struct dike_error *error);

/* Makes the self-signed certificate of a new PAS. */
int dike_root_create(EVP_PKEY *key, int64_t now, X509 **root, struct dike_error *error);

/* The root as an issuer. Its chain is empty, so it cannot be presented to a peer. */
int dike_credential_of_root(EVP_PKEY *key, X509 *root, struct dike_credential **credential,
                            struct dike_error *error);

#endif
