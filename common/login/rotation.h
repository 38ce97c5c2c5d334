/* Replacing a server's key. Its name stays, and so does a tenant's TID. */
#ifndef DIKE_LOGIN_ROTATION_H
#define DIKE_LOGIN_ROTATION_H

#include "common/login/certificates.h"

/*
 * Makes a key, names it to the PAS, erases the old one and logs in. After any failure, a login
 * still works. Programs that are running take the new key at their next renewal.
 */
int dike_key_rotate(const struct dike_profile *profile, struct dike_credential **credential,
                    struct dike_error *error);

#endif
