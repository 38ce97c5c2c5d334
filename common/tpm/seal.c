#include "common/tpm/seal.h"

#include <errno.h>
#include <string.h>

#include "common/tpm/device.h"
#include "common/tpm/wire.h"

enum {
    SEALED_VERSION = 1,
    SECRET_MAX = 128,
    /*
     * A TPM counts a power cut as a wrong password if an object without NODA was used before it,
     * and soon locks out. These objects have no password to guess.
     */
    BOUND = TPMA_OBJECT_FIXEDTPM | TPMA_OBJECT_FIXEDPARENT | TPMA_OBJECT_USERWITHAUTH |
            TPMA_OBJECT_NODA,
};

static const TPMT_PUBLIC parent_model = {
    .type = TPM2_ALG_ECC,
    .nameAlg = TPM2_ALG_SHA256,
    .objectAttributes =
        BOUND | TPMA_OBJECT_SENSITIVEDATAORIGIN | TPMA_OBJECT_RESTRICTED | TPMA_OBJECT_DECRYPT,
    .parameters.eccDetail.symmetric = {TPM2_ALG_AES, {.aes = 128}, {.aes = TPM2_ALG_CFB}},
    .parameters.eccDetail.scheme.scheme = TPM2_ALG_NULL,
    .parameters.eccDetail.curveID = TPM2_ECC_NIST_P256,
    .parameters.eccDetail.kdf.scheme = TPM2_ALG_NULL,
};

static const TPM2B_PUBLIC secret_model = {
    .publicArea.type = TPM2_ALG_KEYEDHASH,
    .publicArea.nameAlg = TPM2_ALG_SHA256,
    .publicArea.objectAttributes = BOUND,
    .publicArea.parameters.keyedHashDetail.scheme.scheme = TPM2_ALG_NULL,
};

static int open_parent(const char *tcti, struct dike_tpm *tpm, ESYS_TR *parent,
                       struct dike_error *error)
{
    int status = dike_tpm_open(tcti, tpm, error);

    return status < 0 ? status
                      : dike_tpm_derive(tpm, ESYS_TR_RH_OWNER, &parent_model, parent, NULL, error);
}

int dike_tpm_seal(const char *tcti, struct dike_bytes secret, struct dike_writer *sealed,
                  struct dike_error *error)
{
    TPM2B_SENSITIVE_CREATE contents = {.sensitive.data.size = (uint16_t)secret.size};
    TPM2B_PRIVATE *private = NULL;
    TPM2B_PUBLIC *public = NULL;
    struct dike_tpm tpm;
    ESYS_TR parent;

    if (secret.size > SECRET_MAX)
        return dike_fail(error, -EMSGSIZE, "a TPM seals at most %d bytes", SECRET_MAX);
    memcpy(contents.sensitive.data.buffer, secret.data, secret.size);
    int status = open_parent(tcti, &tpm, &parent, error);
    if (status == 0)
        status = dike_tpm_check(Esys_Create(tpm.esys, parent, ESYS_TR_PASSWORD, ESYS_TR_NONE,
                                            ESYS_TR_NONE, &contents, &secret_model, NULL,
                                            &(TPML_PCR_SELECTION){0}, &private, &public, NULL, NULL,
                                            NULL),
                                "seal a key", error);
    dike_tpm_close(&tpm);
    explicit_bzero(&contents, sizeof(contents));
    if (status == 0) {
        dike_write_u8(sealed, SEALED_VERSION);
        dike_write_tpm(sealed, TPM2B_PUBLIC, public);
        dike_write_tpm(sealed, TPM2B_PRIVATE, private);
        if (sealed->failed)
            status = dike_fail(error, -ENOMEM, "out of memory");
    }
    Esys_Free(private);
    Esys_Free(public);
    return status;
}

static int load(struct dike_tpm *tpm, ESYS_TR parent, const TPM2B_PUBLIC *public,
                const TPM2B_PRIVATE *private, ESYS_TR *object, struct dike_error *error)
{
    TSS2_RC code = Esys_Load(tpm->esys, parent, ESYS_TR_PASSWORD, ESYS_TR_NONE, ESYS_TR_NONE,
                             private, public, object);

    if (code == (TPM2_RC_INTEGRITY | TPM2_RC_P | TPM2_RC_1))
        return dike_fail(error, -EKEYREJECTED,
                         "the key was sealed by another TPM, or this one has been cleared since");
    return dike_tpm_check(code, "load the sealed key", error);
}

int dike_tpm_unseal(const char *tcti, struct dike_bytes sealed, uint8_t *secret, size_t size,
                    struct dike_error *error)
{
    struct dike_reader reader = dike_reader_of(sealed);
    TPM2B_SENSITIVE_DATA *contents = NULL;
    TPM2B_PRIVATE private;
    TPM2B_PUBLIC public;
    struct dike_tpm tpm;
    ESYS_TR parent;
    ESYS_TR object;

    dike_reader_require(&reader, dike_read_u8(&reader) == SEALED_VERSION);
    dike_read_tpm(&reader, TPM2B_PUBLIC, &public);
    dike_read_tpm(&reader, TPM2B_PRIVATE, &private);
    if (!dike_reader_done(&reader))
        return dike_fail(error, -EINVAL, "not a sealed key of version %d", SEALED_VERSION);

    int status = open_parent(tcti, &tpm, &parent, error);
    if (status == 0)
        status = load(&tpm, parent, &public, &private, &object, error);
    if (status == 0)
        status = dike_tpm_check(
            Esys_Unseal(tpm.esys, object, ESYS_TR_PASSWORD, ESYS_TR_NONE, ESYS_TR_NONE, &contents),
            "unseal the key", error);
    dike_tpm_close(&tpm);
    if (status != 0)
        return status;
    if (contents->size == size)
        memcpy(secret, contents->buffer, size);
    else
        status = dike_fail(error, -EINVAL, "what was sealed is not a key");
    explicit_bzero(contents, sizeof(*contents));
    Esys_Free(contents);
    return status;
}
