/* dike-tas: one tenant's authority. It logs in to the PAS as any node does. See docs/identity.md.
 */
#include <errno.h>

#include "common/authority/daemon.h"
#include "common/base/file.h"
#include "common/login/certificates.h"
#include "common/login/login.h"
#include "common/pki/pem.h"

struct tas {
    struct dike_authority authority;
    char *tenant;
    char *pas;
    char *root;
    char *attestd;
    struct dike_login *login;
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

static int serve(struct dike_authority *authority, struct dike_error *error)
{
    struct tas *tas = (struct tas *)authority;
    const struct dike_http_service service = {authority->listen, authority, get_server,
                                              dike_authority_handle};
    const struct dike_profile profile = {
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
    int status = dike_await_login(&profile, &tas->login, error);

    if (tas->login)
        status = dike_http_serve(&service, error);
    dike_login_stop(tas->login);
    return status;
}

int main(int argc, char **argv)
{
    static const struct dike_authority_daemon daemon = {"dike-tas", keys, DIKE_COUNT(keys), prepare,
                                                        serve};
    struct tas tas = {.authority.issuer = get_issuer};

    return dike_authority_main(&daemon, &tas.authority, argc, argv);
}
