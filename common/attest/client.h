/* A node's side of the conversation with dike-attestd. Thread-safe. */
#ifndef DIKE_ATTEST_CLIENT_H
#define DIKE_ATTEST_CLIENT_H

#include "common/attest/attestation.h"

struct dike_attester {
    const char *tpm;     /* a TCTI */
    const char *attestd; /* HOST:PORT */
    X509 *root;
};

/*
 * Has attestd accept this TPM as the machine that `token` was made for. `certificates` has, in DER,
 * any part of the EK's chain that the TPM lacks.
 */
int dike_attester_enrol(const struct dike_attester *attester, const char *machine,
                        const char *token, struct dike_bytes certificates,
                        struct dike_error *error);

/* Quotes the PCRs for `subject`, and appends the attestation certificate that attestd gives. */
int dike_attester_attest(const struct dike_attester *attester, const struct dike_attestee *subject,
                         struct dike_writer *certificate, struct dike_error *error);

#endif
