#include "common/tpm/nv.h"

#include <errno.h>
#include <sys/param.h>

enum {
    CHUNK = 512 /* what every TPM reads at once */
};

static const char what[] = "read what its maker stored in it";

static int read_index(struct dike_tpm *tpm, ESYS_TR index, struct dike_writer *contents,
                      struct dike_error *error)
{
    TPM2B_NV_PUBLIC *public = NULL;
    int status = dike_tpm_check(Esys_NV_ReadPublic(tpm->esys, index, ESYS_TR_NONE, ESYS_TR_NONE,
                                                   ESYS_TR_NONE, &public, NULL),
                                what, error);

    if (status < 0)
        return status;
    size_t size = public->nvPublic.attributes & TPMA_NV_WRITTEN ? public->nvPublic.dataSize : 0;
    ESYS_TR reader = public->nvPublic.attributes & TPMA_NV_AUTHREAD ? index : ESYS_TR_RH_OWNER;
    Esys_Free(public);

    for (size_t at = 0; status == 0 && at < size; at += CHUNK) {
        TPM2B_MAX_NV_BUFFER *chunk = NULL;

        status = dike_tpm_check(Esys_NV_Read(tpm->esys, reader, index, ESYS_TR_PASSWORD,
                                             ESYS_TR_NONE, ESYS_TR_NONE,
                                             (uint16_t)MIN(size - at, CHUNK), (uint16_t)at, &chunk),
                                what, error);
        if (status == 0)
            dike_write_bytes(contents, chunk->buffer, chunk->size);
        Esys_Free(chunk);
    }
    return contents->failed ? dike_fail(error, -ENOMEM, "out of memory") : status;
}

/* Gives the lowest index from `*next` on, or 0 if there is none. */
static int find_index(struct dike_tpm *tpm, TPM2_HANDLE *next, struct dike_error *error)
{
    TPMS_CAPABILITY_DATA *found = NULL;
    int status =
        dike_tpm_check(Esys_GetCapability(tpm->esys, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE,
                                          TPM2_CAP_HANDLES, *next, 1, NULL, &found),
                       what, error);

    *next = status == 0 && found->data.handles.count > 0 ? found->data.handles.handle[0] : 0;
    Esys_Free(found);
    return status;
}

int dike_tpm_read_nv(struct dike_tpm *tpm, TPM2_HANDLE first, TPM2_HANDLE last,
                     struct dike_writer *contents, struct dike_error *error)
{
    for (TPM2_HANDLE next = first;; first = ++next) {
        ESYS_TR index;

        int status = find_index(tpm, &next, error);
        if (status < 0 || next < first || next > last)
            return status;
        status = dike_tpm_check(Esys_TR_FromTPMPublic(tpm->esys, next, ESYS_TR_NONE, ESYS_TR_NONE,
                                                      ESYS_TR_NONE, &index),
                                what, error);
        if (status < 0)
            return status;
        status = read_index(tpm, index, contents, error);
        Esys_TR_Close(tpm->esys, &index);
        if (status < 0)
            return status;
    }
}
