#include "attestd/verify/enrolment.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "attestd/verify/public.h"
#include "common/base/clock.h"
#include "common/tpm/ek_templates.h"

static int check_maker(X509_STORE *makers, X509 *certificate, STACK_OF(X509) * chain, int64_t now,
                       struct dike_error *error)
{
    X509_STORE_CTX *context = X509_STORE_CTX_new();
    char issuer[200];
    char clock[DIKE_TIME_TEXT_SIZE];
    int fault = X509_V_ERR_UNSPECIFIED;
    bool valid = false;

    if (context && X509_STORE_CTX_init(context, makers, certificate, chain)) {
        X509_STORE_CTX_set_time(context, 0, now);
        /* An operator may list one product line's CA without trusting the maker's root. */
        X509_STORE_CTX_set_flags(context, X509_V_FLAG_PARTIAL_CHAIN);
        valid = X509_verify_cert(context) == 1;
        fault = X509_STORE_CTX_get_error(context);
    }
    X509_STORE_CTX_free(context);
    if (valid)
        return 0;
    if (fault == X509_V_ERR_CERT_NOT_YET_VALID || fault == X509_V_ERR_CERT_HAS_EXPIRED)
        return dike_fail(error, -EKEYREJECTED,
                         "the EK certificate or its maker's is not valid at %s by attestd's clock",
                         dike_time_format(now, clock));
    X509_NAME_oneline(X509_get_issuer_name(certificate), issuer, sizeof(issuer));
    return dike_fail(error, -EKEYREJECTED,
                     "the EK certificate is from an unknown maker, %s (%s); the provider can add "
                     "the maker's certificate to attestd's makers",
                     issuer, X509_verify_cert_error_string(fault));
}

/* A maker's CA may also certify keys that do not live in a TPM. */
static bool is_for_an_ek(X509 *certificate)
{
    static const char ek_purpose[] = "2.23.133.8.1";
    int found;
    EXTENDED_KEY_USAGE *purposes = X509_get_ext_d2i(certificate, NID_ext_key_usage, &found, NULL);
    bool meant = found == -1; /* older certificates state no purpose */

    for (int i = 0; !meant && i < sk_ASN1_OBJECT_num(purposes); i++) {
        char oid[2 * sizeof(ek_purpose)] = "";

        OBJ_obj2txt(oid, sizeof(oid), sk_ASN1_OBJECT_value(purposes, i), 1);
        meant = strcmp(oid, ek_purpose) == 0;
    }
    EXTENDED_KEY_USAGE_free(purposes);
    return meant && X509_check_ca(certificate) == 0;
}

static int check_ek(X509 *certificate, const TPMT_PUBLIC *ek, struct dike_error *error)
{
    EVP_PKEY *key = attestd_public_key(ek);
    bool same = key && EVP_PKEY_eq(key, X509_get0_pubkey(certificate)) == 1;

    EVP_PKEY_free(key);
    if (!is_for_an_ek(certificate))
        return dike_fail(error, -EKEYREJECTED, "the maker's certificate is not meant for an EK");
    if (!same)
        return dike_fail(error, -EKEYREJECTED, "the EK certificate is for another key than the EK");
    if (!dike_ek_is_standard(ek))
        return dike_fail(error, -EKEYREJECTED, "the EK does not follow a standard template");
    return 0;
}

static int check_ak(const TPMT_PUBLIC *ak, struct dike_error *error)
{
    const TPMA_OBJECT fixed =
        TPMA_OBJECT_FIXEDTPM | TPMA_OBJECT_FIXEDPARENT | TPMA_OBJECT_SENSITIVEDATAORIGIN;
    const TPMS_ECC_PARMS *details = &ak->parameters.eccDetail;

    if (!(ak->objectAttributes & TPMA_OBJECT_RESTRICTED))
        return dike_fail(error, -EKEYREJECTED,
                         "the AK is not restricted, so it could sign a made-up quote");
    if ((ak->objectAttributes & fixed) != fixed)
        return dike_fail(error, -EKEYREJECTED,
                         "the AK is not fixed to its TPM, so a copy of it could exist");
    if ((ak->objectAttributes & (TPMA_OBJECT_SIGN_ENCRYPT | TPMA_OBJECT_DECRYPT)) !=
        TPMA_OBJECT_SIGN_ENCRYPT)
        return dike_fail(error, -EKEYREJECTED, "the AK is not a key for signing alone");
    if (ak->type != TPM2_ALG_ECC || ak->nameAlg != TPM2_ALG_SHA256 ||
        details->curveID != TPM2_ECC_NIST_P256 || details->scheme.scheme != TPM2_ALG_ECDSA ||
        details->scheme.details.ecdsa.hashAlg != TPM2_ALG_SHA256)
        return dike_fail(error, -EKEYREJECTED, "the AK does not use ECDSA, P-256 and SHA-256");
    return 0;
}

/* These only help to find a way to a known maker. Older nodes send the NV index's padding here. */
static STACK_OF(X509) * read_chain(const uint8_t *next, const uint8_t *end)
{
    STACK_OF(X509) *chain = sk_X509_new_null();
    X509 *certificate = NULL;

    while (chain && (certificate = d2i_X509(NULL, &next, end - next)) &&
           sk_X509_push(chain, certificate) > 0)
        continue;
    X509_free(certificate);
    return chain;
}

int attestd_check_endorsement(X509_STORE *makers, const struct dike_endorsement *endorsement,
                              int64_t now, struct dike_error *error)
{
    const uint8_t *next = endorsement->certificate;
    const uint8_t *end = next + endorsement->certificate_size;
    X509 *certificate = d2i_X509(NULL, &next, end - next);
    STACK_OF(X509) *chain = read_chain(next, end);
    int status = certificate ? check_maker(makers, certificate, chain, now, error)
                             : dike_fail(error, -EKEYREJECTED, "the EK certificate is malformed");

    if (status == 0)
        status = check_ek(certificate, &endorsement->ek, error);
    if (status == 0)
        status = check_ak(&endorsement->ak, error);
    sk_X509_pop_free(chain, X509_free);
    X509_free(certificate);
    ERR_clear_error();
    return status;
}
