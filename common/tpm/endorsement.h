/* The endorsement key (EK): the one key of a TPM that its maker vouches for. */
#ifndef DIKE_TPM_ENDORSEMENT_H
#define DIKE_TPM_ENDORSEMENT_H

#include "common/codec/writer.h"
#include "common/tpm/device.h"

enum {
    DIKE_EK_CERTIFICATE_MAX = 4096
};

/* What a TPM shows to be enrolled. */
struct dike_endorsement {
    uint8_t certificate[DIKE_EK_CERTIFICATE_MAX]; /* DER, and any padding that follows it in NV */
    size_t certificate_size;
    TPMT_PUBLIC ek;
    TPMT_PUBLIC ak;
};

/* A secret that only the TPM with both that EK and that AK can open. */
struct dike_riddle {
    TPM2B_ID_OBJECT wrapped;
    TPM2B_ENCRYPTED_SECRET seed;
};

/* Reads the first EK certificate that the TPM holds, and loads that EK and the AK. */
int dike_tpm_endorsement(struct dike_tpm *tpm, struct dike_endorsement *endorsement, ESYS_TR *ek,
                         ESYS_TR *ak, struct dike_error *error);

/* TPM2_ActivateCredential. */
int dike_tpm_solve(struct dike_tpm *tpm, const TPMT_PUBLIC *ek_public, ESYS_TR ek, ESYS_TR ak,
                   const struct dike_riddle *riddle, TPM2B_DIGEST *answer,
                   struct dike_error *error);

/* Whether `ek`, but for the key itself, is one of the TCG's standard templates. */
bool dike_ek_is_standard(const TPMT_PUBLIC *ek);

void dike_write_endorsement(struct dike_writer *writer, const struct dike_endorsement *endorsement);
void dike_read_endorsement(struct dike_reader *reader, struct dike_endorsement *endorsement);

#endif
