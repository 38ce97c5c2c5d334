#include "common/login/certificates.h"

#include <errno.h>
#include <openssl/x509.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/config/textfile.h"
#include "common/http/client.h"
#include "common/json/json.h"
#include "common/login/attest.h"
#include "common/login/proof.h"
#include "common/pki/pem.h"

static const char certificate_file[] = "certificate.pem";
static const char osd_group_file[] = "osd-group.pem";

/* What a credential is made from. */
struct parts {
    X509 *root;
    EVP_PKEY *key;
    struct dike_writer chain;
    struct dike_writer osd_group;
};

static int load_key(const struct dike_profile *profile, const char *file, bool make, EVP_PKEY **key,
                    struct dike_error *error)
{
    char path[PATH_MAX];
    int status = dike_path_join(path, profile->folder, file, error);

    if (status < 0)
        return status;
    status = make ? dike_vault_ensure(&profile->vault, path, key, error)
                  : dike_vault_load(&profile->vault, path, key, error);
    if (status == -ENOENT)
        return dike_fail(error, -ENOKEY,
                         "it has no %s; get a token from the administrator and run "
                         "dike login --token-file FILE",
                         file);
    return status;
}

static int parts_start(const struct dike_profile *profile, bool make_key, struct parts *parts,
                       struct dike_error *error)
{
    const char *file = profile->role == DIKE_ROLE_USER ? "client.key" : DIKE_NODE_KEY_FILE;
    int status = dike_root_load(profile->root, &parts->root, error);

    return status < 0 ? status : load_key(profile, file, make_key, &parts->key, error);
}

static bool belongs_to(const struct dike_credential *credential, const struct dike_profile *profile)
{
    const struct dike_identity *identity = &credential->identity;

    return identity->role == profile->role && strcmp(identity->tenant, profile->tenant) == 0 &&
           strcmp(identity->name, profile->member) == 0 &&
           (identity->role == DIKE_ROLE_MDS) == (credential->osd_group.size > 0);
}

/* Makes the credential if `status` is 0, and frees the parts in any case. */
static int parts_finish(const struct dike_profile *profile, struct parts *parts, int status,
                        struct dike_credential **credential, struct dike_error *error)
{
    *credential = NULL;
    if (status == 0)
        status = dike_credential_new(parts->key, parts->root, dike_writer_bytes(&parts->chain),
                                     dike_writer_bytes(&parts->osd_group), dike_now(), credential,
                                     error);
    if (status == 0 && !belongs_to(*credential, profile)) {
        status = dike_fail(error, -EKEYREJECTED, "the certificate is for someone else");
        dike_credential_put(*credential);
        *credential = NULL;
    }
    X509_free(parts->root);
    EVP_PKEY_free(parts->key);
    dike_writer_free(&parts->chain);
    dike_writer_free(&parts->osd_group);
    return status;
}

struct dike_http_target dike_authority_of(const struct dike_profile *profile, X509 *root)
{
    bool pas = profile->role == DIKE_ROLE_TAS || strcmp(profile->tenant, DIKE_PROVIDER_NAME) == 0;

    return (struct dike_http_target){
        .address = profile->authority,
        .role = pas ? DIKE_ROLE_PAS : DIKE_ROLE_TAS,
        .tenant = pas ? DIKE_PROVIDER_NAME : profile->tenant,
        .root = root,
    };
}

static int ask_for_chains(const struct dike_profile *profile, const char *token, EVP_PKEY *user_key,
                          struct parts *parts, struct dike_error *error)
{
    struct dike_http_target authority = dike_authority_of(profile, parts->root);
    struct dike_proof proof = {
        .tenant = profile->tenant,
        .name = profile->member,
        .role = profile->role,
        .time = dike_now(),
        .token = token,
    };
    const char *chain = NULL;
    const char *osd_group = NULL;
    json_t *request;
    json_t *reply = NULL;
    int status = dike_proof_sign(&proof, parts->key, user_key, &request, error);

    if (status == 0)
        status = dike_profile_attest(profile, parts->root, proof.key, request, error);
    if (status == 0)
        status = dike_http_call(&authority, "/v1/login", request, &reply, error);
    if (status == 0)
        status =
            dike_json_unpack(reply, error, "{ss s?s}", "chain", &chain, "osd_group", &osd_group);
    if (status == 0)
        status = dike_json_unhex(chain, &parts->chain, error);
    if (status == 0 && osd_group)
        status = dike_json_unhex(osd_group, &parts->osd_group, error);
    json_decref(request);
    json_decref(reply);
    return status;
}

int dike_certificates_fetch(const struct dike_profile *profile, const char *token,
                            struct dike_credential **credential, struct dike_error *error)
{
    struct parts parts = {0};
    EVP_PKEY *user_key = NULL;
    int status = parts_start(profile, token != NULL, &parts, error);

