#include "common/pki/pem.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include "common/base/file.h"
#include "common/pki/certificate.h"

enum {
    PEM_MAX = 2 * DIKE_CHAIN_MAX
};

static struct dike_bytes written_to(BIO *memory)
{
    char *data;
    long size = BIO_get_mem_data(memory, &data);

    return (struct dike_bytes){(const uint8_t *)data, (size_t)size};
}

static BIO *reader_of(struct dike_bytes text)
{
    return text.size <= PEM_MAX ? BIO_new_mem_buf(text.data, (int)text.size) : NULL;
}

void dike_secret_free(struct dike_writer *secret)
{
    if (secret->data)
        OPENSSL_cleanse(secret->data, secret->capacity);
    dike_writer_free(secret);
}

int dike_key_to_pem(const EVP_PKEY *key, struct dike_writer *text, struct dike_error *error)
{
    BIO *memory = BIO_new(BIO_s_secmem());
    bool encoded = memory && PEM_write_bio_PrivateKey(memory, key, NULL, NULL, 0, NULL, NULL);

    if (encoded)
        dike_write_bytes(text, written_to(memory).data, written_to(memory).size);
    BIO_free(memory);
    return encoded && !text->failed ? 0 : dike_openssl_fail(error, -EIO, "cannot encode the key");
}

int dike_key_from_pem(struct dike_bytes text, EVP_PKEY **key, struct dike_error *error)
{
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    BIO *memory = reader_of(text);

    /* The empty passphrase keeps OpenSSL from prompting on the terminal. */
    *key = memory ? PEM_read_bio_PrivateKey(memory, NULL, NULL, "") : NULL;
    BIO_free(memory);
    ERR_clear_error();
    if (dike_key_to_point(*key, point, NULL) == 0)
        return 0;
    EVP_PKEY_free(*key);
    *key = NULL;
    return dike_fail(error, -EINVAL, "not a P-256 private key in PEM form");
}

int dike_key_load(const char *path, EVP_PKEY **key, struct dike_error *error)
{
    struct dike_writer text = {0};

    *key = NULL;
    if (dike_file_check_private(path, "key", error) < 0)
        return -EPERM;
    int status = dike_file_read(path, PEM_MAX, &text, error);
    if (status == 0 && dike_key_from_pem(dike_writer_bytes(&text), key, error) < 0)
        status = dike_fail_within(error, -EINVAL, "%s", path);
    dike_secret_free(&text);
    return status;
}

int dike_key_store(const char *path, const EVP_PKEY *key, struct dike_error *error)
{
    struct dike_writer text = {0};
    int status = dike_key_to_pem(key, &text, error);

    if (status == 0)
        status = dike_file_create(path, dike_writer_bytes(&text), 0600, error);
    dike_secret_free(&text);
    return status;
}

int dike_public_key_from_pem(const char *text, uint8_t point[DIKE_PUBLIC_KEY_SIZE],
                             struct dike_error *error)
{
    BIO *memory = reader_of(dike_bytes_of(text));
    EVP_PKEY *key = memory ? PEM_read_bio_PUBKEY(memory, NULL, NULL, "") : NULL;
    int status = dike_key_to_point(key, point, NULL);

    EVP_PKEY_free(key);
    BIO_free(memory);
    return status < 0 ? dike_fail(error, status, "not a P-256 public key in PEM form") : 0;
}

/* Publishes what was encoded into `memory`, and frees it. */
static int store_public(const char *path, BIO *memory, bool encoded, struct dike_error *error)
{
    int status = encoded ? dike_file_replace(path, written_to(memory), 0644, error)
                         : dike_openssl_fail(error, -EIO, path);

    BIO_free(memory);
    return status;
}

int dike_public_key_store(const char *path, const EVP_PKEY *key, struct dike_error *error)
{
    BIO *memory = BIO_new(BIO_s_mem());

    return store_public(path, memory, memory && PEM_write_bio_PUBKEY(memory, key), error);
}

int dike_root_store(const char *path, const X509 *root, struct dike_error *error)
{
    BIO *memory = BIO_new(BIO_s_mem());

    return store_public(path, memory, memory && PEM_write_bio_X509(memory, root), error);
}

int dike_chain_store(const char *path, struct dike_bytes chain, struct dike_error *error)
{
    STACK_OF(X509) * certificates;
    int status = dike_chain_parse(chain, &certificates, error);

    if (status < 0)
        return status;
    BIO *memory = BIO_new(BIO_s_mem());
    bool encoded = memory != NULL;
    for (int i = 0; encoded && i < sk_X509_num(certificates); i++)
        encoded = PEM_write_bio_X509(memory, sk_X509_value(certificates, i));
    dike_chain_free(certificates);
    return store_public(path, memory, encoded, error);
}

int dike_chain_load(const char *path, struct dike_writer *chain, struct dike_error *error)
{
    struct dike_writer text = {0};
    int status = dike_file_read(path, PEM_MAX, &text, error);
    BIO *memory = status == 0 ? reader_of(dike_writer_bytes(&text)) : NULL;
    X509 *certificate;

    while (memory && (certificate = PEM_read_bio_X509(memory, NULL, NULL, ""))) {
        dike_chain_append(chain, certificate);
        X509_free(certificate);
    }
    ERR_clear_error();
    if (status == 0 && (chain->size == 0 || chain->failed))
        status = dike_fail(error, -EINVAL, "%s: not a certificate in PEM form", path);
    BIO_free(memory);
    dike_writer_free(&text);
    return status;
}

int dike_root_load(const char *path, X509 **root, struct dike_error *error)
{
    struct dike_writer chain = {0};
    struct dike_identity claims = {0};
    int status = dike_chain_load(path, &chain, error);
    const uint8_t *next = chain.data;

    *root = status == 0 ? d2i_X509(NULL, &next, (long)chain.size) : NULL;
    if (status == 0 && (!*root || dike_certificate_claims(*root, &claims, NULL) < 0 ||
                        claims.role != DIKE_ROLE_PAS)) {
        status = dike_fail(error, -EINVAL, "%s: not the root certificate of a PAS", path);
        X509_free(*root);
        *root = NULL;
    }
    dike_identity_clear(&claims);
    dike_writer_free(&chain);
    return status;
}
