/* dike-pas: the provider's authority, and the root of trust. See docs/identity.md. */
#include <errno.h>
#include <openssl/x509.h>

#include "authority/certify.h"
#include "authority/daemon.h"
#include "authority/succession.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/login/certificates.h"
#include "common/pki/pem.h"
#include "pas/group.h"
#include "pas/revocations.h"
#include "pas/tenants.h"

static const struct dike_authority_route routes[] = {
    {"GET", "/v1/tenants", DIKE_CALLER_ADMIN, dike_route_list_tenants},
    {"POST", "/v1/tenants", DIKE_CALLER_ADMIN, dike_route_add_tenant},
    {"POST", "/v1/tenants/state", DIKE_CALLER_ADMIN, dike_route_set_tenant},
    {"POST", "/v1/tenants/cephx", DIKE_CALLER_ADMIN, dike_route_name_cephx_user},
    {"GET", "/v1/servers", DIKE_CALLER_ADMIN, dike_route_list_servers},
    {"GET", "/v1/osd-group", DIKE_CALLER_OSD, dike_route_osd_group},
    {"POST", "/v1/osd-group", DIKE_CALLER_ADMIN, dike_route_rotate_osd_group},
    {"POST", "/v1/successor", DIKE_CALLER_CERTIFIED, dike_route_name_successor},
    {"POST", "/v1/revocations", DIKE_CALLER_CERTIFIED, dike_route_revocations},
    {"POST", "/v1/revocations/members", DIKE_CALLER_CERTIFIED, dike_route_report_members},
    {"POST", "/v1/revocations/tickets", DIKE_CALLER_CERTIFIED, dike_route_report_tickets},
};

static const struct dike_config_key keys[] = {
    {"group_key_lifetime", DIKE_CONFIG_DURATION, offsetof(struct pas, group_key_lifetime),
     .fallback = "24h", .min = 1, .max = DIKE_LIFETIME_MAX},
    {"group_key_overlap", DIKE_CONFIG_DURATION, offsetof(struct pas, group_key_overlap),
     .fallback = "10m", .min = 1, .max = DIKE_LIFETIME_MAX},
    DIKE_AUTHORITY_KEYS,
    DIKE_LIFETIME_KEY(server_lifetime, DIKE_LIFETIME_MIN, "24h"),
    DIKE_OPTIONAL_KEY(struct dike_authority, unattested_tenants, DIKE_CONFIG_TEXT),
};

static int get_issuer(struct dike_authority *authority, struct dike_credential **issuer,
                      struct dike_error *error)
{
    (void)error;
    *issuer = dike_credential_get(pas_of(authority)->root);
    return 0;
}

static int renew_server(struct pas *pas, struct dike_error *error)
{
    struct dike_credential *fresh = NULL;
    struct dike_writer chain = {0};
    struct dike_identity claims;
    int64_t now = dike_now();
    EVP_PKEY *key;
    int status = dike_key_generate(&key, error);

    if (status == 0)
        status = dike_own_claims(&pas->authority, DIKE_ROLE_PAS, key, now, &claims, error);
    if (status == 0)
        status = dike_credential_issue(pas->root, &claims, &chain, error);
    if (status == 0)
        status = dike_credential_new(key, pas->root->root, dike_writer_bytes(&chain),
                                     (struct dike_bytes){0}, now, &fresh, error);
    if (status == 0) {
        dike_credential_put(pas->server);
        pas->server = fresh;
    }
    dike_writer_free(&chain);
    EVP_PKEY_free(key);
    return status;
}

static int get_server(void *context, struct dike_credential **credential, struct dike_error *error)
{
    struct pas *pas = context;
    bool fresh = pas->server && dike_now() >= pas->server->identity.not_before &&
                 dike_now_ms() < dike_certificates_renewal_ms(pas->server);
    int status = fresh ? 0 : renew_server(pas, error);

    if (status == 0)
        *credential = dike_credential_get(pas->server);
    return status;
}

static int ensure_root(const char *path, EVP_PKEY *key, X509 **root, struct dike_error *error)
{
    int status = dike_root_load(path, root, error);

    if (status != -ENOENT)
        return status;
    status = dike_root_create(key, dike_now(), root, error);
    return status < 0 ? status : dike_root_store(path, *root, error);
}

static int prepare(struct dike_authority *authority, struct dike_error *error)
{
    struct pas *pas = pas_of(authority);
    char path[PATH_MAX];
    EVP_PKEY *key = NULL;
    X509 *root = NULL;
    int status = dike_tenants_migrate(authority->db, error);

    if (status == 0)
        status = dike_revocations_migrate(authority->db, error);
    if (status == 0)
        status = dike_path_join(path, authority->state, "root.pem", error);
    if (status == 0)
        status = dike_authority_key(authority, "root.key", path, &key, error);
    if (status == 0)
        status = dike_group_keys_load(pas, error);
    if (status == 0)
        status = ensure_root(path, key, &root, error);
    if (status == 0 && dike_credential_of_root(key, root, &pas->root, error) < 0)
        status = dike_fail_within(error, -EKEYREJECTED, "%s", path);
    X509_free(root);
    EVP_PKEY_free(key);
    return status;
}

static void tick(void *context)
{
    struct dike_error error;

    if (dike_group_keys_advance(context, &error) < 0)
        dike_log(DIKE_LOG_ERROR, "cannot rotate the OSDs' group key: %s", error.text);
    if (dike_revocations_tidy(context, &error) < 0)
        dike_log(DIKE_LOG_ERROR, "cannot update the revocation list: %s", error.text);
}

static int serve(struct dike_authority *authority, struct dike_error *error)
{
    const struct dike_http_service service = {.settings = &authority->http,
                                              .context = authority,
                                              .credential = get_server,
                                              .handle = dike_authority_handle,
                                              .news = &pas_of(authority)->list_version,
                                              .tick = tick};
    int status = dike_revocations_publish(authority, error);

    return status < 0 ? status : dike_http_serve(&service, error);
}

int main(int argc, char **argv)
{
    static const struct dike_authority_daemon daemon = {
        .name = "dike-pas",
        .summary = "Serve as the provider's authority, the root of trust.",
        .keys = keys,
        .key_count = DIKE_COUNT(keys),
        .prepare = prepare,
        .serve = serve};
    struct pas pas = {
        .authority.issuer = get_issuer,
        .authority.publish = dike_revocations_publish,
        .authority.rotate_osd_group = dike_group_keys_rotate,
        .authority.routes = routes,
        .authority.route_count = DIKE_COUNT(routes),
        .authority.identify_tas = dike_tenants_identify,
    };
    int outcome = dike_authority_main(&daemon, &pas.authority, argc, argv);

    json_decref(pas.whole_list);
    EVP_PKEY_free(pas.next_group);
    EVP_PKEY_free(pas.old_group);
    dike_credential_put(pas.server);
    dike_credential_put(pas.root);
    EVP_PKEY_free(pas.authority.osd_group);
    return outcome;
}
