/* The endorsement key (EK): the one key of a TPM that its maker vouches for. */
#ifndef DIKE_TPM_ENDORSEMENT_H
#define DIKE_TPM_ENDORSEMENT_H

#include "common/codec/writer.h"
#include "common/tpm/device.h"

enum {
    DIKE_EK_CERTIFICATE_MAX = 16384
};

/* What a TPM shows to be enrolled. */
struct dike_endorsement {
    uint8_t certificate[DIKE_EK_CERTIFICATE_MAX]; /* DER: the EK's, then any of its maker's CAs */
    size_t certificate_size;
    TPMT_PUBLIC ek;
    TPMT_PUBLIC ak;
};

/* A secret that only the TPM with both that EK and that AK can open. */
struct dike_credential_challenge {
    TPM2B_ID_OBJECT wrapped;
    TPM2B_ENCRYPTED_SECRET seed;
};

/* Fills the empty `certificates` with the DER of those in a PEM or DER file. */
int dike_ek_certificates_load(const char *path, struct dike_writer *certificates,
                              struct dike_error *error);

/*
 * Finds the EK certificate and its chain, among the `supplied` ones and then in the TPM, and loads
 * that EK and the AK.
 */
int dike_tpm_endorsement(struct dike_tpm *tpm, struct dike_bytes supplied,
                         struct dike_endorsement *endorsement, ESYS_TR *ek, ESYS_TR *ak,
                         struct dike_error *error);

/* TPM2_ActivateCredential. */
int dike_tpm_activate_credential(struct dike_tpm *tpm, const TPMT_PUBLIC *ek_public, ESYS_TR ek,
                                 ESYS_TR ak, const struct dike_credential_challenge *challenge,
                                 TPM2B_DIGEST *answer, struct dike_error *error);

void dike_write_endorsement(struct dike_writer *writer, const struct dike_endorsement *endorsement);
void dike_read_endorsement(struct dike_reader *reader, struct dike_endorsement *endorsement);

#endif
