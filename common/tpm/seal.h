/* Secrets that only one TPM can read back. */
#ifndef DIKE_TPM_SEAL_H
#define DIKE_TPM_SEAL_H

#include "common/codec/writer.h"

/* Appends the sealed form of a secret of at most 128 bytes. */
int dike_tpm_seal(const char *tcti, struct dike_bytes secret, struct dike_writer *sealed,
                  struct dike_error *error);

/* Recovers a secret of exactly `size` bytes. Returns -EKEYREJECTED if another TPM sealed it. */
int dike_tpm_unseal(const char *tcti, struct dike_bytes sealed, uint8_t *secret, size_t size,
                    struct dike_error *error);

#endif
