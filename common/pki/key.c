#include "common/pki/key.h"

#include <errno.h>
#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/sha.h>
#include <stdlib.h>

enum {
    SCALAR_SIZE = 32,
    DER_SIGNATURE_MAX = 72
};

int dike_openssl_fail(struct dike_error *error, int status, const char *what)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());

    ERR_clear_error();
    return dike_fail(error, status, "%s%s%s", what, reason ? ": " : "", reason ? reason : "");
}

void dike_digest(struct dike_bytes bytes, uint8_t digest[DIKE_DIGEST_SIZE])
{
    /* No digest is safe to go on with in place of the right one. */
    if (!SHA256(bytes.data, bytes.size, digest))
        abort();
}

int dike_key_generate(EVP_PKEY **key, struct dike_error *error)
{
    *key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", SN_X9_62_prime256v1);
    return *key ? 0 : dike_openssl_fail(error, -EIO, "cannot make a key");
}

int dike_key_to_point(const EVP_PKEY *key, uint8_t point[DIKE_PUBLIC_KEY_SIZE],
                      struct dike_error *error)
{
    char curve[32];
    size_t size;

    if (!key || !EVP_PKEY_get_group_name(key, curve, sizeof(curve), NULL) ||
        strcmp(curve, SN_X9_62_prime256v1) != 0 ||
        !EVP_PKEY_get_octet_string_param(key, OSSL_PKEY_PARAM_ENCODED_PUBLIC_KEY, point,
                                         DIKE_PUBLIC_KEY_SIZE, &size) ||
        size != DIKE_PUBLIC_KEY_SIZE)
        return dike_openssl_fail(error, -EINVAL, "the key is not a P-256 key");
    return 0;
}

int dike_key_from_point(const uint8_t point[DIKE_PUBLIC_KEY_SIZE], EVP_PKEY **key,
                        struct dike_error *error)
{
    OSSL_PARAM fields[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, SN_X9_62_prime256v1, 0),
        OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, (void *)point,
                                          DIKE_PUBLIC_KEY_SIZE),
        OSSL_PARAM_construct_end(),
    };
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, "EC", NULL);

    *key = NULL;
    bool made = point[0] == POINT_CONVERSION_UNCOMPRESSED && context &&
                EVP_PKEY_fromdata_init(context) == 1 &&
                EVP_PKEY_fromdata(context, key, EVP_PKEY_PUBLIC_KEY, fields) == 1;
    EVP_PKEY_CTX_free(context);
    return made ? 0 : dike_openssl_fail(error, -EINVAL, "the public key is not a P-256 point");
}

const char *dike_key_id(const uint8_t point[DIKE_PUBLIC_KEY_SIZE], char text[DIKE_KEY_ID_TEXT_SIZE])
{
    uint8_t digest[DIKE_DIGEST_SIZE];

    dike_digest((struct dike_bytes){point, DIKE_PUBLIC_KEY_SIZE}, digest);
    return dike_hex_format(digest, DIKE_KEY_ID_SIZE, text);
}

struct dike_tid dike_key_tid(const uint8_t point[DIKE_PUBLIC_KEY_SIZE])
{
    uint8_t digest[DIKE_DIGEST_SIZE];
    struct dike_tid tid;

    dike_digest((struct dike_bytes){point, DIKE_PUBLIC_KEY_SIZE}, digest);
    memcpy(tid.bytes, digest, sizeof(tid.bytes));
    return tid;
}

int dike_key_sign(EVP_PKEY *key, struct dike_bytes message, uint8_t signature[DIKE_SIGNATURE_SIZE],
                  struct dike_error *error)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    uint8_t der[DER_SIGNATURE_MAX];
    const uint8_t *next = der;
    size_t size = sizeof(der);
    ECDSA_SIG *pair = NULL;

    if (context && EVP_DigestSignInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
        EVP_DigestSign(context, der, &size, message.data, message.size) == 1)
        pair = d2i_ECDSA_SIG(NULL, &next, (long)size);
    bool made = pair && BN_bn2binpad(ECDSA_SIG_get0_r(pair), signature, SCALAR_SIZE) > 0 &&
                BN_bn2binpad(ECDSA_SIG_get0_s(pair), signature + SCALAR_SIZE, SCALAR_SIZE) > 0;
    ECDSA_SIG_free(pair);
    EVP_MD_CTX_free(context);
    return made ? 0 : dike_openssl_fail(error, -EIO, "cannot sign");
}

/* Returns the size, which is not positive on failure. */
static int signature_to_der(const uint8_t signature[DIKE_SIGNATURE_SIZE],
                            uint8_t der[DER_SIGNATURE_MAX])
{
    ECDSA_SIG *pair = ECDSA_SIG_new();
    BIGNUM *r = BN_bin2bn(signature, SCALAR_SIZE, NULL);
    BIGNUM *s = BN_bin2bn(signature + SCALAR_SIZE, SCALAR_SIZE, NULL);
    int size = 0;

    if (pair && ECDSA_SIG_set0(pair, r, s)) {
        size = i2d_ECDSA_SIG(pair, &der);
    } else {
        BN_free(r);
        BN_free(s);
    }
    ECDSA_SIG_free(pair);
    return size;
}

bool dike_key_verify(EVP_PKEY *key, struct dike_bytes message,
                     const uint8_t signature[DIKE_SIGNATURE_SIZE])
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    uint8_t der[DER_SIGNATURE_MAX];
    int size = signature_to_der(signature, der);
    bool valid = size > 0 && context &&
                 EVP_DigestVerifyInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
                 EVP_DigestVerify(context, der, (size_t)size, message.data, message.size) == 1;

    EVP_MD_CTX_free(context);
    ERR_clear_error();
    return valid;
}

int dike_key_agree(EVP_PKEY *own, EVP_PKEY *peer, uint8_t secret[DIKE_SHARED_SECRET_SIZE],
                   struct dike_error *error)
{
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_pkey(NULL, own, NULL);
    size_t size = DIKE_SHARED_SECRET_SIZE;
    bool agreed = context && EVP_PKEY_derive_init(context) == 1 &&
                  EVP_PKEY_derive_set_peer(context, peer) == 1 &&
                  EVP_PKEY_derive(context, secret, &size) == 1 && size == DIKE_SHARED_SECRET_SIZE;

    EVP_PKEY_CTX_free(context);
    return agreed ? 0 : dike_openssl_fail(error, -EINVAL, "cannot agree on a key");
}
