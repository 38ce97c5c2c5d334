/* The signed request with which a login proves its keys. See docs/formats/authority-api.md. */
#ifndef DIKE_LOGIN_PROOF_H
#define DIKE_LOGIN_PROOF_H

#include <jansson.h>

#include "common/pki/key.h"

/* The strings are borrowed. */
struct dike_proof {
    const char *tenant;
    const char *name;
    enum dike_role role;
    int64_t time;
    uint8_t key[DIKE_PUBLIC_KEY_SIZE];      /* the client's or the node's: the one to certify */
    uint8_t user_key[DIKE_PUBLIC_KEY_SIZE]; /* zeros for any role but a user */
    const char *token;                      /* NULL except to enrol */
    const char *attestation; /* hexadecimal, or NULL; it names the key, so it needs no signing */
};

/* Fills in the public keys of `proof`, and signs it. `user_key` is NULL for any role but a user. */
int dike_proof_sign(struct dike_proof *proof, EVP_PKEY *key, EVP_PKEY *user_key, json_t **request,
                    struct dike_error *error);

/*
 * Checks that the sender of `request` held its keys at about the time `now`, but not whose they
 * are. Returns 0, -EINVAL or -EKEYREJECTED.
 */
int dike_proof_verify(json_t *request, int64_t now, struct dike_proof *proof,
                      struct dike_error *error);

#endif
