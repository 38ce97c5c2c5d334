#include "common/tpm/endorsement.h"

#include <errno.h>

#include "common/tpm/quote.h"
#include "common/tpm/wire.h"

enum {
    NV_CHUNK = 512, /* what every TPM reads at once */
    EK_ATTRIBUTES = TPMA_OBJECT_FIXEDTPM | TPMA_OBJECT_FIXEDPARENT |
                    TPMA_OBJECT_SENSITIVEDATAORIGIN | TPMA_OBJECT_ADMINWITHPOLICY |
                    TPMA_OBJECT_RESTRICTED | TPMA_OBJECT_DECRYPT,
};

/* The constants of the TCG's EK Credential Profile: its templates L-2, H-3 and L-1. */
#define POLICY_A_SHA256                                                                            \
    "\x83\x71\x97\x67\x44\x84\xb3\xf8\x1a\x90\xcc\x8d\x46\xa5\xd7\x24"                             \
    "\xfd\x52\xd7\x6e\x06\x52\x0b\x64\xf2\xa1\xda\x1b\x33\x14\x69\xaa"
#define POLICY_B_SHA384                                                                            \
    "\xb2\x6e\x7d\x28\xd1\x1a\x50\xbc\x53\xd8\x82\xbc\xf5\xfd\x3a\x1a"                             \
    "\x07\x41\x48\xbb\x35\xd3\xb4\xe4\xcb\x1c\x0a\xd9\xbd\xe4\x19\xca"                             \
    "\xcb\x47\xba\x09\x69\x96\x46\x15\x0f\x9f\xc0\x00\xf3\xf8\x0e\x12"

static const TPMT_PUBLIC p256_model = {
    .type = TPM2_ALG_ECC,
    .nameAlg = TPM2_ALG_SHA256,
    .objectAttributes = EK_ATTRIBUTES,
    .authPolicy = {32, POLICY_A_SHA256},
    .parameters.eccDetail.symmetric = {TPM2_ALG_AES, {.aes = 128}, {.aes = TPM2_ALG_CFB}},
    .parameters.eccDetail.scheme.scheme = TPM2_ALG_NULL,
    .parameters.eccDetail.curveID = TPM2_ECC_NIST_P256,
    .parameters.eccDetail.kdf.scheme = TPM2_ALG_NULL,
    .unique.ecc = {.x.size = 32, .y.size = 32},
};

static const TPMT_PUBLIC p384_model = {
    .type = TPM2_ALG_ECC,
    .nameAlg = TPM2_ALG_SHA384,
    .objectAttributes = EK_ATTRIBUTES | TPMA_OBJECT_USERWITHAUTH,
    .authPolicy = {48, POLICY_B_SHA384},
    .parameters.eccDetail.symmetric = {TPM2_ALG_AES, {.aes = 256}, {.aes = TPM2_ALG_CFB}},
    .parameters.eccDetail.scheme.scheme = TPM2_ALG_NULL,
    .parameters.eccDetail.curveID = TPM2_ECC_NIST_P384,
    .parameters.eccDetail.kdf.scheme = TPM2_ALG_NULL,
};

static const TPMT_PUBLIC rsa_model = {
    .type = TPM2_ALG_RSA,
    .nameAlg = TPM2_ALG_SHA256,
    .objectAttributes = EK_ATTRIBUTES,
    .authPolicy = {32, POLICY_A_SHA256},
    .parameters.rsaDetail.symmetric = {TPM2_ALG_AES, {.aes = 128}, {.aes = TPM2_ALG_CFB}},
    .parameters.rsaDetail.scheme.scheme = TPM2_ALG_NULL,
    .parameters.rsaDetail.keyBits = 2048,
    .unique.rsa.size = 256,
};

/* RSA is last because a TPM can take a minute to derive it. */
static const struct {
    TPM2_HANDLE certificate_index;
    const TPMT_PUBLIC *model;
} kinds[] = {{0x01c0000a, &p256_model}, {0x01c00016, &p384_model}, {0x01c00002, &rsa_model}};

bool dike_ek_is_standard(const TPMT_PUBLIC *ek)
{
    struct dike_writer shown = {0};
    bool same = false;

    dike_write_tpm(&shown, TPMT_PUBLIC, ek);
    for (size_t i = 0; !same && i < DIKE_COUNT(kinds); i++) {
        TPMT_PUBLIC model = *kinds[i].model;
        struct dike_writer expected = {0};

        model.unique = ek->unique;
        dike_write_tpm(&expected, TPMT_PUBLIC, &model);
        same = !shown.failed && !expected.failed && shown.size == expected.size &&
               memcmp(shown.data, expected.data, shown.size) == 0;
        dike_writer_free(&expected);
    }
    dike_writer_free(&shown);
    return same;
}

static int read_certificate(struct dike_tpm *tpm, ESYS_TR index, struct dike_endorsement *into,
                            struct dike_error *error)
{
    static const char what[] = "read its EK certificate";
    TPM2B_NV_PUBLIC *public = NULL;
    int status = dike_tpm_check(Esys_NV_ReadPublic(tpm->esys, index, ESYS_TR_NONE, ESYS_TR_NONE,
                                                   ESYS_TR_NONE, &public, NULL),
                                what, error);

