#include "attestd/verify/public.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/param_build.h>
#include <openssl/rsa.h>

static const struct attestd_curve curves[] = {
    {TPM2_ECC_NIST_P256, SN_X9_62_prime256v1, 32},
    {TPM2_ECC_NIST_P384, SN_secp384r1, 48},
    {TPM2_ECC_NIST_P521, SN_secp521r1, ATTESTD_COORDINATE_MAX},
};

const struct attestd_curve *attestd_curve_of(const TPMT_PUBLIC *public)
{
    for (size_t i = 0; i < DIKE_COUNT(curves); i++) {
        if (curves[i].id == public->parameters.eccDetail.curveID)
            return &curves[i];
    }
    return NULL;
}

bool attestd_pad(const TPM2B_ECC_PARAMETER *number, uint8_t *out, size_t size)
{
    if (number->size > size)
        return false;
    memset(out, 0, size);
    memcpy(out + size - number->size, number->buffer, number->size);
    return true;
}

static EVP_PKEY *key_from(const char *kind, OSSL_PARAM_BLD *builder)
{
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, kind, NULL);
    OSSL_PARAM *fields = OSSL_PARAM_BLD_to_param(builder);
    EVP_PKEY *key = NULL;

    if (context && fields && EVP_PKEY_fromdata_init(context) == 1)
        EVP_PKEY_fromdata(context, &key, EVP_PKEY_PUBLIC_KEY, fields);
    OSSL_PARAM_free(fields);
    EVP_PKEY_CTX_free(context);
    return key;
}

static EVP_PKEY *rsa_key(const TPMT_PUBLIC *public, OSSL_PARAM_BLD *builder)
{
    BIGNUM *modulus = BN_bin2bn(public->unique.rsa.buffer, public->unique.rsa.size, NULL);
    uint32_t exponent = public->parameters.rsaDetail.exponent;
    EVP_PKEY *key = NULL;

    if (modulus && OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, modulus) &&
        OSSL_PARAM_BLD_push_uint32(builder, OSSL_PKEY_PARAM_RSA_E, exponent ? exponent : RSA_F4))
        key = key_from("RSA", builder);
    BN_free(modulus);
    return key;
}

static EVP_PKEY *ecc_key(const TPMT_PUBLIC *public, OSSL_PARAM_BLD *builder)
{
    const struct attestd_curve *curve = attestd_curve_of(public);
    size_t size = curve ? curve->width : 0;
    uint8_t point[1 + 2 * ATTESTD_COORDINATE_MAX] = {POINT_CONVERSION_UNCOMPRESSED};

    if (curve && attestd_pad(&public->unique.ecc.x, point + 1, size) &&
        attestd_pad(&public->unique.ecc.y, point + 1 + size, size) &&
        OSSL_PARAM_BLD_push_utf8_string(builder, OSSL_PKEY_PARAM_GROUP_NAME, curve->name, 0) &&
        OSSL_PARAM_BLD_push_octet_string(builder, OSSL_PKEY_PARAM_PUB_KEY, point, 1 + 2 * size))
        return key_from("EC", builder);
    return NULL;
}

EVP_PKEY *attestd_public_key(const TPMT_PUBLIC *public)
{
    OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
    EVP_PKEY *key = NULL;

    if (builder && public->type == TPM2_ALG_RSA)
        key = rsa_key(public, builder);
    else if (builder && public->type == TPM2_ALG_ECC)
        key = ecc_key(public, builder);
    OSSL_PARAM_BLD_free(builder);
    ERR_clear_error();
    return key;
}
