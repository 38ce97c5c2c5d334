/* A private key with its current certificates. Immutable and reference-counted. */
#ifndef DIKE_PKI_CREDENTIAL_H
#define DIKE_PKI_CREDENTIAL_H

#include <stdatomic.h>

#include "common/pki/identity.h"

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

#endif
