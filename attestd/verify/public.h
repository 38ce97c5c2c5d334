/* A TPM's public keys and signatures, in the forms that OpenSSL takes. */
#ifndef DIKE_ATTESTD_PUBLIC_H
#define DIKE_ATTESTD_PUBLIC_H

#include <tss2/tss2_tpm2_types.h>

#include "common/pki/key.h"

/* Right-aligns `number` in `size` bytes, as a TPM may drop leading zeros. False if too long. */
bool attestd_pad(const TPM2B_ECC_PARAMETER *number, uint8_t *out, size_t size);

/* An RSA, P-256 or P-384 key, or NULL. Free it with EVP_PKEY_free(). */
EVP_PKEY *attestd_public_key(const TPMT_PUBLIC *public);

#endif
