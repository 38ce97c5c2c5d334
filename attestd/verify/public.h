/* A TPM's public keys and signatures, in the forms that OpenSSL takes. */
#ifndef DIKE_ATTESTD_PUBLIC_H
#define DIKE_ATTESTD_PUBLIC_H

#include <tss2/tss2_tpm2_types.h>

#include "common/pki/key.h"

/* Right-aligns `number` in `size` bytes, as a TPM may drop leading zeros. False if too long. */
bool attestd_pad(const TPM2B_ECC_PARAMETER *number, uint8_t *out, size_t size);

enum {
    ATTESTD_COORDINATE_MAX = 66
};

struct attestd_curve {
    TPMI_ECC_CURVE id;
    const char *name; /* OpenSSL's */
    size_t width;     /* of a coordinate */
};

/* P-256, P-384 or P-521, or NULL. */
const struct attestd_curve *attestd_curve_of(const TPMT_PUBLIC *public);

/* An RSA key, one on those curves, or NULL. Free it with EVP_PKEY_free(). */
EVP_PKEY *attestd_public_key(const TPMT_PUBLIC *public);

#endif
