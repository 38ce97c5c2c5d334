#include "common/pki/tls.h"

#include <errno.h>
#include <openssl/ssl.h>

#include "common/pki/certificate.h"
#include "common/pki/key.h"
#include "common/pki/verify.h"

int dike_tls_anonymous_context(X509 *root, SSL_CTX **context, struct dike_error *error)
{
    SSL_CTX *made = SSL_CTX_new(TLS_method());

    *context = NULL;
    /* Times are left to dike_tls_peer(), which can say whose clock or certificate is wrong. */
    if (!made || !SSL_CTX_set_min_proto_version(made, TLS1_3_VERSION) ||
        !X509_STORE_add_cert(SSL_CTX_get_cert_store(made), root) ||
        !X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(made), X509_V_FLAG_NO_CHECK_TIME) ||
        !SSL_CTX_set_num_tickets(made, 0)) {
        SSL_CTX_free(made);
        return dike_openssl_fail(error, -EIO, "cannot set up TLS");
    }
    SSL_CTX_set_verify(made, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    SSL_CTX_set_session_cache_mode(made, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_options(made, SSL_OP_NO_TICKET);
    SSL_CTX_set_mode(made, SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_max_cert_list(made, 2L * DIKE_CHAIN_MAX);
    *context = made;
    return 0;
}

int dike_tls_context(const struct dike_credential *credential, SSL_CTX **context,
                     struct dike_error *error)
{
    STACK_OF(X509) * certificates;
    int status = dike_chain_parse(credential->chain, &certificates, error);

    *context = NULL;
    if (status < 0)
        return status;

    X509 *leaf = sk_X509_shift(certificates);
    status = dike_tls_anonymous_context(credential->root, context, error);
    if (status == 0 &&
        !SSL_CTX_use_cert_and_key(*context, leaf, credential->key, certificates, 1)) {
        SSL_CTX_free(*context);
        *context = NULL;
        status = dike_openssl_fail(error, -EIO, "cannot use the certificate for TLS");
    }
    X509_free(leaf);
    dike_chain_free(certificates);
    return status;
}

int dike_tls_path(STACK_OF(X509) * path, X509 *root, int64_t now, struct dike_identity *identity,
                  struct dike_error *error)
{
    struct dike_writer chain = {0};

    for (int i = 0; i < sk_X509_num(path) - 1; i++)
        dike_chain_append(&chain, sk_X509_value(path, i));
    if (chain.failed)
        chain.size = 0;
    int status = dike_identity_verify(root, dike_writer_bytes(&chain), now, identity, error);
    dike_writer_free(&chain);
    return status;
}

int dike_tls_peer(SSL *connection, X509 *root, int64_t now, struct dike_identity *identity,
                  struct dike_error *error)
{
    *identity = (struct dike_identity){0};
    if (!SSL_is_init_finished(connection) || !SSL_get0_peer_certificate(connection) ||
        SSL_get_verify_result(connection) != X509_V_OK)
        return dike_fail(error, -EKEYREJECTED, "the peer has shown no valid certificate");
    return dike_tls_path(SSL_get0_verified_chain(connection), root, now, identity, error);
}
