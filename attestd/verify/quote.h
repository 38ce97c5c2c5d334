/* Whether a quote shows a machine in an allowed state. No I/O. */
#ifndef DIKE_ATTESTD_QUOTE_H
#define DIKE_ATTESTD_QUOTE_H

#include "common/attest/state.h"

enum {
    ATTESTD_STATES_MAX = 64
};

/* The states that one role allows. */
struct attestd_policy {
    size_t count;
    struct attestd_allowed {
        char name[DIKE_NAME_SIZE];
        struct dike_pcrs pcrs;
    } states[ATTESTD_STATES_MAX];
};

/* The PCRs that a quote must cover: every one that any of the states names. */
uint32_t attestd_policy_selection(const struct attestd_policy *policy);

/*
 * Checks that the TPM of `ak` made this quote for `binding`, over the policy's PCRs, and finds the
 * state that they match. Returns 0 or -EKEYREJECTED. If they match none, `state` gets the nearest.
 */
int attestd_check_quote(const TPMT_PUBLIC *ak, const struct dike_quote *quote,
                        const uint8_t binding[DIKE_DIGEST_SIZE],
                        const struct attestd_policy *policy, const struct attestd_allowed **state,
                        struct dike_error *error);

#endif
