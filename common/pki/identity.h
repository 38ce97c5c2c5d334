/* What a certificate chain proves. docs/formats/certificate.md has the format. */
#ifndef DIKE_PKI_IDENTITY_H
#define DIKE_PKI_IDENTITY_H

#include <openssl/types.h>

#include "common/base/error.h"
#include "common/base/principal.h"
#include "common/base/text.h"
#include "common/codec/reader.h"

enum {
    /* A P-256 public key as an uncompressed point. */
    DIKE_PUBLIC_KEY_SIZE = 65,
    /* The largest chain: DER certificates back to back, leaf first, without the root. */
    DIKE_CHAIN_MAX = 32768,
};

/* The numbers are stored in certificates. */
enum dike_role {
    DIKE_ROLE_USER = 1, /* one user on one client */
    DIKE_ROLE_HOST = 2, /* speaks for any uid of its tenant */
    DIKE_ROLE_TAS = 3,
    DIKE_ROLE_MDS = 4,
    DIKE_ROLE_OSD = 5,
    DIKE_ROLE_OSD_GROUP = 6, /* the key that all OSDs share */
    DIKE_ROLE_PAS = 7,
    DIKE_ROLE_ATTESTD = 8,
};

struct dike_identity {
    enum dike_role role;
    struct dike_tid tid;               /* from the PAS-signed certificate alone */
    char tenant[DIKE_NAME_SIZE];       /* likewise; "provider" for the provider */
    char name[DIKE_NAME_SIZE];         /* the user or node */
    char client[DIKE_NAME_SIZE];       /* the client that a user's certificate is bound to */
    char machine[DIKE_NAME_SIZE];      /* what attested the key; empty if nothing did */
    struct dike_user user;             /* for DIKE_ROLE_USER; owns its groups */
    uint8_t key[DIKE_PUBLIC_KEY_SIZE]; /* the leaf's key, which for a user is the client's */
    int64_t not_before;                /* when the leaf was issued */
    int64_t not_after;                 /* the earliest expiry in the chain */
};

/* Returns 0 or -ENOMEM. */
int dike_identity_copy(struct dike_identity *to, const struct dike_identity *from);

void dike_identity_clear(struct dike_identity *identity);

/* The provider's place among tenant names. */
#define DIKE_PROVIDER_NAME "provider"

/* "user", "host", "tas", "mds", "osd", "osd-group", "pas" or "attestd". */
const char *dike_role_name(enum dike_role role);

bool dike_role_parse(const char *name, enum dike_role *role);

/* Returns -EINVAL for a malformed name, or a reserved one: "provider" and "all", in any case. */
int dike_tenant_name_check(const char *name, struct dike_error *error);

/*
 * Whether `issuer` may certify `subject`: the one rule, applied at issue and at verification.
 * Returns 0 or -EKEYREJECTED.
 */
int dike_scope_check(const struct dike_identity *issuer, const struct dike_identity *subject,
                     struct dike_error *error);

#endif
