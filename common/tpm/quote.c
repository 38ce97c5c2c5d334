#include "common/tpm/quote.h"

#include <errno.h>

#include "common/tpm/wire.h"

const TPMT_PUBLIC dike_attestation_key_model = {
    .type = TPM2_ALG_ECC,
    .nameAlg = TPM2_ALG_SHA256,
    /* Without NODA, each power cut would count as a wrong password, and a few lock the TPM out. */
    .objectAttributes = TPMA_OBJECT_FIXEDTPM | TPMA_OBJECT_FIXEDPARENT |
                        TPMA_OBJECT_SENSITIVEDATAORIGIN | TPMA_OBJECT_USERWITHAUTH |
                        TPMA_OBJECT_NODA | TPMA_OBJECT_RESTRICTED | TPMA_OBJECT_SIGN_ENCRYPT,
    .parameters.eccDetail.symmetric.algorithm = TPM2_ALG_NULL,
    .parameters.eccDetail.scheme = {TPM2_ALG_ECDSA, {.ecdsa = {TPM2_ALG_SHA256}}},
    .parameters.eccDetail.curveID = TPM2_ECC_NIST_P256,
    .parameters.eccDetail.kdf.scheme = TPM2_ALG_NULL,
    .unique.ecc.x = {4, "dike"},
};

int dike_tpm_attestation_key(struct dike_tpm *tpm, ESYS_TR *key, TPMT_PUBLIC *public,
                             struct dike_error *error)
{
    return dike_tpm_derive(tpm, ESYS_TR_RH_ENDORSEMENT, &dike_attestation_key_model, key, public,
                           error);
}

static TPML_PCR_SELECTION selection_of(uint32_t selected)
{
    return (TPML_PCR_SELECTION){
        .count = 1,
        .pcrSelections = {{
            .hash = TPM2_ALG_SHA256,
            .sizeofSelect = DIKE_PCR_COUNT / 8,
            .pcrSelect = {(uint8_t)selected, (uint8_t)(selected >> 8), (uint8_t)(selected >> 16)},
        }},
    };
}

bool dike_pcrs_selected(const TPML_PCR_SELECTION *list, uint32_t *selected)
{
    const TPMS_PCR_SELECTION *bank = &list->pcrSelections[0];

    *selected = 0;
    if (list->count != 1 || bank->hash != TPM2_ALG_SHA256 || bank->sizeofSelect > sizeof(*selected))
        return false;
    for (unsigned i = 0; i < bank->sizeofSelect; i++)
        *selected |= (uint32_t)bank->pcrSelect[i] << (8 * i);
    return true;
}

/* A TPM answers with at most eight of the registers that it is asked for. */
static int read_some(struct dike_tpm *tpm, uint32_t wanted, struct dike_pcrs *pcrs,
                     struct dike_error *error)
{
    TPML_PCR_SELECTION asked = selection_of(wanted);
    TPML_PCR_SELECTION *given = NULL;
    TPML_DIGEST *values = NULL;
    uint32_t read = 0;
    int status = dike_tpm_check(Esys_PCR_Read(tpm->esys, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE,
                                              &asked, NULL, &given, &values),
                                "read its PCRs", error);

    if (status == 0 && (!dike_pcrs_selected(given, &read) || read == 0 || (read & ~wanted) ||
                        (uint32_t)__builtin_popcount(read) != values->count))
        status = dike_fail(error, -ENOTSUP,
                           "the TPM has no SHA-256 PCRs; turn that bank on in the firmware");
    for (unsigned pcr = 0, next = 0; status == 0 && pcr < DIKE_PCR_COUNT; pcr++) {
        if (read >> pcr & 1)
            memcpy(pcrs->values[pcr], values->digests[next++].buffer, DIKE_DIGEST_SIZE);
    }
    pcrs->selected |= read;
    Esys_Free(given);
    Esys_Free(values);
    return status;
}

int dike_tpm_read_pcrs(struct dike_tpm *tpm, uint32_t selected, struct dike_pcrs *pcrs,
                       struct dike_error *error)
{
    int status = 0;

    *pcrs = (struct dike_pcrs){0};
    while (status == 0 && pcrs->selected != selected)
        status = read_some(tpm, selected & ~pcrs->selected, pcrs, error);
    return status;
}

int dike_tpm_quote(struct dike_tpm *tpm, ESYS_TR key, uint32_t selected,
                   const uint8_t binding[DIKE_DIGEST_SIZE], struct dike_quote *quote,
                   struct dike_error *error)
{
    TPML_PCR_SELECTION selection = selection_of(selected);
    TPM2B_DATA extra = {.size = DIKE_DIGEST_SIZE};
    TPM2B_ATTEST *statement = NULL;
    TPMT_SIGNATURE *signature = NULL;
    int status = dike_tpm_read_pcrs(tpm, selected, &quote->pcrs, error);

    memcpy(extra.buffer, binding, DIKE_DIGEST_SIZE);
    if (status == 0)
        status =
            dike_tpm_check(Esys_Quote(tpm->esys, key, ESYS_TR_PASSWORD, ESYS_TR_NONE, ESYS_TR_NONE,
                                      &extra, &(TPMT_SIG_SCHEME){.scheme = TPM2_ALG_NULL},
                                      &selection, &statement, &signature),
                           "quote its PCRs", error);
    if (status == 0) {
        quote->statement = *statement;
        quote->signature = *signature;
    }
    Esys_Free(statement);
    Esys_Free(signature);
    return status;
}

void dike_write_quote(struct dike_writer *writer, const struct dike_quote *quote)
{
    dike_write_tpm(writer, TPM2B_ATTEST, &quote->statement);
    dike_write_tpm(writer, TPMT_SIGNATURE, &quote->signature);
    dike_write_u32(writer, quote->pcrs.selected);
    for (unsigned pcr = 0; pcr < DIKE_PCR_COUNT; pcr++) {
        if (quote->pcrs.selected >> pcr & 1)
            dike_write_bytes(writer, quote->pcrs.values[pcr], DIKE_DIGEST_SIZE);
    }
}

void dike_read_quote(struct dike_reader *reader, struct dike_quote *quote)
{
    dike_read_tpm(reader, TPM2B_ATTEST, &quote->statement);
    dike_read_tpm(reader, TPMT_SIGNATURE, &quote->signature);
    quote->pcrs = (struct dike_pcrs){.selected = dike_read_u32(reader)};
    dike_reader_require(reader, quote->pcrs.selected >> DIKE_PCR_COUNT == 0);
    for (unsigned pcr = 0; pcr < DIKE_PCR_COUNT; pcr++) {
        if (quote->pcrs.selected >> pcr & 1)
            dike_read_into(reader, quote->pcrs.values[pcr], DIKE_DIGEST_SIZE);
    }
}
