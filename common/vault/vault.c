#include "common/vault/vault.h"

#include <errno.h>
#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/pkcs12.h>

#include "common/base/file.h"
#include "common/tpm/seal.h"
#include "common/vault/passphrase.h"

#define PEM_SEALED "DIKE SEALED KEY"

enum {
    KEY_FILE_MAX = 4000,
    SCALAR_SIZE = 32,
    /* The dearest that `openssl pkey` reads within its memory limit. */
    SCRYPT_N = 16384,
    SCRYPT_R = 8,
    SCRYPT_P = 1,
};

/* What a TPM seals. The scalar is little-endian. */
struct key_pair {
    uint8_t scalar[SCALAR_SIZE];
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
};

static int seal(const char *tcti, const EVP_PKEY *key, BIO *text, struct dike_error *error)
{
    struct dike_writer sealed = {0};
    struct key_pair pair;
    BIGNUM *scalar = NULL;
    int status = dike_key_to_point(key, pair.point, error);

    if (status == 0 && (!EVP_PKEY_get_bn_param(key, OSSL_PKEY_PARAM_PRIV_KEY, &scalar) ||
                        BN_bn2lebinpad(scalar, pair.scalar, SCALAR_SIZE) < 0))
        status = dike_openssl_fail(error, -EINVAL, "the key has no private part");
    if (status == 0)
        status = dike_tpm_seal(tcti, (struct dike_bytes){(const uint8_t *)&pair, sizeof(pair)},
                               &sealed, error);
    if (status == 0 && PEM_write_bio(text, PEM_SEALED, "", sealed.data, (long)sealed.size) <= 0)
        status = dike_openssl_fail(error, -EIO, "cannot encode the key");
    OPENSSL_cleanse(&pair, sizeof(pair));
    BN_clear_free(scalar);
    dike_writer_free(&sealed);
    return status;
}

static EVP_PKEY *key_of(struct key_pair *pair)
{
    uint8_t native[SCALAR_SIZE];
    OSSL_PARAM fields[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, SN_X9_62_prime256v1, 0),
        OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, pair->point,
                                          sizeof(pair->point)),
        OSSL_PARAM_construct_BN(OSSL_PKEY_PARAM_PRIV_KEY, native, sizeof(native)),
        OSSL_PARAM_construct_end(),
    };
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, "EC", NULL);
    BIGNUM *scalar = BN_lebin2bn(pair->scalar, SCALAR_SIZE, NULL);
    EVP_PKEY *key = NULL;

    if (context && scalar && BN_bn2nativepad(scalar, native, SCALAR_SIZE) > 0 &&
        EVP_PKEY_fromdata_init(context) == 1)
        EVP_PKEY_fromdata(context, &key, EVP_PKEY_KEYPAIR, fields);
    OPENSSL_cleanse(native, sizeof(native));
    BN_clear_free(scalar);
    EVP_PKEY_CTX_free(context);
    return key;
}

static int unseal(const char *tcti, struct dike_bytes sealed, EVP_PKEY **key,
                  struct dike_error *error)
{
    struct key_pair pair;

    if (!tcti)
        return dike_fail(error, -ENOKEY,
                         "the key is sealed to a TPM; set tpm in the configuration");
    int status = dike_tpm_unseal(tcti, sealed, (uint8_t *)&pair, sizeof(pair), error);
    if (status == 0)
        *key = key_of(&pair);
    OPENSSL_cleanse(&pair, sizeof(pair));
    return status;
}

static int encrypt_key(const struct dike_vault *vault, const char *path, const EVP_PKEY *key,
                       BIO *text, struct dike_error *error)
{
    char passphrase[DIKE_PASSPHRASE_SIZE];
    int status = dike_passphrase_get(vault->passphrase_file, path, true, passphrase, error);

    if (status < 0)
        return status;

    PKCS8_PRIV_KEY_INFO *plain = EVP_PKEY2PKCS8(key);
    X509_ALGOR *scheme =
        PKCS5_pbe2_set_scrypt(EVP_aes_256_cbc(), NULL, 16, NULL, SCRYPT_N, SCRYPT_R, SCRYPT_P);
    X509_SIG *encrypted =
        plain && scheme ? PKCS8_set0_pbe(passphrase, (int)strlen(passphrase), plain, scheme) : NULL;

    if (!encrypted)
        X509_ALGOR_free(scheme);
    if (!encrypted || !PEM_write_bio_PKCS8(text, encrypted))
        status = dike_openssl_fail(error, -EIO, "cannot encrypt the key");
    OPENSSL_cleanse(passphrase, sizeof(passphrase));
    X509_SIG_free(encrypted);
    PKCS8_PRIV_KEY_INFO_free(plain);
    return status;
}

