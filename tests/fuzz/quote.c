/* What a machine shows attestd: its endorsement, and quotes, which here any statement can be. */
#include "attestd/verify/quote.h"

#include <openssl/err.h>
#include <openssl/x509.h>
#include <tss2/tss2_mu.h>

#include "attestd/verify/enrolment.h"
#include "attestd/verify/public.h"
#include "tests/fuzz/driver/fuzz.h"
#include "tests/support/pki.h"

enum {
    HALF = DIKE_SIGNATURE_SIZE / 2
};

static const uint8_t binding[DIKE_DIGEST_SIZE] = "a nonce and a key";
static struct attestd_policy policy = {1, {{"good", {.selected = 1, .values = {{7}}}}}};
static struct dike_credential *maker; /* its key stands in for the AK too */
static X509_STORE *makers;
static TPMT_PUBLIC ak;

static void set_number(TPM2B_ECC_PARAMETER *number, const uint8_t bytes[HALF])
{
    number->size = HALF;
    memcpy(number->buffer, bytes, HALF);
}

static void sign(struct dike_quote *quote)
{
    struct dike_bytes statement = {quote->statement.attestationData, quote->statement.size};
    uint8_t signature[DIKE_SIGNATURE_SIZE];

    fuzz_require(dike_key_sign(maker->key, statement, signature, NULL) == 0);
    quote->signature = (TPMT_SIGNATURE){TPM2_ALG_ECDSA, .signature.ecdsa.hash = TPM2_ALG_SHA256};
    set_number(&quote->signature.signature.ecdsa.signatureR, signature);
    set_number(&quote->signature.signature.ecdsa.signatureS, signature + HALF);
}

static bool passes(const struct dike_quote *quote)
{
    const struct attestd_allowed *state;
    struct dike_error error;

    return attestd_check_quote(&ak, quote, binding, &policy, &state, &error) == 0;
}

static void seed_quote(void)
{
    TPMS_ATTEST statement = {
        TPM2_GENERATED_VALUE, TPM2_ST_ATTEST_QUOTE, .extraData.size = DIKE_DIGEST_SIZE,
        .attested.quote = {{1, {{TPM2_ALG_SHA256, 3, {1}}}}, {.size = DIKE_DIGEST_SIZE}}};
    struct dike_quote quote = {.pcrs = policy.states[0].pcrs};
    struct dike_writer input = {0};
    size_t size = 0;

    memcpy(statement.extraData.buffer, binding, sizeof(binding));
    dike_digest((struct dike_bytes){quote.pcrs.values[0], DIKE_DIGEST_SIZE},
                statement.attested.quote.pcrDigest.buffer);
    fuzz_require(Tss2_MU_TPMS_ATTEST_Marshal(&statement, quote.statement.attestationData,
                                             sizeof(quote.statement.attestationData), &size) == 0);
    quote.statement.size = (uint16_t)size;
    sign(&quote);
    fuzz_require(passes(&quote));
    dike_write_quote(&input, &quote);
    fuzz_seed_written(&input);
}

static void seed_endorsement(void)
{
    static struct dike_endorsement endorsement;
    struct dike_writer input = {0};
    uint8_t *end = endorsement.certificate;

    endorsement.ek = endorsement.ak = ak;
    endorsement.certificate_size = (size_t)i2d_X509(maker->root, &end);
    dike_write_endorsement(&input, &endorsement);
    fuzz_seed_written(&input);
}

void fuzz_start(void)
{
    maker = test_pki_root(FUZZ_NOW);
    makers = X509_STORE_new();
    fuzz_require(X509_STORE_add_cert(makers, maker->root));
    ak = dike_attestation_key_model;
    set_number(&ak.unique.ecc.x, maker->identity.key + 1);
    set_number(&ak.unique.ecc.y, maker->identity.key + 1 + HALF);
    seed_quote();
    seed_endorsement();
}

void fuzz_one(struct dike_bytes input)
{
    static struct dike_endorsement endorsement;
    struct dike_reader in = dike_reader_of(input);
    struct dike_error error;
    struct dike_quote quote;

    dike_read_quote(&in, &quote);
    if (dike_reader_done(&in)) {
        passes(&quote);
        sign(&quote);
        fuzz_require(!passes(&quote) || quote.pcrs.values[0][0] == 7);
    }
    in = dike_reader_of(input);
    dike_read_endorsement(&in, &endorsement);
    if (dike_reader_done(&in)) {
        attestd_check_endorsement(makers, &endorsement, FUZZ_NOW, &error);
        EVP_PKEY_free(attestd_public_key(&endorsement.ek));
    }
    ERR_clear_error();
}
