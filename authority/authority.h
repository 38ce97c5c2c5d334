/* What the PAS and a TAS have in common: members, tokens, logins and the routes to them. */
#ifndef DIKE_AUTHORITY_AUTHORITY_H
#define DIKE_AUTHORITY_AUTHORITY_H

#include "common/config/config.h"
#include "common/db/db.h"
#include "common/http/server.h"
#include "common/vault/vault.h"

enum {
    DIKE_LIFETIME_MIN = 2, /* a certificate's dates are whole seconds */
    DIKE_LIFETIME_MAX = 30 * 86400,
};

struct dike_authority_call;

/* Who may call a route. All but the last two must belong to the authority's own tenant. */
enum dike_authority_caller {
    DIKE_CALLER_ADMIN, /* the user with uid 0 */
    DIKE_CALLER_OSD,
    DIKE_CALLER_USER_OR_HOST,
    DIKE_CALLER_CERTIFIED, /* even one that is revoked: the handler decides */
    DIKE_CALLER_ANYONE,
};

struct dike_authority_route {
    const char *method; /* "GET" or "POST" */
    const char *path;
    enum dike_authority_caller caller;
    int (*handle)(struct dike_authority_call *call, struct dike_error *error);
};

/* A daemon's own structure begins with this one. */
struct dike_authority {
    /* From the configuration file. */
    struct dike_http_settings http;
    char *state;
    int64_t certificate_lifetime;
    int64_t token_lifetime;
    struct dike_vault vault;
    char *unattested_roles;

    uint32_t exempt_roles; /* the same, as a set */
    sqlite3 *db;
    /* A new reference to the credential that signs certificates. */
    int (*issuer)(struct dike_authority *authority, struct dike_credential **issuer,
                  struct dike_error *error);
    /* Optional. Reads what `publish` will need, inside the transaction of a revocation. */
    int (*stage)(struct dike_authority *authority, struct dike_error *error);
    /*
     * Has a revocation that is committed put on the PAS's list. After a failure, keeps trying.
     * Returns 1 if it is listed and `error` has a warning for the administrator.
     */
    int (*publish)(struct dike_authority *authority, struct dike_error *error);
    const struct dike_authority_route *routes; /* beyond those that both have */
    size_t route_count;

    /* The PAS alone has the rest. */
    int64_t server_lifetime;
    char *unattested_tenants;
    EVP_PKEY *osd_group;
    int (*rotate_osd_group)(const struct dike_authority *authority, struct dike_error *error);
    /* Fills in the TID of a TAS, if its key is its tenant's, or `token` makes it that. */
    int (*identify_tas)(sqlite3 *db, struct dike_identity *tas, const char *token,
                        struct dike_error *error);
};

/* One request, which is one transaction: a handler that fails changes nothing. */
struct dike_authority_call {
    const struct dike_authority *authority;
    struct dike_credential *issuer;
    const struct dike_identity *peer; /* NULL only for DIKE_CALLER_ANYONE */
    json_t *body;
    json_t *reply; /* for the handler to set */
    bool may_wait; /* see struct dike_http_request */
    bool revoked;  /* for the handler to set, if the revocation list must change */
};

/* A row for a duration, in the table of a structure that begins with an authority. */
#define DIKE_LIFETIME_KEY(field, least, default_text)                                              \
    {                                                                                              \
        .name = #field, .type = DIKE_CONFIG_DURATION,                                              \
        .offset = offsetof(struct dike_authority, field), .fallback = (default_text),              \
        .min = (least), .max = DIKE_LIFETIME_MAX                                                   \
    }

/* A row for a string that must be set. */
#define DIKE_REQUIRED_KEY(structure, field, kind)                                                  \
    {                                                                                              \
        .name = #field, .type = (kind), .offset = offsetof(structure, field), .required = true     \
    }

/* A row for one that may be left out. */
#define DIKE_OPTIONAL_KEY(structure, field, kind)                                                  \
    {                                                                                              \
        .name = #field, .type = (kind), .offset = offsetof(structure, field)                       \
    }

/* The rows that both daemons have. */
#define DIKE_AUTHORITY_KEYS                                                                        \
    DIKE_HTTP_KEYS(struct dike_authority, http),                                                   \
        DIKE_REQUIRED_KEY(struct dike_authority, state, DIKE_CONFIG_PATH),                         \
        DIKE_VAULT_KEYS(struct dike_authority, vault),                                             \
        DIKE_OPTIONAL_KEY(struct dike_authority, unattested_roles, DIKE_CONFIG_TEXT),              \
        DIKE_LIFETIME_KEY(certificate_lifetime, DIKE_LIFETIME_MIN, "1h"),                          \
        DIKE_LIFETIME_KEY(token_lifetime, 1, "24h")

/* A dike_http_service's handler, whose context is an authority. */
int dike_authority_handle(void *context, const struct dike_http_request *request, json_t **reply,
                          struct dike_error *error);

#endif
