/* "Credential Protection" of the TPM 2.0 Library specification, part 1, so attestd needs no TPM. */
#include <errno.h>
#include <openssl/core_names.h>
#include <openssl/hmac.h>
#include <openssl/kdf.h>
#include <openssl/rand.h>
#include <tss2/tss2_mu.h>

#include "attestd/verify/enrolment.h"
#include "attestd/verify/public.h"

enum {
    LENGTH_SIZE = 2, /* before each TPM2B */
    NAME_SIZE = 2 + DIKE_DIGEST_SIZE,
    WRAPPED_SIZE = LENGTH_SIZE + DIKE_DIGEST_SIZE,
};

/* The NUL is part of the label. */
static const char identity_label[] = "IDENTITY";

/* What attestd and the holder of the EK come to share. Its size is that of the EK's digest. */
struct seed {
    const char *digest;
    size_t size;
    uint8_t bytes[TPM2_SHA512_DIGEST_SIZE];
};

static OSSL_PARAM text_field(const char *name, const char *text)
{
    return OSSL_PARAM_construct_utf8_string(name, (char *)text, 0);
}

static OSSL_PARAM bytes_field(const char *name, const void *bytes, size_t size)
{
    return OSSL_PARAM_construct_octet_string(name, (void *)bytes, size);
}

static bool derive(const char *function, const OSSL_PARAM *fields, uint8_t *out, size_t size)
{
    EVP_KDF *kdf = EVP_KDF_fetch(NULL, function, NULL);
    EVP_KDF_CTX *context = kdf ? EVP_KDF_CTX_new(kdf) : NULL;
    bool derived = context && EVP_KDF_derive(context, out, size, fields) == 1;

    EVP_KDF_CTX_free(context);
    EVP_KDF_free(kdf);
    return derived;
}

/* The specification's KDFa is SP 800-108 in counter mode. */
static bool derive_key(const struct seed *seed, const char *label, struct dike_bytes context,
                       uint8_t *key, size_t size)
{
    const OSSL_PARAM fields[] = {
        text_field(OSSL_KDF_PARAM_MAC, "HMAC"),
        text_field(OSSL_KDF_PARAM_DIGEST, seed->digest),
        bytes_field(OSSL_KDF_PARAM_KEY, seed->bytes, seed->size),
        bytes_field(OSSL_KDF_PARAM_SALT, label, strlen(label)),
        bytes_field(OSSL_KDF_PARAM_INFO, context.data, context.size),
        OSSL_PARAM_construct_end(),
    };

    return derive(OSSL_KDF_NAME_KBKDF, fields, key, size);
}

static bool share_by_rsa(EVP_PKEY *ek, struct seed *seed, TPM2B_ENCRYPTED_SECRET *shared)
{
    const OSSL_PARAM fields[] = {
        text_field(OSSL_ASYM_CIPHER_PARAM_PAD_MODE, OSSL_PKEY_RSA_PAD_MODE_OAEP),
        text_field(OSSL_ASYM_CIPHER_PARAM_OAEP_DIGEST, seed->digest),
        bytes_field(OSSL_ASYM_CIPHER_PARAM_OAEP_LABEL, identity_label, sizeof(identity_label)),
        OSSL_PARAM_construct_end(),
    };
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_pkey(NULL, ek, NULL);
    size_t size = sizeof(shared->secret);
    bool made = context && RAND_priv_bytes(seed->bytes, (int)seed->size) == 1 &&
                EVP_PKEY_encrypt_init_ex(context, fields) == 1 &&
                EVP_PKEY_encrypt(context, shared->secret, &size, seed->bytes, seed->size) == 1;

    shared->size = (uint16_t)size;
    EVP_PKEY_CTX_free(context);
    return made;
}

/* ECDH with a key used once, then KDFe, which is SP 800-56C in one step. */
static bool share_by_ecdh(EVP_PKEY *ek, const TPMT_PUBLIC *public, struct seed *seed,
                          TPM2B_ENCRYPTED_SECRET *shared)
{
    const struct attestd_curve *curve = attestd_curve_of(public);
    const size_t width = curve->width;
    uint8_t point[1 + 2 * ATTESTD_COORDINATE_MAX] = {0};
    uint8_t agreed[ATTESTD_COORDINATE_MAX];
    uint8_t info[sizeof(identity_label) + 2 * sizeof(agreed)];
    const OSSL_PARAM fields[] = {
        text_field(OSSL_KDF_PARAM_DIGEST, seed->digest),
        bytes_field(OSSL_KDF_PARAM_KEY, agreed, width),
        bytes_field(OSSL_KDF_PARAM_INFO, info, sizeof(identity_label) + 2 * width),
        OSSL_PARAM_construct_end(),
    };
    EVP_PKEY *own = EVP_PKEY_Q_keygen(NULL, NULL, "EC", curve->name);
    EVP_PKEY_CTX *context = own ? EVP_PKEY_CTX_new_from_pkey(NULL, own, NULL) : NULL;
    TPMS_ECC_POINT sent = {.x.size = (uint16_t)width, .y.size = (uint16_t)width};
    size_t size = width;
    size_t used = 0;
    bool made = context && EVP_PKEY_derive_init(context) == 1 &&
                EVP_PKEY_derive_set_peer(context, ek) == 1 &&
                EVP_PKEY_derive(context, agreed, &size) == 1 &&
                EVP_PKEY_get_octet_string_param(own, OSSL_PKEY_PARAM_ENCODED_PUBLIC_KEY, point,
                                                sizeof(point), &size);

    memcpy(sent.x.buffer, point + 1, width);
    memcpy(sent.y.buffer, point + 1 + width, width);
    memcpy(info, identity_label, sizeof(identity_label));
    memcpy(info + sizeof(identity_label), sent.x.buffer, width);
    made = made &&
           attestd_pad(&public->unique.ecc.x, info + sizeof(identity_label) + width, width) &&
           derive(OSSL_KDF_NAME_SSKDF, fields, seed->bytes, seed->size) &&
           Tss2_MU_TPMS_ECC_POINT_Marshal(&sent, shared->secret, sizeof(shared->secret), &used) ==
               TSS2_RC_SUCCESS;
    shared->size = (uint16_t)used;
    OPENSSL_cleanse(agreed, sizeof(agreed));
    EVP_PKEY_CTX_free(context);
    EVP_PKEY_free(own);
    return made;
}

