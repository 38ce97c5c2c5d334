/* The life of dike-pas and dike-tas: their command line, configuration and state folder. */
#ifndef DIKE_AUTHORITY_DAEMON_H
#define DIKE_AUTHORITY_DAEMON_H

#include "authority/authority.h"
#include "common/login/login.h"

struct dike_authority_daemon {
    const char *name;
    const char *summary;
    const struct dike_config_key *keys;
    size_t key_count;
    /* Loads the daemon's own state, or on the first start makes it. Uses no network. */
    int (*prepare)(struct dike_authority *authority, struct dike_error *error);
    /* Returns 0 when told to stop. */
    int (*serve)(struct dike_authority *authority, struct dike_error *error);
    /* A TAS alone: takes up the provider's invitation. */
    int (*join)(struct dike_authority *authority, const char *token_file, struct dike_error *error);
};

/* All of main(). `authority` begins the structure that the daemon's keys describe. */
int dike_authority_main(const struct dike_authority_daemon *daemon,
                        struct dike_authority *authority, int argc, char **argv);

/*
 * Loads the key `name` from the state folder. Makes it only while the file `published` is absent:
 * once others rely on a key, its loss must be an error and not a silent change of identity.
 */
int dike_authority_key(const struct dike_authority *authority, const char *name,
                       const char *published, EVP_PKEY **key, struct dike_error *error);

#endif
