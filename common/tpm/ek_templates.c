#include "common/tpm/ek_templates.h"

#include "common/tpm/wire.h"

enum {
    REQUIRED = TPMA_OBJECT_FIXEDTPM | TPMA_OBJECT_FIXEDPARENT | TPMA_OBJECT_SENSITIVEDATAORIGIN |
               TPMA_OBJECT_RESTRICTED | TPMA_OBJECT_DECRYPT,
    OPTIONAL = TPMA_OBJECT_ADMINWITHPOLICY | TPMA_OBJECT_USERWITHAUTH | TPMA_OBJECT_NODA,
};

#define POLICY_A_SHA256                                                                            \
    "\x83\x71\x97\x67\x44\x84\xb3\xf8\x1a\x90\xcc\x8d\x46\xa5\xd7\x24"                             \
    "\xfd\x52\xd7\x6e\x06\x52\x0b\x64\xf2\xa1\xda\x1b\x33\x14\x69\xaa"
#define POLICY_B_SHA256                                                                            \
    "\xca\x3d\x0a\x99\xa2\xb9\x39\x06\xf7\xa3\x34\x24\x14\xef\xcf\xb3"                             \
    "\xa3\x85\xd4\x4c\xd1\xfd\x45\x90\x89\xd1\x9b\x50\x71\xc0\xb7\xa0"
#define POLICY_B_SHA384                                                                            \
    "\xb2\x6e\x7d\x28\xd1\x1a\x50\xbc\x53\xd8\x82\xbc\xf5\xfd\x3a\x1a"                             \
    "\x07\x41\x48\xbb\x35\xd3\xb4\xe4\xcb\x1c\x0a\xd9\xbd\xe4\x19\xca"                             \
    "\xcb\x47\xba\x09\x69\x96\x46\x15\x0f\x9f\xc0\x00\xf3\xf8\x0e\x12"
#define POLICY_B_SHA512                                                                            \
    "\xb8\x22\x1c\xa6\x9e\x85\x50\xa4\x91\x4d\xe3\xfa\xa6\xa1\x8c\x07"                             \
    "\x2c\xc0\x12\x08\x07\x3a\x92\x8d\x5d\x66\xd5\x9e\xf7\x9e\x49\xa4"                             \
    "\x29\xc4\x1a\x6b\x26\x95\x71\xd5\x7e\xdb\x25\xfb\xdb\x18\x38\x42"                             \
    "\x56\x08\xb4\x13\xcd\x61\x6a\x5f\x6d\xb5\xb6\x07\x1a\xf9\x9b\xea"

#define LOW_RANGE                                                                                  \
    .nameAlg = TPM2_ALG_SHA256, .objectAttributes = REQUIRED | TPMA_OBJECT_ADMINWITHPOLICY,        \
    .authPolicy = {32, POLICY_A_SHA256}
#define HIGH_RANGE(hash)                                                                           \
    .nameAlg = TPM2_ALG_##hash,                                                                    \
    .objectAttributes = REQUIRED | TPMA_OBJECT_ADMINWITHPOLICY | TPMA_OBJECT_USERWITHAUTH,         \
    .authPolicy = {TPM2_##hash##_DIGEST_SIZE, POLICY_B_##hash}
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