    if (status == 0 && profile->role == DIKE_ROLE_USER)
        status = load_key(profile, "user.key", token != NULL, &user_key, error);
    if (status == 0)
        status = ask_for_chains(profile, token, user_key, &parts, error);
    EVP_PKEY_free(user_key);
    status = parts_finish(profile, &parts, status, credential, error);
    return status == 0 ? 0 : dike_fail_within(error, status, "%s cannot log in", profile->name);
}

static int store_chain(const struct dike_profile *profile, const char *file,
                       struct dike_bytes chain, struct dike_error *error)
{
    char path[PATH_MAX];
    int status = dike_path_join(path, profile->folder, file, error);

    return status < 0 ? status : dike_chain_store(path, chain, error);
}

int dike_certificates_store(const struct dike_profile *profile,
                            const struct dike_credential *credential, struct dike_error *error)
{
    int status = 0;

    /* The group's goes first, so that it never expires before the certificate beside it. */
    if (credential->osd_group.size > 0)
        status = store_chain(profile, osd_group_file, credential->osd_group, error);
    return status < 0 ? status : store_chain(profile, certificate_file, credential->chain, error);
}

int dike_token_read(const char *path, char **text, const char **token, struct dike_error *error)
{
    int status = dike_textfile_read(path, text, error);

    if (status < 0)
        return status;
    *token = dike_textfile_trim(*text);
    if (strncmp(*token, "dike", strlen("dike")) != 0 || !dike_name_valid(*token))
        return dike_fail(error, -EINVAL, "%s does not hold an enrolment token, and nothing else",
                         strcmp(path, "-") == 0 ? "standard input" : path);
    return 0;
}

int dike_certificates_enrol(const struct dike_profile *profile, const char *token_file,
                            struct dike_credential **credential, struct dike_error *error)
{
    struct dike_credential *fetched = NULL;
    const char *token = NULL;
    char *text = NULL;
    int status = token_file ? dike_token_read(token_file, &text, &token, error) : 0;

    if (status == 0)
        status = dike_certificates_fetch(profile, token, &fetched, error);
    if (status == 0)
        status = dike_certificates_store(profile, fetched, error);
    if (status == 0 && credential)
        *credential = dike_credential_get(fetched);
    dike_credential_put(fetched);
    free(text);
    return status;
}

static int load_chain(const struct dike_profile *profile, const char *file,
                      struct dike_writer *chain)
{
    char path[PATH_MAX];
    int status = dike_path_join(path, profile->folder, file, NULL);

    return status < 0 ? status : dike_chain_load(path, chain, NULL);
}

/* Gives NULL for any fault: logging in either mends it or explains it. */
static int load_stored(const struct dike_profile *profile, struct dike_credential **credential)
{
    struct parts parts = {0};
    int status = parts_start(profile, false, &parts, NULL);

    if (status == 0)
        status = load_chain(profile, certificate_file, &parts.chain);
    if (status == 0 && profile->role == DIKE_ROLE_MDS)
        status = load_chain(profile, osd_group_file, &parts.osd_group);
    return parts_finish(profile, &parts, status, credential, NULL);
}

int64_t dike_certificates_renewal_ms(const struct dike_credential *credential)
{
    return (credential->identity.not_before + credential->identity.not_after) * 1000 / 2;
}

int dike_certificates_current(const struct dike_profile *profile,
                              struct dike_credential **credential, struct dike_error *error)
{
    struct dike_credential *stored;
    bool expired = load_stored(profile, &stored) == -EKEYEXPIRED;

    if (!stored || dike_now_ms() >= dike_certificates_renewal_ms(stored)) {
        int status = dike_certificates_fetch(profile, NULL, credential, error);

        /* Storing only saves the next program a login, so a read-only profile still works. */
        if (status == 0)
            dike_certificates_store(profile, *credential, NULL);
        else if (expired)
            dike_error_prefix(error, "the certificate of %s has expired, and cannot be renewed",
                              profile->member);
        if (status == 0 || !stored || dike_now() >= stored->identity.not_after) {
            dike_credential_put(stored);
            return status;
        }
    }
    *credential = stored;
    return 0;
}

/* Drops the reference to `credential`. */
static int call_as(const struct dike_profile *profile, struct dike_credential *credential,
                   const char *path, const json_t *body, json_t **reply, struct dike_error *error)
{
    struct dike_http_target authority = dike_authority_of(profile, credential->root);

    authority.credential = credential;
    int status = dike_http_call(&authority, path, body, reply, error);
    dike_credential_put(credential);
    return status;
}

int dike_certificates_call(const struct dike_profile *profile, const char *path, const json_t *body,
                           json_t **reply, struct dike_error *error)
{
    struct dike_credential *credential;
    int status = dike_certificates_current(profile, &credential, error);

    *reply = NULL;
    if (status == 0)
        status = call_as(profile, credential, path, body, reply, error);
    if (status != -EKEYREVOKED)
        return status;
    status = dike_certificates_fetch(profile, NULL, &credential, error);
    if (status != 0)
        return status;
    dike_certificates_store(profile, credential, NULL);
    return call_as(profile, credential, path, body, reply, error);
}
