/* A profile's keys and certificates: in its folder, and from its authority. Thread-safe. */
#ifndef DIKE_LOGIN_CERTIFICATES_H
#define DIKE_LOGIN_CERTIFICATES_H

#include <jansson.h>

#include "common/http/client.h"
#include "common/login/profile.h"
#include "common/pki/credential.h"

/* The private key of any role but a user, in the profile's folder. */
#define DIKE_NODE_KEY_FILE "node.key"

/* Logs in. With a `token`, first makes whichever keys are missing, and enrols them. */
int dike_certificates_fetch(const struct dike_profile *profile, const char *token,
                            struct dike_credential **credential, struct dike_error *error);

int dike_certificates_store(const struct dike_profile *profile,
                            const struct dike_credential *credential, struct dike_error *error);

/*
 * Reads a file that holds a token, or with "-" standard input. `token` points into `text`, which
 * the caller frees.
 */
int dike_token_read(const char *path, char **text, const char **token, struct dike_error *error);

/* Fetches and stores. `token_file` and `credential` may be NULL. */
int dike_certificates_enrol(const struct dike_profile *profile, const char *token_file,
                            struct dike_credential **credential, struct dike_error *error);

/* The profile's TAS or PAS, to be called with no certificate. */
struct dike_http_target dike_authority_of(const struct dike_profile *profile, X509 *root);

/* When to renew, in milliseconds since 1970: halfway through the credential's life. */
int64_t dike_certificates_renewal_ms(const struct dike_credential *credential);

/* The stored credential until it is due for renewal, then a new one, or failing that the old. */
int dike_certificates_current(const struct dike_profile *profile,
                              struct dike_credential **credential, struct dike_error *error);

/* dike_http_call() to the profile's authority, with dike_certificates_current(). */
int dike_certificates_call(const struct dike_profile *profile, const char *path, const json_t *body,
                           json_t **reply, struct dike_error *error);

#endif