    if (status < 0)
        return status;
    size_t size = public->nvPublic.dataSize;
    ESYS_TR reader = public->nvPublic.attributes & TPMA_NV_AUTHREAD ? index : ESYS_TR_RH_OWNER;
    Esys_Free(public);

    into->certificate_size = size < DIKE_EK_CERTIFICATE_MAX ? size : DIKE_EK_CERTIFICATE_MAX;
    for (size_t at = 0; status == 0 && at < into->certificate_size; at += NV_CHUNK) {
        size_t left = into->certificate_size - at;
        uint16_t count = left < NV_CHUNK ? (uint16_t)left : NV_CHUNK;
        TPM2B_MAX_NV_BUFFER *chunk = NULL;

        status =
            dike_tpm_check(Esys_NV_Read(tpm->esys, reader, index, ESYS_TR_PASSWORD, ESYS_TR_NONE,
                                        ESYS_TR_NONE, count, (uint16_t)at, &chunk),
                           what, error);
        if (status == 0)
            memcpy(into->certificate + at, chunk->buffer, count);
        Esys_Free(chunk);
    }
    return status;
}

int dike_tpm_endorsement(struct dike_tpm *tpm, struct dike_endorsement *endorsement, ESYS_TR *ek,
                         ESYS_TR *ak, struct dike_error *error)
{
    for (size_t i = 0; i < DIKE_COUNT(kinds); i++) {
        ESYS_TR index;

        if (Esys_TR_FromTPMPublic(tpm->esys, kinds[i].certificate_index, ESYS_TR_NONE, ESYS_TR_NONE,
                                  ESYS_TR_NONE, &index) != TSS2_RC_SUCCESS)
            continue;
        int status = read_certificate(tpm, index, endorsement, error);
        if (status == 0)
            status = dike_tpm_derive(tpm, ESYS_TR_RH_ENDORSEMENT, kinds[i].model, ek,
                                     &endorsement->ek, error);
        return status < 0 ? status : dike_tpm_attestation_key(tpm, ak, &endorsement->ak, error);
    }
    return dike_fail(error, -ENOKEY,
                     "the TPM holds no EK certificate for RSA 2048, P-256 or P-384; get one from "
                     "its maker and write it to the standard NV index");
}

/* The older templates let only a session that knows the endorsement password use the EK. */
static int open_ek_session(struct dike_tpm *tpm, ESYS_TR *session, struct dike_error *error)
{
    TSS2_RC code = Esys_StartAuthSession(
        tpm->esys, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, NULL,
        TPM2_SE_POLICY, &(TPMT_SYM_DEF){.algorithm = TPM2_ALG_NULL}, TPM2_ALG_SHA256, session);

    if (code == TSS2_RC_SUCCESS)
        code = Esys_PolicySecret(tpm->esys, ESYS_TR_RH_ENDORSEMENT, *session, ESYS_TR_PASSWORD,
                                 ESYS_TR_NONE, ESYS_TR_NONE, NULL, NULL, NULL, 0, NULL, NULL);
    return dike_tpm_check(code, "authorise the use of its EK", error);
}

int dike_tpm_solve(struct dike_tpm *tpm, const TPMT_PUBLIC *ek_public, ESYS_TR ek, ESYS_TR ak,
                   const struct dike_riddle *riddle, TPM2B_DIGEST *answer, struct dike_error *error)
{
    bool by_password = ek_public->objectAttributes & TPMA_OBJECT_USERWITHAUTH;
    ESYS_TR session = ESYS_TR_NONE;
    TPM2B_DIGEST *opened = NULL;
    int status = by_password ? 0 : open_ek_session(tpm, &session, error);

    if (status == 0)
        status = dike_tpm_check(Esys_ActivateCredential(tpm->esys, ak, ek, ESYS_TR_PASSWORD,
                                                        by_password ? ESYS_TR_PASSWORD : session,
                                                        ESYS_TR_NONE, &riddle->wrapped,
                                                        &riddle->seed, &opened),
                                "prove that it holds both the EK and the AK", error);
    if (status == 0)
        *answer = *opened;
    Esys_Free(opened);
    dike_tpm_unload(tpm, session);
    return status;
}

void dike_write_endorsement(struct dike_writer *writer, const struct dike_endorsement *endorsement)
{
    dike_write_blob(writer,
                    (struct dike_bytes){endorsement->certificate, endorsement->certificate_size});
    dike_write_tpm(writer, TPMT_PUBLIC, &endorsement->ek);
    dike_write_tpm(writer, TPMT_PUBLIC, &endorsement->ak);
}

void dike_read_endorsement(struct dike_reader *reader, struct dike_endorsement *endorsement)
{
    struct dike_bytes certificate = dike_read_blob(reader, DIKE_EK_CERTIFICATE_MAX);

    endorsement->certificate_size = certificate.size;
    if (certificate.size > 0)
        memcpy(endorsement->certificate, certificate.data, certificate.size);
    dike_read_tpm(reader, TPMT_PUBLIC, &endorsement->ek);
    dike_read_tpm(reader, TPMT_PUBLIC, &endorsement->ak);
}
