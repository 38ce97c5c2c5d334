/* Reading a TPM's non-volatile memory. */
#ifndef DIKE_TPM_NV_H
#define DIKE_TPM_NV_H

#include "common/codec/writer.h"
#include "common/tpm/device.h"

/* Appends the contents of each index from `first` to `last` that exists and has been written. */
int dike_tpm_read_nv(struct dike_tpm *tpm, TPM2_HANDLE first, TPM2_HANDLE last,
                     struct dike_writer *contents, struct dike_error *error);

#endif
