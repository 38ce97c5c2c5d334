/* A profile's keys and certificates: in its folder, and from its authority. Thread-safe. */
#ifndef DIKE_LOGIN_CERTIFICATES_H
#define DIKE_LOGIN_CERTIFICATES_H

#include <jansson.h>

#include "common/login/profile.h"
#include "common/pki/credential.h"

/* The private key of any role but a user, in the profile's folder. */
#define DIKE_NODE_KEY_FILE "node.key"

/* Logs in. With a `token`, first makes whichever keys are missing, and enrols them. */
int dike_certificates_fetch(const struct dike_profile *profile, const char *token,
                            struct dike_credential **credential, struct dike_error *error);

int dike_certificates_store(const struct dike_profile *profile,
                            const struct dike_credential *credential, struct dike_error *error);

/* When to renew, in milliseconds since 1970: halfway through the credential's life. */
int64_t dike_certificates_renewal_ms(const struct dike_credential *credential);

/* The stored credential until it is due for renewal, then a new one, or failing that the old. */
int dike_certificates_current(const struct dike_profile *profile,
                              struct dike_credential **credential, struct dike_error *error);

/* dike_http_call() to the profile's authority, with dike_certificates_current(). */
int dike_certificates_call(const struct dike_profile *profile, const char *path, const json_t *body,
                           json_t **reply, struct dike_error *error);

#endif
