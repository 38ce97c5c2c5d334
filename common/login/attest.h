/* A profile's dealings with attestd. Thread-safe. */
#ifndef DIKE_LOGIN_ATTEST_H
#define DIKE_LOGIN_ATTEST_H

#include <jansson.h>

#include "common/login/profile.h"
#include "common/pki/key.h"

/* Enrols the profile's TPM, on behalf of every profile that uses it. `ek_file` may be NULL. */
int dike_profile_enrol_tpm(const struct dike_profile *profile, const char *machine,
                           const char *token, const char *ek_file, struct dike_error *error);

/* Adds a fresh attestation of `key` to a login request, if the profile names an attestd. */
int dike_profile_attest(const struct dike_profile *profile, X509 *root,
                        const uint8_t key[DIKE_PUBLIC_KEY_SIZE], json_t *request,
                        struct dike_error *error);

#endif
