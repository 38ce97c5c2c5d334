#include "common/pki/verify.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <string.h>

#include "common/base/clock.h"
#include "common/pki/certificate.h"

/* The path that OpenSSL finds must be the very chain that we go on to read. */
static bool is_path(STACK_OF(X509) * certificates, STACK_OF(X509) * path)
{
    bool same = sk_X509_num(path) == sk_X509_num(certificates) + 1;

    for (int i = 0; same && i < sk_X509_num(certificates); i++)
        same = X509_cmp(sk_X509_value(certificates, i), sk_X509_value(path, i)) == 0;
    return same;
}

static int check_signatures(X509 *root, STACK_OF(X509) * certificates, struct dike_error *error)
{
    X509_STORE *store = X509_STORE_new();
    X509_STORE_CTX *context = X509_STORE_CTX_new();
    int status = 0;

    /* We check the times ourselves, with the caller's clock and a tolerance. */
    if (!store || !context || !X509_STORE_add_cert(store, root) ||
        !X509_STORE_set_flags(store, X509_V_FLAG_NO_CHECK_TIME) ||
        !X509_STORE_CTX_init(context, store, sk_X509_value(certificates, 0), certificates))
        status = dike_fail(error, -EKEYREJECTED, "out of memory");
    else if (X509_verify_cert(context) != 1)
        status = dike_fail(error, -EKEYREJECTED, "the certificate does not lead to our PAS: %s",
                           X509_verify_cert_error_string(X509_STORE_CTX_get_error(context)));
    else if (!is_path(certificates, X509_STORE_CTX_get0_chain(context)))
        status = dike_fail(error, -EKEYREJECTED, "the chain holds a certificate that is not on it");
    X509_STORE_CTX_free(context);
    X509_STORE_free(store);
    ERR_clear_error();
    return status;
}

static int check_time(const struct dike_identity *claims, int64_t now, struct dike_error *error)
{
    char limit[DIKE_TIME_TEXT_SIZE];
    char clock[DIKE_TIME_TEXT_SIZE];

    if (claims->not_before - DIKE_CLOCK_TOLERANCE > now)
        return dike_fail(error, -EKEYREJECTED,
                         "the certificate of %s %s was issued at %s, but the clock here says %s; "
                         "set both clocks to within %d s",
                         dike_role_name(claims->role), claims->name,
                         dike_time_format(claims->not_before, limit), dike_time_format(now, clock),
                         DIKE_CLOCK_TOLERANCE);
    if (now >= claims->not_after)
        return dike_fail(error, -EKEYEXPIRED,
                         "the certificate of %s %s expired at %s; the clock here says %s",
                         dike_role_name(claims->role), claims->name,
                         dike_time_format(claims->not_after, limit), dike_time_format(now, clock));
    return 0;
}

/* Moves `identity` one step down the chain, from the issuer of `certificate` to its subject. */
static int descend(struct dike_identity *identity, X509 *certificate, int64_t now,
                   struct dike_error *error)
{
    struct dike_identity subject;
    int status = dike_certificate_claims(certificate, &subject, error);

    if (status == 0)
        status = dike_scope_check(identity, &subject, error);
    if (status == 0 && (X509_check_ca(certificate) != 0) != (subject.role == DIKE_ROLE_TAS))
        status = dike_fail(error, -EKEYREJECTED, "the certificate's CA flag contradicts its role");
    if (status == 0)
        status = check_time(&subject, now, error);
    if (identity->not_after < subject.not_after)
        subject.not_after = identity->not_after;
    dike_identity_clear(identity);
    *identity = subject;
    return status;
}

int dike_identity_verify(X509 *root, struct dike_bytes chain, int64_t now,
                         struct dike_identity *identity, struct dike_error *error)
{
    STACK_OF(X509) *certificates = NULL;
    int status = dike_certificate_claims(root, identity, error);

    if (status == 0)
        status = dike_chain_parse(chain, &certificates, error);
    if (status == 0 && sk_X509_num(certificates) > 2)
        status = dike_fail(error, -EKEYREJECTED,
                           "the chain has more than two levels: a TAS may not delegate");
    if (status == 0)
        status = check_signatures(root, certificates, error);
    for (int i = sk_X509_num(certificates) - 1; status == 0 && i >= 0; i--)
        status = descend(identity, sk_X509_value(certificates, i), now, error);
    if (status == 0)
        status = check_time(identity, now, error); /* now bounded by the root's expiry too */
    dike_chain_free(certificates);
    if (status < 0)
        dike_identity_clear(identity);
    return status;
}
