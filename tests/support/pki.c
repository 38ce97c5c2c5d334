#include "tests/support/pki.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/pki/certificate.h"
#include "common/pki/key.h"

/* Check's assertions work only inside a test, and programs call this file before one too. */
static void must(bool done, const struct dike_error *error)
{
    if (!done) {
        fprintf(stderr, "cannot make a test credential: %s\n", error ? error->text : "no memory");
        abort();
    }
}

struct dike_credential *test_pki_root(int64_t now)
{
    struct dike_credential *credential;
    struct dike_error error;
    EVP_PKEY *key;
    X509 *root;

    must(dike_key_generate(&key, &error) == 0, &error);
    must(dike_root_create(key, now, &root, &error) == 0, &error);
    must(dike_credential_of_root(key, root, &credential, &error) == 0, &error);
    EVP_PKEY_free(key);
    X509_free(root);
    return credential;
}

struct dike_identity test_pki_claims(const struct dike_credential *issuer, enum dike_role role,
                                     const char *name)
{
    struct dike_identity claims = {
        .role = role,
        .tid = issuer->identity.tid,
        .not_before = issuer->identity.not_before,
        .not_after = issuer->identity.not_before + TEST_PKI_LIFETIME,
    };

    memcpy(claims.tenant, issuer->identity.tenant, sizeof(claims.tenant));
    snprintf(claims.name, sizeof(claims.name), "%s", name);
    if (role == DIKE_ROLE_USER)
        snprintf(claims.client, sizeof(claims.client), "client");
    else
        claims.user.uid = claims.user.gid = DIKE_ID_NONE;
    return claims;
}

struct dike_credential *test_pki_forge(const struct dike_credential *issuer,
                                       const struct dike_identity *claims)
{
    struct dike_credential *made = calloc(1, sizeof(*made) + DIKE_CHAIN_MAX);
    STACK_OF(X509) *above = NULL;
    struct dike_writer chain = {0};
    struct dike_error error;
    X509 *leaf;

    must(made && dike_identity_copy(&made->identity, claims) == 0, NULL);
    must(dike_key_generate(&made->key, &error) == 0, &error);
    must(dike_key_to_point(made->key, made->identity.key, &error) == 0, &error);
    must(issuer->chain.size == 0 || dike_chain_parse(issuer->chain, &above, &error) == 0, &error);
    must(dike_certificate_sign(&made->identity, above ? sk_X509_value(above, 0) : issuer->root,
                               issuer->key, &leaf, &error) == 0,
         &error);
    dike_chain_append(&chain, leaf);
    if (above)
        dike_write_bytes(&chain, issuer->chain.data, issuer->chain.size);
    must(!chain.failed && chain.size <= DIKE_CHAIN_MAX, NULL);

    atomic_init(&made->references, 1);
    X509_up_ref(issuer->root);
    made->root = issuer->root;
    made->chain = (struct dike_bytes){memcpy(made + 1, chain.data, chain.size), chain.size};
    dike_writer_free(&chain);
    dike_chain_free(above);
    X509_free(leaf);
    return made;
}

struct dike_credential *test_pki_tas(const struct dike_credential *root, const char *tenant)
{
    struct dike_identity claims = test_pki_claims(root, DIKE_ROLE_TAS, tenant);
    uint8_t digest[DIKE_DIGEST_SIZE];

    /* The same name gives the same TID, as if the tenant had rotated its key. */
    dike_digest(dike_bytes_of(tenant), digest);
    memcpy(claims.tid.bytes, digest, DIKE_TID_SIZE);
    memcpy(claims.tenant, claims.name, sizeof(claims.tenant));
    return test_pki_forge(root, &claims);
}

struct dike_credential *test_pki_user(const struct dike_credential *issuer, const char *name,
                                      uint32_t uid, uint32_t gid)
{
    struct dike_identity claims = test_pki_claims(issuer, DIKE_ROLE_USER, name);

    claims.user = (struct dike_user){.uid = uid, .gid = gid};
    return test_pki_forge(issuer, &claims);
}

struct dike_credential *test_pki_node(const struct dike_credential *issuer, enum dike_role role,
                                      const char *name)
{
    struct dike_identity claims = test_pki_claims(issuer, role, name);

    return test_pki_forge(issuer, &claims);
}

struct dike_credential *test_pki_mds(const struct dike_credential *root,
                                     const struct dike_credential *osd_group)
{
    struct dike_credential *bare = test_pki_node(root, DIKE_ROLE_MDS, "a");
    struct dike_credential *whole;
    struct dike_error error;

    must(dike_credential_new(bare->key, bare->root, bare->chain, osd_group->chain,
                             bare->identity.not_before, &whole, &error) == 0,
         &error);
    dike_credential_put(bare);
    return whole;
}
