#include "attestd/verify/quote.h"

#include <errno.h>
#include <tss2/tss2_mu.h>

#include "attestd/verify/public.h"

uint32_t attestd_policy_selection(const struct attestd_policy *policy)
{
    uint32_t selected = 0;

    for (size_t i = 0; i < policy->count; i++)
        selected |= policy->states[i].pcrs.selected;
    return selected;
}

static bool is_signed_by(const TPMT_PUBLIC *ak, const struct dike_quote *quote)
{
    const TPMS_SIGNATURE_ECC *pair = &quote->signature.signature.ecdsa;
    const size_t half = DIKE_SIGNATURE_SIZE / 2;
    uint8_t signature[DIKE_SIGNATURE_SIZE];
    EVP_PKEY *key = attestd_public_key(ak);
    bool valid =
        key && quote->signature.sigAlg == TPM2_ALG_ECDSA && pair->hash == TPM2_ALG_SHA256 &&
        attestd_pad(&pair->signatureR, signature, half) &&
        attestd_pad(&pair->signatureS, signature + half, half) &&
        dike_key_verify(
            key, (struct dike_bytes){quote->statement.attestationData, quote->statement.size},
            signature);

    EVP_PKEY_free(key);
    return valid;
}

static int read_statement(const TPM2B_ATTEST *bytes, TPMS_ATTEST *statement,
                          struct dike_error *error)
{
    TPM2_GENERATED magic = 0;
    size_t used = 0;

    /* A restricted key signs anyone's bytes, unless they begin with this. */
    if (Tss2_MU_UINT32_Unmarshal(bytes->attestationData, bytes->size, NULL, &magic) !=
            TSS2_RC_SUCCESS ||
        magic != TPM2_GENERATED_VALUE)
        return dike_fail(error, -EKEYREJECTED,
                         "the quote has the wrong magic number, so the TPM did not compose it");
    if (Tss2_MU_TPMS_ATTEST_Unmarshal(bytes->attestationData, bytes->size, &used, statement) !=
            TSS2_RC_SUCCESS ||
        used != bytes->size)
        return dike_fail(error, -EKEYREJECTED, "the quote is malformed");
    if (statement->type != TPM2_ST_ATTEST_QUOTE)
        return dike_fail(error, -EKEYREJECTED, "the statement has type %#x, which is not a quote",
                         statement->type);
    return 0;
}

static bool holds(const uint8_t *field, size_t size, const uint8_t digest[DIKE_DIGEST_SIZE])
{
    return size == DIKE_DIGEST_SIZE && memcmp(field, digest, DIKE_DIGEST_SIZE) == 0;
}

/* The digest does not say which registers went into it: only the signed selection does. */
static int check_values(const TPMS_QUOTE_INFO *signed_part, const struct dike_pcrs *pcrs,
                        uint32_t wanted, struct dike_error *error)
{
    uint8_t joined[sizeof(pcrs->values)];
    uint8_t digest[DIKE_DIGEST_SIZE];
    uint8_t *end = joined;
    uint32_t selected;

    if (!dike_pcrs_selected(&signed_part->pcrSelect, &selected) || selected != wanted)
        return dike_fail(error, -EKEYREJECTED,
                         "the quote's selection of SHA-256 PCRs is 0x%06x, not the policy's 0x%06x",
                         selected, wanted);
    for (unsigned pcr = 0; pcr < DIKE_PCR_COUNT; pcr++) {
        if (wanted >> pcr & 1)
            end = mempcpy(end, pcrs->values[pcr], DIKE_DIGEST_SIZE);
    }
    dike_digest((struct dike_bytes){joined, (size_t)(end - joined)}, digest);
    if (!holds(signed_part->pcrDigest.buffer, signed_part->pcrDigest.size, digest))
        return dike_fail(error, -EKEYREJECTED, "the PCR values do not give the quote's digest");
    return 0;
}

static uint32_t differences(const struct dike_pcrs *allowed, const struct dike_pcrs *found)
{
    uint32_t differing = 0;

    for (unsigned pcr = 0; pcr < DIKE_PCR_COUNT; pcr++) {
        if (memcmp(allowed->values[pcr], found->values[pcr], DIKE_DIGEST_SIZE) != 0)
            differing |= 1U << pcr;
    }
    return differing & allowed->selected;
}

static int find_state(const struct attestd_policy *policy, const struct dike_pcrs *pcrs,
                      const struct attestd_allowed **state, struct dike_error *error)
{
    const struct attestd_allowed *nearest = &policy->states[0];
    uint32_t fewest = UINT32_MAX;
    struct dike_error list = {""};

    for (size_t i = 0; i < policy->count; i++) {
        uint32_t differing = differences(&policy->states[i].pcrs, pcrs);

        if (__builtin_popcount(differing) < __builtin_popcount(fewest)) {
            fewest = differing;
            nearest = &policy->states[i];
        }
    }
    *state = nearest;
    if (fewest == 0)
        return 0;
    for (unsigned pcr = 0; pcr < DIKE_PCR_COUNT; pcr++) {
        if (fewest >> pcr & 1)
            dike_error_set(&list, "%s%s%u", list.text, list.text[0] ? "," : "", pcr);
    }
    /* A state is named after a machine, which may be another tenant's. */
    return dike_fail(error, -EKEYREJECTED,
                     "it is in no allowed state: PCR %s differs from the nearest; if the change is "
                     "meant, the provider can add the state that `dike tpm record` prints",
                     list.text);
}

int attestd_check_quote(const TPMT_PUBLIC *ak, const struct dike_quote *quote,
                        const uint8_t binding[DIKE_DIGEST_SIZE],
                        const struct attestd_policy *policy, const struct attestd_allowed **state,
                        struct dike_error *error)
{
    TPMS_ATTEST statement;

    if (policy->count == 0)
        return dike_fail(error, -EKEYREJECTED, "no state is allowed for the role");
    if (!is_signed_by(ak, quote))
        return dike_fail(error, -EKEYREJECTED, "the quote is not signed by the enrolled AK");

    int status = read_statement(&quote->statement, &statement, error);
    if (status < 0)
        return status;
    if (!holds(statement.extraData.buffer, statement.extraData.size, binding))
        return dike_fail(error, -EKEYREJECTED, "the quote was made for another key, role or nonce");
    status = check_values(&statement.attested.quote, &quote->pcrs, attestd_policy_selection(policy),
                          error);
    return status < 0 ? status : find_state(policy, &quote->pcrs, state, error);
}
