/* The TPM's structures in the TPM's own encoding, each as one blob of Dike's codec. */
#ifndef DIKE_TPM_WIRE_H
#define DIKE_TPM_WIRE_H

#include <tss2/tss2_mu.h>

#include "common/codec/writer.h"

/* Appends `*value`, a TYPE such as TPMT_PUBLIC. No encoding is longer than its structure. */
#define dike_write_tpm(writer, TYPE, value)                                                        \
    do {                                                                                           \
        uint8_t encoded[sizeof(TYPE)];                                                             \
        size_t used = 0;                                                                           \
                                                                                                   \
        if (Tss2_MU_##TYPE##_Marshal((value), encoded, sizeof(encoded), &used) != TSS2_RC_SUCCESS) \
            (writer)->failed = true;                                                               \
        dike_write_blob((writer), (struct dike_bytes){encoded, used});                             \
    } while (0)

/* Fills `*value`, or fails the reader unless the blob is exactly one TYPE. */
#define dike_read_tpm(reader, TYPE, value)                                                         \
    do {                                                                                           \
        struct dike_bytes encoded = dike_read_blob((reader), sizeof(TYPE));                        \
        size_t used = 0;                                                                           \
                                                                                                   \
        *(value) = (TYPE){0};                                                                      \
        TSS2_RC code = Tss2_MU_##TYPE##_Unmarshal(encoded.data, encoded.size, &used, (value));     \
        dike_reader_require((reader), code == TSS2_RC_SUCCESS && used == encoded.size);            \
    } while (0)

#endif
