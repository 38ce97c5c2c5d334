/* Private keys at rest: sealed to the TPM or encrypted with a passphrase. Thread-safe. */
#ifndef DIKE_VAULT_VAULT_H
#define DIKE_VAULT_VAULT_H

#include "common/pki/key.h"

/*
 * A new key is protected by the first of these that exists: `passphrase_file`, the systemd
 * credential "dike-passphrase", `tpm`, a passphrase typed on the terminal. Either may be NULL.
 */
struct dike_vault {
    char *tpm; /* a TCTI */
    char *passphrase_file;
};

/* The rows of a configuration table for the vault at `field` of `type`. */
#define DIKE_VAULT_KEYS(type_, field)                                                              \
    {.name = "tpm",                                                                                \
     .type = DIKE_CONFIG_TEXT,                                                                     \
     .offset = offsetof(type_, field) + offsetof(struct dike_vault, tpm)},                         \
    {                                                                                              \
        .name = "passphrase_file", .type = DIKE_CONFIG_PATH,                                       \
        .offset = offsetof(type_, field) + offsetof(struct dike_vault, passphrase_file)            \
    }

/* Returns -ENOENT only if there is no such key. Refuses one that is not protected. */
int dike_vault_load(const struct dike_vault *vault, const char *path, EVP_PKEY **key,
                    struct dike_error *error);

/* Writes the key with mode 0600. Returns -EEXIST rather than overwrite one. */
int dike_vault_store(const struct dike_vault *vault, const char *path, const EVP_PKEY *key,
                     struct dike_error *error);

/* Loads the key, making it first if there is none. Processes that race get the same key. */
int dike_vault_ensure(const struct dike_vault *vault, const char *path, EVP_PKEY **key,
                      struct dike_error *error);

#endif
