/* Keys and certificates in files. A plain private key is for cls_dike alone: see vault.h. */
#ifndef DIKE_PKI_PEM_H
#define DIKE_PKI_PEM_H

#include "common/codec/writer.h"
#include "common/pki/key.h"

/* Reads a PKCS#8 P-256 key. Returns -EPERM if users beyond its owner and group have access. */
int dike_key_load(const char *path, EVP_PKEY **key, struct dike_error *error);

/* Writes a private key with mode 0600. Returns -EEXIST rather than overwrite one. */
int dike_key_store(const char *path, const EVP_PKEY *key, struct dike_error *error);

/* Appends the private key as PKCS#8 PEM. Release `text` with dike_secret_free(). */
int dike_key_to_pem(const EVP_PKEY *key, struct dike_writer *text, struct dike_error *error);

int dike_key_from_pem(struct dike_bytes text, EVP_PKEY **key, struct dike_error *error);

/* Wipes the buffer, then frees it. */
void dike_secret_free(struct dike_writer *secret);

int dike_public_key_from_pem(const char *text, uint8_t point[DIKE_PUBLIC_KEY_SIZE],
                             struct dike_error *error);

int dike_public_key_store(const char *path, const EVP_PKEY *key, struct dike_error *error);

/* Appends the file's certificates as a chain, which is yet to be verified. */
int dike_chain_load(const char *path, struct dike_writer *chain, struct dike_error *error);

/* Replaces the file atomically. */
int dike_chain_store(const char *path, struct dike_bytes chain, struct dike_error *error);

/* Reads the PAS's root certificate. Free it with X509_free(). */
int dike_root_load(const char *path, X509 **root, struct dike_error *error);

/* Replaces the file atomically. */
int dike_root_store(const char *path, const X509 *root, struct dike_error *error);

#endif
