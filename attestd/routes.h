/* The requests that dike-attestd answers. docs/formats/attestation.md has their layout. */
#ifndef DIKE_ATTESTD_ROUTES_H
#define DIKE_ATTESTD_ROUTES_H

#include <sqlite3.h>

#include "attestd/verify/challenge.h"
#include "common/http/server.h"
#include "common/login/login.h"

struct attestd {
    sqlite3 *db;
    struct dike_login *login;
    const char *makers; /* the path of their certificates */
    const char *policy; /* the folder of allowed states */
    int64_t lifetime;   /* of an attestation certificate */
    struct attestd_challenges challenges;
};

/* Reads the makers' certificates. Free them with X509_STORE_free(). */
int attestd_makers_load(const char *path, X509_STORE **makers, struct dike_error *error);

/* The `handle` of a dike_http_service whose context is a struct attestd. */
int attestd_handle(void *context, const struct dike_http_request *request, json_t **reply,
                   struct dike_error *error);

#endif
