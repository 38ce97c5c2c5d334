#include "common/tpm/ek_templates.h"

#include "common/tpm/wire.h"

enum {
    REQUIRED = TPMA_OBJECT_FIXEDTPM | TPMA_OBJECT_FIXEDPARENT | TPMA_OBJECT_SENSITIVEDATAORIGIN |
               TPMA_OBJECT_RESTRICTED | TPMA_OBJECT_DECRYPT,
    OPTIONAL = TPMA_OBJECT_ADMINWITHPOLICY | TPMA_OBJECT_USERWITHAUTH | TPMA_OBJECT_NODA,
};

#define POLICY_A_SHA256                                                                            \
    0x83, 0x71, 0x97, 0x67, 0x44, 0x84, 0xb3, 0xf8, 0x1a, 0x90, 0xcc, 0x8d, 0x46, 0xa5, 0xd7,      \
        0x24, 0xfd, 0x52, 0xd7, 0x6e, 0x06, 0x52, 0x0b, 0x64, 0xf2, 0xa1, 0xda, 0x1b, 0x33, 0x14,  \
        0x69, 0xaa
#define POLICY_B_SHA256                                                                            \
    0xca, 0x3d, 0x0a, 0x99, 0xa2, 0xb9, 0x39, 0x06, 0xf7, 0xa3, 0x34, 0x24, 0x14, 0xef, 0xcf,      \
        0xb3, 0xa3, 0x85, 0xd4, 0x4c, 0xd1, 0xfd, 0x45, 0x90, 0x89, 0xd1, 0x9b, 0x50, 0x71, 0xc0,  \
        0xb7, 0xa0
#define POLICY_B_SHA384                                                                            \
    0xb2, 0x6e, 0x7d, 0x28, 0xd1, 0x1a, 0x50, 0xbc, 0x53, 0xd8, 0x82, 0xbc, 0xf5, 0xfd, 0x3a,      \
        0x1a, 0x07, 0x41, 0x48, 0xbb, 0x35, 0xd3, 0xb4, 0xe4, 0xcb, 0x1c, 0x0a, 0xd9, 0xbd, 0xe4,  \
        0x19, 0xca, 0xcb, 0x47, 0xba, 0x09, 0x69, 0x96, 0x46, 0x15, 0x0f, 0x9f, 0xc0, 0x00, 0xf3,  \
        0xf8, 0x0e, 0x12
#define POLICY_B_SHA512                                                                            \
    0xb8, 0x22, 0x1c, 0xa6, 0x9e, 0x85, 0x50, 0xa4, 0x91, 0x4d, 0xe3, 0xfa, 0xa6, 0xa1, 0x8c,      \
        0x07, 0x2c, 0xc0, 0x12, 0x08, 0x07, 0x3a, 0x92, 0x8d, 0x5d, 0x66, 0xd5, 0x9e, 0xf7, 0x9e,  \
        0x49, 0xa4, 0x29, 0xc4, 0x1a, 0x6b, 0x26, 0x95, 0x71, 0xd5, 0x7e, 0xdb, 0x25, 0xfb, 0xdb,  \
        0x18, 0x38, 0x42, 0x56, 0x08, 0xb4, 0x13, 0xcd, 0x61, 0x6a, 0x5f, 0x6d, 0xb5, 0xb6, 0x07,  \
        0x1a, 0xf9, 0x9b, 0xea

#define LOW_RANGE                                                                                  \
    .nameAlg = TPM2_ALG_SHA256, .objectAttributes = REQUIRED | TPMA_OBJECT_ADMINWITHPOLICY,        \
    .authPolicy = {32, {POLICY_A_SHA256}}
#define HIGH_RANGE(hash)                                                                           \
    .nameAlg = TPM2_ALG_##hash,                                                                    \
    .objectAttributes = REQUIRED | TPMA_OBJECT_ADMINWITHPOLICY | TPMA_OBJECT_USERWITHAUTH,         \
    .authPolicy = {TPM2_##hash##_DIGEST_SIZE, {POLICY_B_##hash}}
#define STORAGE(aes_bits)                                                                          \
    .symmetric = {TPM2_ALG_AES, {.aes = (aes_bits)}, {.aes = TPM2_ALG_CFB}},                       \
    .scheme.scheme = TPM2_ALG_NULL
#define RSA_KEY(bits, aes_bits)                                                                    \
    .type = TPM2_ALG_RSA, .parameters.rsaDetail = {STORAGE(aes_bits), .keyBits = (bits)}
#define ECC_KEY(curve, aes_bits)                                                                   \
    .type = TPM2_ALG_ECC,                                                                          \
    .parameters.eccDetail = {STORAGE(aes_bits), .curveID = TPM2_ECC_NIST_##curve,                  \
                             .kdf.scheme = TPM2_ALG_NULL}

/*
 * L-2, H-3, L-1, H-2, H-4, H-1, H-6 and H-7. RSA comes late because a TPM can take a minute to
 * derive it. The first three keep their places, as attestd knows an enrolled TPM by its EK.
 */
const struct dike_ek_kind dike_ek_kinds[DIKE_EK_KINDS] = {
    {0x01c0000a,
     0x01c0000c,
     0x01c0000b,
     256,
     {LOW_RANGE, ECC_KEY(P256, 128), .unique.ecc = {.x.size = 32, .y.size = 32}}},
    {0x01c00016, 0x01c00017, 0, 384, {HIGH_RANGE(SHA384), ECC_KEY(P384, 256)}},
    {0x01c00002,
     0x01c00004,
     0x01c00003,
     2048,
     {LOW_RANGE, RSA_KEY(2048, 128), .unique.rsa.size = 256}},
    {0x01c00014, 0x01c00015, 0, 256, {HIGH_RANGE(SHA256), ECC_KEY(P256, 128)}},
    {0x01c00018, 0x01c00019, 0, 521, {HIGH_RANGE(SHA512), ECC_KEY(P521, 256)}},
    {0x01c00012, 0x01c00013, 0, 2048, {HIGH_RANGE(SHA256), RSA_KEY(2048, 128)}},
    {0x01c0001c, 0x01c0001d, 0, 3072, {HIGH_RANGE(SHA384), RSA_KEY(3072, 256)}},
    {0x01c0001e, 0x01c0001f, 0, 4096, {HIGH_RANGE(SHA384), RSA_KEY(4096, 256)}},
};

bool dike_ek_is_standard(const TPMT_PUBLIC *ek)
{
    struct dike_writer shown = {0};
    bool same = false;

    dike_write_tpm(&shown, TPMT_PUBLIC, ek);
    for (size_t i = 0; !same && i < DIKE_EK_KINDS; i++) {
        TPMT_PUBLIC model = dike_ek_kinds[i].model;
        struct dike_writer expected = {0};

        model.objectAttributes = REQUIRED | (ek->objectAttributes & OPTIONAL);
        model.authPolicy = ek->authPolicy;
        model.unique = ek->unique;
        dike_write_tpm(&expected, TPMT_PUBLIC, &model);
        same = !shown.failed && !expected.failed && shown.size == expected.size &&
               memcmp(shown.data, expected.data, shown.size) == 0;
        dike_writer_free(&expected);
    }
    dike_writer_free(&shown);
    return same;
}
