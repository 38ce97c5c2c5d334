/* The EK templates of the TCG's EK Credential Profile, and the NV indices that go with each. */
#ifndef DIKE_TPM_EK_TEMPLATES_H
#define DIKE_TPM_EK_TEMPLATES_H

#include <stdbool.h>
#include <tss2/tss2_tpm2_types.h>

enum {
    DIKE_EK_KINDS = 8,
    /* The certificates of the maker's CAs, in DER, one after another across these indices. */
    DIKE_EK_CHAIN_FIRST = 0x01c00100,
    DIKE_EK_CHAIN_LAST = 0x01c001ff,
};

struct dike_ek_kind {
    TPM2_HANDLE certificate_index;
    TPM2_HANDLE template_index; /* where a maker may store a template to use instead */
    TPM2_HANDLE nonce_index;    /* and a value for its `unique` field; 0 in the high range */
    int bits;
    TPMT_PUBLIC model;
};

/* In order of preference. */
extern const struct dike_ek_kind dike_ek_kinds[DIKE_EK_KINDS];

/*
 * Whether `ek` is a storage key that cannot leave its TPM, with the algorithms of one of the
 * templates. Who may use it is up to the maker.
 */
bool dike_ek_is_standard(const TPMT_PUBLIC *ek);

#endif
