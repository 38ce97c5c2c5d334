/* One X.509 certificate and the claims in it. Whom to trust is decided in verify.h. */
#ifndef DIKE_PKI_CERTIFICATE_H
#define DIKE_PKI_CERTIFICATE_H

#include <openssl/x509.h>

#include "common/codec/writer.h"
#include "common/pki/identity.h"

#define DIKE_IDENTITY_OID "2.25.215326779638936484288816338370460644212.1"

/*
 * Signs every field of `claims`, whatever they are. A NULL `issuer` makes a root.
 * Authorities call dike_credential_issue(), which checks the scope first.
 */
int dike_certificate_sign(const struct dike_identity *claims, X509 *issuer, EVP_PKEY *issuer_key,
                          X509 **certificate, struct dike_error *error);

/* What the certificate says, unverified. Release with dike_identity_clear(). */
int dike_certificate_claims(const X509 *certificate, struct dike_identity *claims,
                            struct dike_error *error);

/* Splits a chain into one or more certificates. Release with dike_chain_free(). */
int dike_chain_parse(struct dike_bytes chain, STACK_OF(X509) * *certificates,
                     struct dike_error *error);

/* Takes NULL. */
void dike_chain_free(STACK_OF(X509) * certificates);

void dike_chain_append(struct dike_writer *chain, const X509 *certificate);

#endif
