/* Mutual TLS 1.3 with Dike's certificates. */
#ifndef DIKE_PKI_TLS_H
#define DIKE_PKI_TLS_H

#include <openssl/x509.h>

#include "common/pki/credential.h"

/*
 * A context for either end that presents `credential`, demands a certificate from the peer and
 * fails the handshake unless its chain leads to the credential's root. Sessions are not resumed.
 */
int dike_tls_context(const struct dike_credential *credential, SSL_CTX **context,
                     struct dike_error *error);

/*
 * Who the peer of a finished handshake is, by dike_identity_verify(). The caller checks the role
 * before it sends or serves anything.
 */
int dike_tls_peer(SSL *connection, X509 *root, int64_t now, struct dike_identity *identity,
                  struct dike_error *error);

/* Like dike_tls_context(), for a client that has no certificate yet. */
int dike_tls_anonymous_context(X509 *root, SSL_CTX **context, struct dike_error *error);

/* Like dike_tls_peer(), during a handshake: `path` is what OpenSSL verified, root included. */
int dike_tls_path(STACK_OF(X509) * path, X509 *root, int64_t now, struct dike_identity *identity,
                  struct dike_error *error);

#endif
