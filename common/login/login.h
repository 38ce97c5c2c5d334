/* Keeps a profile logged in, by renewing its certificates in the background. Thread-safe. */
#ifndef DIKE_LOGIN_LOGIN_H
#define DIKE_LOGIN_LOGIN_H

#include "common/login/profile.h"
#include "common/pki/credential.h"

struct dike_login;

/*
 * Uses the profile's stored certificates while they are fresh, and logs in otherwise.
 * `profile` must outlive the login.
 */
int dike_login_start(const struct dike_profile *profile, struct dike_login **login,
                     struct dike_error *error);

/*
 * A new reference to the current credential; cheap enough for every request. After a renewal it is
 * another object. Once the last one has expired, returns -EKEYEXPIRED and why renewing failed.
 */
int dike_login_credential(struct dike_login *login, struct dike_credential **credential,
                          struct dike_error *error);

/* When the current credential expires, or 0 if it has. */
int64_t dike_login_expiry(struct dike_login *login);

/*
 * Logs in again now, unless `stale` has been replaced already, and waits for the outcome. Callers
 * share an attempt, and there are at most five in a second.
 */
int dike_login_refresh(struct dike_login *login, const struct dike_credential *stale,
                       struct dike_error *error);

/* Takes NULL. */
void dike_login_stop(struct dike_login *login);

#endif
