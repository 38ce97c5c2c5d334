/* A profile: who a program logs in as, and where the services are. See docs/configuration.md. */
#ifndef DIKE_LOGIN_PROFILE_H
#define DIKE_LOGIN_PROFILE_H

#include <stdbool.h>

#include "common/vault/vault.h"

/* The strings belong to the profile. An optional one that is not set is NULL. */
struct dike_profile {
    char *name;
    char *folder;              /* holds the profile's file, keys and certificates */
    bool direct;               /* run the engine in this process */
    bool keyless;              /* never speak to Ceph: all data goes through dike-mds */
    char *mds;                 /* HOST:PORT of each dike-mds, for remote mode */
    char *ceph_conf;           /* optional; Ceph's own search applies otherwise */
    char *ceph_user;           /* the cephx name without "client." */
    char *filesystem;          /* optional; Ceph's default filesystem otherwise */
    char *pas;                 /* HOST:PORT of the PAS, which a tenant's direct mode needs */
    char *level;               /* optional; capkey, cmdrsp or alldata, which is the default */
    int64_t reconnect_timeout; /* how many seconds a call waits for a dike-mds to be back */
    enum dike_role role;
    char *tenant;
    char *member;    /* the user or node to log in as */
    char *authority; /* HOST:PORT of the tenant's TAS, or of the PAS */
    char *root;      /* the path of the PAS's root certificate */
    char *attestd;   /* optional; HOST:PORT of dike-attestd */
    struct dike_vault vault;
};

/* Loads the named profile, or with NULL the one that DIKE_PROFILE names. */
int dike_profile_load(const char *name, struct dike_profile **profile, struct dike_error *error);

/* Takes NULL. */
void dike_profile_free(struct dike_profile *profile);

#endif
