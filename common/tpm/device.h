/* A connection to this machine's TPM. Hold one briefly: other processes may be waiting for it. */
#ifndef DIKE_TPM_DEVICE_H
#define DIKE_TPM_DEVICE_H

#include <tss2/tss2_esys.h>

#include "common/base/error.h"

struct dike_tpm {
    ESYS_CONTEXT *esys;
    TSS2_TCTI_CONTEXT *tcti;
    int lock;
};

/* `tcti` is as tpm2-tools spells it: "device:/dev/tpmrm0" or "swtpm:port=2321". */
int dike_tpm_open(const char *tcti, struct dike_tpm *tpm, struct dike_error *error);

/* Unloads whatever was loaded. Safe after a failed dike_tpm_open(). */
void dike_tpm_close(struct dike_tpm *tpm);

/* Returns 0 for success; otherwise sets "the TPM cannot WHAT: its reason" and returns -EIO. */
int dike_tpm_check(TSS2_RC code, const char *what, struct dike_error *error);

/* Loads the key that `hierarchy` always derives from `model`. `public` may be NULL. */
int dike_tpm_derive(struct dike_tpm *tpm, ESYS_TR hierarchy, const TPMT_PUBLIC *model, ESYS_TR *key,
                    TPMT_PUBLIC *public, struct dike_error *error);

/* Frees the slot of a key or session, of which a TPM may have only three. Takes ESYS_TR_NONE. */
void dike_tpm_unload(struct dike_tpm *tpm, ESYS_TR handle);

#endif
