/* The attestation key (AK), and the statements about PCRs that it signs. */
#ifndef DIKE_TPM_QUOTE_H
#define DIKE_TPM_QUOTE_H

#include "common/codec/writer.h"
#include "common/pki/key.h"
#include "common/tpm/device.h"

enum {
    DIKE_PCR_COUNT = 24
};

/* Registers of the SHA-256 bank. */
struct dike_pcrs {
    uint32_t selected; /* bit N stands for PCR N */
    uint8_t values[DIKE_PCR_COUNT][DIKE_DIGEST_SIZE];
};

struct dike_quote {
    TPM2B_ATTEST statement;
    TPMT_SIGNATURE signature;
    struct dike_pcrs pcrs; /* unsigned: the statement holds only their digest */
};

/* What dike_tpm_attestation_key() derives its key from. */
extern const TPMT_PUBLIC dike_attestation_key_model;

/* Loads the AK, which is the same each time, so that a machine has nothing to store or lose. */
int dike_tpm_attestation_key(struct dike_tpm *tpm, ESYS_TR *key, TPMT_PUBLIC *public,
                             struct dike_error *error);

int dike_tpm_read_pcrs(struct dike_tpm *tpm, uint32_t selected, struct dike_pcrs *pcrs,
                       struct dike_error *error);

/* Has `key` sign the selected PCRs together with `binding`. */
int dike_tpm_quote(struct dike_tpm *tpm, ESYS_TR key, uint32_t selected,
                   const uint8_t binding[DIKE_DIGEST_SIZE], struct dike_quote *quote,
                   struct dike_error *error);

/* The PCRs that `list` selects. False if it is anything but one selection of the SHA-256 bank. */
bool dike_pcrs_selected(const TPML_PCR_SELECTION *list, uint32_t *selected);

void dike_write_quote(struct dike_writer *writer, const struct dike_quote *quote);
void dike_read_quote(struct dike_reader *reader, struct dike_quote *quote);

#endif
