/*
 * Nonces and the answers to credential challenges. Both are computed, not stored, so strangers who
 * ask for challenges use up nothing. A restart voids them. Not thread-safe.
 */
#ifndef DIKE_ATTESTD_CHALLENGE_H
#define DIKE_ATTESTD_CHALLENGE_H

#include "common/attest/attestation.h"

enum {
    ATTESTD_NONCE_LIFETIME_MS = 60000
};

struct attestd_challenges {
    uint8_t secret[DIKE_DIGEST_SIZE];
    struct attestd_spent *spent; /* in order of use */
};

int attestd_challenges_init(struct attestd_challenges *challenges, struct dike_error *error);
void attestd_challenges_clear(struct attestd_challenges *challenges);

/* What only the TPM that sent this enrolment request will be told. */
int attestd_answer_for(const struct attestd_challenges *challenges, struct dike_bytes request,
                       uint8_t answer[DIKE_DIGEST_SIZE], struct dike_error *error);

/* `now_ms` is dike_uptime_ms(). */
int attestd_nonce_make(const struct attestd_challenges *challenges, int64_t now_ms,
                       uint8_t nonce[DIKE_NONCE_SIZE], struct dike_error *error);

/* Takes a fresh nonce of ours once. Call it after the quote has verified, as it costs memory. */
int attestd_nonce_spend(struct attestd_challenges *challenges, const uint8_t nonce[DIKE_NONCE_SIZE],
                        int64_t now_ms, struct dike_error *error);

#endif
