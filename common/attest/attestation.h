/* The attestation certificate: attestd's word that a key is on a machine in an allowed state. */
#ifndef DIKE_ATTEST_ATTESTATION_H
#define DIKE_ATTEST_ATTESTATION_H

#include "common/pki/credential.h"
#include "common/pki/key.h"

enum {
    DIKE_NONCE_SIZE = 48,
};

/* What a node asks to have attested. */
struct dike_attestee {
    enum dike_role role;
    char tenant[DIKE_NAME_SIZE];
    uint8_t key[DIKE_PUBLIC_KEY_SIZE];
};

struct dike_attestation {
    struct dike_attestee subject;
    char machine[DIKE_NAME_SIZE];
    int64_t not_before;
    int64_t not_after;
};

void dike_write_attestee(struct dike_writer *writer, const struct dike_attestee *subject);
void dike_read_attestee(struct dike_reader *reader, struct dike_attestee *subject);

/* What a quote must carry, so that it answers one challenge and speaks for one subject. */
int dike_attestation_binding(const uint8_t nonce[DIKE_NONCE_SIZE],
                             const struct dike_attestee *subject, uint8_t binding[DIKE_DIGEST_SIZE],
                             struct dike_error *error);

/* Appends the certificate. */
int dike_attestation_sign(const struct dike_credential *attestd,
                          const struct dike_attestation *attestation,
                          struct dike_writer *certificate, struct dike_error *error);

/*
 * Checks that an attestd under `root` signed the certificate, for exactly `subject`, and that it
 * holds at `now`. Returns 0, -EKEYEXPIRED or -EKEYREJECTED.
 */
int dike_attestation_verify(X509 *root, struct dike_bytes certificate,
                            const struct dike_attestee *subject, int64_t now,
                            struct dike_attestation *attestation, struct dike_error *error);

#endif
