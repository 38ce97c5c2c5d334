#include "common/pki/credential.h"

#include <errno.h>
#include <stdlib.h>

#include "common/pki/certificate.h"
#include "common/pki/key.h"

/* Twenty years. Replacing the root means visiting every machine. */
static const int64_t root_lifetime = INT64_C(7305) * 86400;

static struct dike_bytes copy_to(uint8_t *space, struct dike_bytes bytes)
{
    if (bytes.size == 0)
        return (struct dike_bytes){0};
    return (struct dike_bytes){memcpy(space, bytes.data, bytes.size), bytes.size};
}

/* Takes over `identity`, also on failure. */
static int assemble(EVP_PKEY *key, X509 *root, struct dike_bytes chain, struct dike_bytes osd_group,
                    struct dike_identity *identity, struct dike_credential **credential,
                    struct dike_error *error)
{
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    struct dike_credential *made = NULL;
    int status = dike_key_to_point(key, point, error);

    if (status == 0 && memcmp(point, identity->key, sizeof(point)) != 0)
        status = dike_fail(error, -EKEYREJECTED, "the certificate is for another key");
    if (status == 0 && !(made = malloc(sizeof(*made) + chain.size + osd_group.size)))
        status = dike_fail(error, -ENOMEM, "out of memory");
    if (!made) {
        dike_identity_clear(identity);
        return status;
    }
    atomic_init(&made->references, 1);
    EVP_PKEY_up_ref(key);
    X509_up_ref(root);
    made->key = key;
    made->root = root;
    made->identity = *identity;
    made->chain = copy_to((uint8_t *)(made + 1), chain);
    made->osd_group = copy_to((uint8_t *)(made + 1) + chain.size, osd_group);
    *credential = made;
    return 0;
}

static int check_osd_group(X509 *root, struct dike_bytes chain, int64_t now,
                           struct dike_error *error)
{
    struct dike_identity group;
    int status = dike_identity_verify(root, chain, now, &group, error);

    if (status == 0 && group.role != DIKE_ROLE_OSD_GROUP)
        status = dike_fail(error, -EKEYREJECTED, "the OSD group's certificate has the role %s",
                           dike_role_name(group.role));
    dike_identity_clear(&group);
    return status;
}

int dike_credential_new(EVP_PKEY *key, X509 *root, struct dike_bytes chain,
                        struct dike_bytes osd_group, int64_t now,
                        struct dike_credential **credential, struct dike_error *error)
{
    struct dike_identity identity;
    int status = osd_group.size > 0 ? check_osd_group(root, osd_group, now, error) : 0;

    *credential = NULL;
    if (status == 0)
        status = dike_identity_verify(root, chain, now, &identity, error);
    return status < 0 ? status
                      : assemble(key, root, chain, osd_group, &identity, credential, error);
}

int dike_credential_of_root(EVP_PKEY *key, X509 *root, struct dike_credential **credential,
                            struct dike_error *error)
{
    const struct dike_bytes none = {0};
    struct dike_identity identity;
    int status = dike_certificate_claims(root, &identity, error);

    *credential = NULL;
    return status < 0 ? status : assemble(key, root, none, none, &identity, credential, error);
}

int dike_root_create(EVP_PKEY *key, int64_t now, X509 **root, struct dike_error *error)
{
    struct dike_identity claims = {
        .role = DIKE_ROLE_PAS,
        .tenant = DIKE_PROVIDER_NAME,
        .not_before = now,
        .not_after = now + root_lifetime,
    };
    int status = dike_key_to_point(key, claims.key, error);

    if (status < 0)
        return status;
    dike_key_id(claims.key, claims.name);
    return dike_certificate_sign(&claims, NULL, key, root, error);
}

int dike_credential_issue(const struct dike_credential *issuer, const struct dike_identity *subject,
                          struct dike_writer *chain, struct dike_error *error)
{
    STACK_OF(X509) *above = NULL;
    X509 *leaf = NULL;
    int status = dike_scope_check(&issuer->identity, subject, error);

    if (status == 0 && issuer->chain.size > 0)
        status = dike_chain_parse(issuer->chain, &above, error);
    if (status == 0)
        status = dike_certificate_sign(subject, above ? sk_X509_value(above, 0) : issuer->root,
                                       issuer->key, &leaf, error);
    if (status == 0) {
        dike_chain_append(chain, leaf);
        if (above)
            dike_write_bytes(chain, issuer->chain.data, issuer->chain.size);
        if (chain->failed)
            status = dike_fail(error, -ENOMEM, "out of memory");
    }
    X509_free(leaf);
    dike_chain_free(above);
    return status;
}

struct dike_credential *dike_credential_get(struct dike_credential *credential)
{
    atomic_fetch_add(&credential->references, 1);
    return credential;
}

void dike_credential_put(struct dike_credential *credential)
{
    if (!credential || atomic_fetch_sub(&credential->references, 1) > 1)
        return;
    EVP_PKEY_free(credential->key);
    X509_free(credential->root);
    dike_identity_clear(&credential->identity);
    free(credential);
}
