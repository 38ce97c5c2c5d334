/* dike-tas: one tenant's authority, which logs in to the PAS like a node. See docs/identity.md. */
#include <errno.h>

#include "authority/cert_status.h"
#include "authority/daemon.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/json/json.h"
#include "common/login/await.h"
#include "common/login/certificates.h"
#include "common/login/rotation.h"
#include "common/pki/pem.h"
#include "tas/reporter.h"

struct tas {
    struct dike_authority authority;
    char *tenant;
    char *pas;
    char *root;
    char *attestd;
    struct dike_login *login;
    struct dike_reporter reporter;
    json_t *staged; /* the next report */
};

static const struct dike_config_key keys[] = {
    DIKE_AUTHORITY_KEYS,
    DIKE_REQUIRED_KEY(struct tas, tenant, DIKE_CONFIG_NAME),
    DIKE_REQUIRED_KEY(struct tas, pas, DIKE_CONFIG_ADDRESS),
    DIKE_REQUIRED_KEY(struct tas, root, DIKE_CONFIG_PATH),
    DIKE_OPTIONAL_KEY(struct tas, attestd, DIKE_CONFIG_ADDRESS),
};

static int get_issuer(struct dike_authority *authority, struct dike_credential **issuer,
                      struct dike_error *error)
{
    return dike_login_credential(((struct tas *)authority)->login, issuer, error);
}

static int get_server(void *context, struct dike_credential **credential, struct dike_error *error)
{
    return get_issuer(context, credential, error);
}

/* A revocation is saved only with its report in hand, so no later fault of the database delays it.
 */
static int stage(struct dike_authority *authority, struct dike_error *error)
{
    struct tas *tas = (struct tas *)authority;

    json_decref(tas->staged);

    int status = dike_cert_status_report(authority->db, &tas->staged, error);
    return status < 0 ? dike_fail_within(error, status, "cannot read what is revoked") : 0;
}

static int publish(struct dike_authority *authority, struct dike_error *error)
{
    struct tas *tas = (struct tas *)authority;

    return dike_reporter_send(&tas->reporter, json_incref(tas->staged), error);
}

static int route_rotate_key(struct dike_authority_call *call, struct dike_error *error)
{
    const struct tas *tas = (const struct tas *)call->authority;
    struct dike_credential *fresh;
    char id[DIKE_KEY_ID_TEXT_SIZE];
    char path[PATH_MAX];

    if (dike_json_unpack(call->body, error, "{!}") < 0)
        return -EINVAL;
    if (dike_key_rotate(tas->reporter.profile, &fresh, error) < 0)
        return dike_fail_within(error, -EAGAIN, "cannot rotate the key");
    dike_key_id(fresh->identity.key, id);
    dike_log(DIKE_LOG_INFO, "%s rotated the key, which is now %s", call->peer->name, id);

    int status = dike_path_join(path, call->authority->state, "tas.pub", error);
    if (status == 0)
        status = dike_public_key_store(path, fresh->key, error);
    if (status == 0)
        status = dike_login_refresh(tas->login, call->issuer, error);
    dike_credential_put(fresh);
    return status < 0 ? status : dike_json_pack(&call->reply, error, "{ss}", "key", id);
}

static const struct dike_authority_route routes[] = {
    {"POST", "/v1/tas-key", DIKE_CALLER_ADMIN, route_rotate_key},
};

static int prepare(struct dike_authority *authority, struct dike_error *error)
{
    char path[PATH_MAX];
    EVP_PKEY *key = NULL;
    int status = dike_tenant_name_check(((struct tas *)authority)->tenant, error);

    if (status == 0)
        status = dike_path_join(path, authority->state, "tas.pub", error);
    if (status == 0)
        status = dike_authority_key(authority, DIKE_NODE_KEY_FILE, path, &key, error);
    if (status == 0)
        status = dike_public_key_store(path, key, error);
    EVP_PKEY_free(key);
    return status;
}

static struct dike_profile profile_of(const struct dike_authority *authority)
{
    const struct tas *tas = (const struct tas *)authority;

    return (struct dike_profile){
        .name = "the TAS",
        .folder = authority->state,
        .role = DIKE_ROLE_TAS,
        .tenant = tas->tenant,
        .member = tas->tenant,
        .authority = tas->pas,
        .root = tas->root,
        .attestd = tas->attestd,
        .vault = authority->vault,
    };
}

static int join(struct dike_authority *authority, const char *token_file, struct dike_error *error)
{
    const struct dike_profile profile = profile_of(authority);

    return dike_certificates_enrol(&profile, token_file, NULL, error);
}

static int serve(struct dike_authority *authority, struct dike_error *error)
{
    struct tas *tas = (struct tas *)authority;
    const struct dike_http_service service = {.settings = &authority->http,
                                              .context = authority,
                                              .credential = get_server,
                                              .handle = dike_authority_handle};
    const struct dike_profile profile = profile_of(authority);

    /* The last run may have stopped before the PAS had heard all. */
    int status = stage(authority, error);
    if (status == 0)
        status = dike_await_login(&profile, &tas->login, error);
    tas->reporter = (struct dike_reporter){.profile = &profile, .login = tas->login};
    if (tas->login)
        status = dike_reporter_start(&tas->reporter, error);
    if (tas->login && status == 0) {
        publish(authority, NULL);
        status = dike_http_serve(&service, error);
    }
    dike_reporter_stop(&tas->reporter);
    dike_login_stop(tas->login);
    json_decref(tas->staged);
    return status;
}

int main(int argc, char **argv)
{
    static const struct dike_authority_daemon daemon = {
        .name = "dike-tas",
        .summary = "Serve as one tenant's authority.",
        .keys = keys,
        .key_count = DIKE_COUNT(keys),
        .prepare = prepare,
        .serve = serve,
        .join = join,
    };
    struct tas tas = {
        .authority.issuer = get_issuer,
        .authority.stage = stage,
        .authority.publish = publish,
        .authority.routes = routes,
        .authority.route_count = DIKE_COUNT(routes),
    };

    return dike_authority_main(&daemon, &tas.authority, argc, argv);
}