/* A key's name covers its attributes too, so the TPM vouches for those that we checked. */
static bool name_of(const TPMT_PUBLIC *ak, uint8_t name[NAME_SIZE])
{
    uint8_t encoded[sizeof(*ak)];
    size_t used = 0;

    if (Tss2_MU_TPMT_PUBLIC_Marshal(ak, encoded, sizeof(encoded), &used) != TSS2_RC_SUCCESS)
        return false;
    name[0] = 0;
    name[1] = TPM2_ALG_SHA256;
    dike_digest((struct dike_bytes){encoded, used}, name + 2);
    return true;
}

static bool encrypt_answer(const struct seed *seed, size_t key_size, const uint8_t name[NAME_SIZE],
                           const uint8_t answer[DIKE_DIGEST_SIZE], uint8_t out[WRAPPED_SIZE])
{
    const EVP_CIPHER *cipher = key_size == 16 ? EVP_aes_128_cfb128() : EVP_aes_256_cfb128();
    const uint8_t zero_iv[EVP_MAX_IV_LENGTH] = {0};
    uint8_t plain[WRAPPED_SIZE] = {0, DIKE_DIGEST_SIZE};
    uint8_t key[EVP_MAX_KEY_LENGTH];
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    int size;

    memcpy(plain + LENGTH_SIZE, answer, DIKE_DIGEST_SIZE);
    bool made = context &&
                derive_key(seed, "STORAGE", (struct dike_bytes){name, NAME_SIZE}, key, key_size) &&
                EVP_EncryptInit(context, cipher, key, zero_iv) &&
                EVP_EncryptUpdate(context, out, &size, plain, sizeof(plain));
    OPENSSL_cleanse(key, sizeof(key));
    OPENSSL_cleanse(plain, sizeof(plain));
    EVP_CIPHER_CTX_free(context);
    return made;
}

static bool wrap(const struct seed *seed, const struct dike_endorsement *endorsement,
                 const uint8_t answer[DIKE_DIGEST_SIZE], TPM2B_ID_OBJECT *wrapped)
{
    size_t key_size = endorsement->ek.parameters.asymDetail.symmetric.keyBits.aes / 8U;
    uint8_t covered[WRAPPED_SIZE + NAME_SIZE] = {0};
    uint8_t *name = covered + WRAPPED_SIZE;
    uint8_t *mac = wrapped->credential + LENGTH_SIZE;
    uint8_t key[sizeof(seed->bytes)];
    bool made = name_of(&endorsement->ak, name) &&
                encrypt_answer(seed, key_size, name, answer, covered) &&
                derive_key(seed, "INTEGRITY", (struct dike_bytes){0}, key, seed->size) &&
                HMAC(EVP_get_digestbyname(seed->digest), key, (int)seed->size, covered,
                     sizeof(covered), mac, NULL);

    wrapped->credential[1] = (uint8_t)seed->size;
    memcpy(mac + seed->size, covered, WRAPPED_SIZE);
    wrapped->size = (uint16_t)(LENGTH_SIZE + seed->size + WRAPPED_SIZE);
    OPENSSL_cleanse(key, sizeof(key));
    return made;
}

static struct seed seed_for(TPMI_ALG_HASH hash)
{
    if (hash == TPM2_ALG_SHA512)
        return (struct seed){.digest = "SHA512", .size = TPM2_SHA512_DIGEST_SIZE};
    if (hash == TPM2_ALG_SHA384)
        return (struct seed){.digest = "SHA384", .size = TPM2_SHA384_DIGEST_SIZE};
    return (struct seed){.digest = "SHA256", .size = TPM2_SHA256_DIGEST_SIZE};
}

int attestd_make_credential(const struct dike_endorsement *endorsement,
                            const uint8_t answer[DIKE_DIGEST_SIZE],
                            struct dike_credential_challenge *challenge, struct dike_error *error)
{
    const TPMT_PUBLIC *public = &endorsement->ek;
    struct seed seed = seed_for(public->nameAlg);
    EVP_PKEY *ek = attestd_public_key(public);

    *challenge = (struct dike_credential_challenge){0};
    bool made =
        ek &&
        (public->type == TPM2_ALG_RSA ? share_by_rsa(ek, &seed, &challenge->seed)
                                      : share_by_ecdh(ek, public, &seed, &challenge->seed)) &&
        wrap(&seed, endorsement, answer, &challenge->wrapped);
    OPENSSL_cleanse(&seed, sizeof(seed));
    EVP_PKEY_free(ek);
    return made ? 0 : dike_openssl_fail(error, -EIO, "cannot encrypt to the EK");
}
