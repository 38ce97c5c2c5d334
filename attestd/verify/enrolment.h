/* Whether a TPM is genuine and its AK fit to quote: the paper's privacy CA. No I/O. */
#ifndef DIKE_ATTESTD_ENROLMENT_H
#define DIKE_ATTESTD_ENROLMENT_H

#include <openssl/x509.h>

#include "common/pki/key.h"
#include "common/tpm/endorsement.h"

/*
 * Checks that one of `makers` certified the EK, and that the AK signs only what the TPM itself
 * states. That both are in one TPM remains to be shown, by a credential challenge. Returns 0 or
 * -EKEYREJECTED.
 */
int attestd_check_endorsement(X509_STORE *makers, const struct dike_endorsement *endorsement,
                              int64_t now, struct dike_error *error);

/* TPM2_MakeCredential, in software, for an endorsement that passed the check. */
int attestd_make_credential(const struct dike_endorsement *endorsement,
                            const uint8_t answer[DIKE_DIGEST_SIZE],
                            struct dike_credential_challenge *challenge, struct dike_error *error);

#endif
