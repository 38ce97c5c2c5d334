/* P-256 keys. Free an EVP_PKEY with EVP_PKEY_free(). Thread-safe. */
#ifndef DIKE_PKI_KEY_H
#define DIKE_PKI_KEY_H

#include <openssl/evp.h>

#include "common/pki/identity.h"

enum {
    DIKE_SIGNATURE_SIZE = 64, /* ECDSA over SHA-256: r, then s, big-endian */
    DIKE_SHARED_SECRET_SIZE = 32,
    DIKE_DIGEST_SIZE = 32,
    DIKE_KEY_ID_SIZE = 8,
    DIKE_KEY_ID_TEXT_SIZE = 2 * DIKE_KEY_ID_SIZE + 1,
};

/* Sets "WHAT: OpenSSL's reason", empties this thread's OpenSSL error queue and returns `status`. */
int dike_openssl_fail(struct dike_error *error, int status, const char *what);

/* SHA-256. */
void dike_digest(struct dike_bytes bytes, uint8_t digest[DIKE_DIGEST_SIZE]);

int dike_key_generate(EVP_PKEY **key, struct dike_error *error);

/* The public point. Returns -EINVAL if `key` is NULL or not a P-256 key. */
int dike_key_to_point(const EVP_PKEY *key, uint8_t point[DIKE_PUBLIC_KEY_SIZE],
                      struct dike_error *error);

/* Returns -EINVAL unless `point` is uncompressed and on the curve. */
int dike_key_from_point(const uint8_t point[DIKE_PUBLIC_KEY_SIZE], EVP_PKEY **key,
                        struct dike_error *error);

/* Writes the first 8 bytes of SHA-256 over the point in hexadecimal, and returns `text`. */
const char *dike_key_id(const uint8_t point[DIKE_PUBLIC_KEY_SIZE],
                        char text[DIKE_KEY_ID_TEXT_SIZE]);

/* The id of a tenant whose first key is `point`. */
struct dike_tid dike_key_tid(const uint8_t point[DIKE_PUBLIC_KEY_SIZE]);

/* `message` should begin with a label for its kind, as one key signs several kinds. */
int dike_key_sign(EVP_PKEY *key, struct dike_bytes message, uint8_t signature[DIKE_SIGNATURE_SIZE],
                  struct dike_error *error);

bool dike_key_verify(EVP_PKEY *key, struct dike_bytes message,
                     const uint8_t signature[DIKE_SIGNATURE_SIZE]);

/* ECDH. Put `secret` through a key derivation function, then wipe it. */
int dike_key_agree(EVP_PKEY *own, EVP_PKEY *peer, uint8_t secret[DIKE_SHARED_SECRET_SIZE],
                   struct dike_error *error);

#endif
