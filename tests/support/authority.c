#include "tests/support/authority.h"

#include <limits.h>
#include <openssl/x509.h>
#include <stdio.h>

#include "common/base/clock.h"
#include "common/login/profile.h"
#include "common/pki/pem.h"
#include "tests/support/suite.h"

static struct dike_error error;

#define must(call) ck_assert_msg((call) == 0, "%s", error.text)

/* A file of the authority whose state is in the folder KIND followed by TENANT. */
static const char *state_file(const char *kind, const char *tenant, const char *name)
{
    static char path[PATH_MAX];
    const char *folder = getenv("DIKE_CONFIG_DIR");

    ck_assert_msg(folder, "DIKE_CONFIG_DIR is not set; run eval \"$(vstart/env)\"");
    snprintf(path, sizeof(path), "%s/%s%s/%s", folder, kind, tenant, name);
    return path;
}

/* The cluster's servers share one TPM, which the profile of any of them names. */
static EVP_PKEY *unseal(const char *path)
{
    struct dike_profile *server;
    EVP_PKEY *key;

    must(dike_profile_load("attestd", &server, &error));
    must(dike_vault_load(&server->vault, path, &key, &error));
    dike_profile_free(server);
    return key;
}

struct dike_credential *test_cluster_pas(void)
{
    struct dike_credential *pas;
    EVP_PKEY *key;
    X509 *root;

    must(dike_root_load(state_file("pas", "", "root.pem"), &root, &error));
    key = unseal(state_file("pas", "", "root.key"));
    must(dike_credential_of_root(key, root, &pas, &error));
    EVP_PKEY_free(key);
    X509_free(root);
    return pas;
}

struct dike_credential *test_cluster_tas(const char *tenant)
{
    struct dike_writer chain = {0};
    struct dike_credential *tas;
    EVP_PKEY *key;
    X509 *root;

    must(dike_root_load(state_file("pas", "", "root.pem"), &root, &error));
    key = unseal(state_file("tas.", tenant, "node.key"));
    must(dike_chain_load(state_file("tas.", tenant, "certificate.pem"), &chain, &error));
    must(dike_credential_new(key, root, dike_writer_bytes(&chain), (struct dike_bytes){0},
                             dike_now(), &tas, &error));
    dike_writer_free(&chain);
    EVP_PKEY_free(key);
    X509_free(root);
    return tas;
}

struct dike_credential *test_reissue(const struct dike_credential *issuer,
                                     const struct dike_credential *holder, int64_t seconds)
{
    struct dike_identity claims = holder->identity;
    struct dike_writer chain = {0};
    struct dike_credential *fresh;

    claims.not_before = dike_now();
    claims.not_after = claims.not_before + seconds;
    must(dike_credential_issue(issuer, &claims, &chain, &error));
    must(dike_credential_new(holder->key, holder->root, dike_writer_bytes(&chain),
                             holder->osd_group, claims.not_before, &fresh, &error));
    dike_writer_free(&chain);
    return fresh;
}