static int decrypt_key(const struct dike_vault *vault, const char *path, struct dike_bytes der,
                       EVP_PKEY **key, struct dike_error *error)
{
    char passphrase[DIKE_PASSPHRASE_SIZE];
    X509_SIG *encrypted = d2i_X509_SIG(NULL, &der.data, (long)der.size);
    PKCS8_PRIV_KEY_INFO *plain = NULL;
    int status = encrypted
                     ? dike_passphrase_get(vault->passphrase_file, path, false, passphrase, error)
                     : dike_fail(error, -EINVAL, "the key is damaged");

    if (status == 0)
        plain = PKCS8_decrypt(encrypted, passphrase, (int)strlen(passphrase));
    if (plain) {
        *key = EVP_PKCS82PKEY(plain);
    } else if (status == 0) {
        dike_passphrase_forget();
        status = dike_fail(error, -EKEYREJECTED, "the passphrase is wrong");
    }
    OPENSSL_cleanse(passphrase, sizeof(passphrase));
    PKCS8_PRIV_KEY_INFO_free(plain);
    X509_SIG_free(encrypted);
    return status;
}

static int open_key(const struct dike_vault *vault, const char *path, struct dike_bytes text,
                    EVP_PKEY **key, struct dike_error *error)
{
    BIO *memory = BIO_new_mem_buf(text.data, (int)text.size);
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    char *kind = NULL;
    char *header = NULL;
    uint8_t *body = NULL;
    long size = 0;
    int status;

    if (!memory || !PEM_read_bio(memory, &kind, &header, &body, &size))
        status = dike_fail(error, -EINVAL, "not a private key in PEM form");
    else if (strcmp(kind, PEM_SEALED) == 0)
        status = unseal(vault->tpm, (struct dike_bytes){body, (size_t)size}, key, error);
    else if (strcmp(kind, PEM_STRING_PKCS8) == 0)
        status = decrypt_key(vault, path, (struct dike_bytes){body, (size_t)size}, key, error);
    else
        status = dike_fail(error, -EPERM,
                           "not a sealed or encrypted key; `openssl pkcs8 -topk8 -scrypt` "
                           "encrypts one");
    if (status == 0 && (status = dike_key_to_point(*key, point, error)) < 0) {
        EVP_PKEY_free(*key);
        *key = NULL;
    }
    OPENSSL_free(kind);
    OPENSSL_free(header);
    OPENSSL_clear_free(body, (size_t)size);
    BIO_free(memory);
    ERR_clear_error();
    return status;
}

int dike_vault_load(const struct dike_vault *vault, const char *path, EVP_PKEY **key,
                    struct dike_error *error)
{
    struct dike_writer text = {0};

    *key = NULL;
    /* A sealed key is open to whoever can read it and reach the TPM. */
    if (dike_file_check_private(path, "key", error) < 0)
        return -EPERM;
    int status = dike_file_read(path, KEY_FILE_MAX, &text, error);
    if (status == 0 && (status = open_key(vault, path, dike_writer_bytes(&text), key, error)) < 0)
        dike_error_prefix(error, "%s", path);
    dike_writer_free(&text);
    return status;
}

int dike_vault_store(const struct dike_vault *vault, const char *path, const EVP_PKEY *key,
                     struct dike_error *error)
{
    BIO *text = BIO_new(BIO_s_mem());
    char *data;

    if (!text)
        return dike_fail(error, -ENOMEM, "out of memory");
    int status = vault->tpm && !dike_passphrase_on_file(vault->passphrase_file)
                     ? seal(vault->tpm, key, text, error)
                     : encrypt_key(vault, path, key, text, error);
    size_t size = (size_t)BIO_get_mem_data(text, &data);

    if (status < 0)
        dike_error_prefix(error, "cannot protect %s", path);
    else
        status = dike_file_create(path, (struct dike_bytes){(uint8_t *)data, size}, 0600, error);
    BIO_free(text);
    return status;
}

int dike_vault_ensure(const struct dike_vault *vault, const char *path, EVP_PKEY **key,
                      struct dike_error *error)
{
    int status = dike_vault_load(vault, path, key, error);

    if (status != -ENOENT)
        return status;
    status = dike_key_generate(key, error);
    if (status == 0)
        status = dike_vault_store(vault, path, *key, error);
    if (status < 0) {
        EVP_PKEY_free(*key);
        *key = NULL;
    }
    return status == -EEXIST ? dike_vault_load(vault, path, key, error) : status;
}
