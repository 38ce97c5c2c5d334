/* dike-tas: one tenant's authority. It logs in to the PAS as any node does. See docs/identity.md.
 */
#include <errno.h>

#include "common/authority/daemon.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/login/certificates.h"
#include "common/login/login.h"
#include "common/pki/pem.h"

enum {
    RETRY_SECONDS = 1
};

struct tas {
    struct dike_authority authority;
    char *tenant;
    char *pas;
    char *root;
    struct dike_login *login;
};

static const struct dike_config_key keys[] = {
    DIKE_AUTHORITY_KEYS,
    DIKE_REQUIRED_KEY(struct tas, tenant, DIKE_CONFIG_NAME),
    DIKE_REQUIRED_KEY(struct tas, pas, DIKE_CONFIG_ADDRESS),
    DIKE_REQUIRED_KEY(struct tas, root, DIKE_CONFIG_PATH),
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

/* Whether time may mend it, as when the PAS is down or has yet to hear of this tenant. */
static bool may_pass(int status)
{
    return status == -EACCES || status == -ECONNREFUSED || status == -ECONNRESET ||
           status == -ETIMEDOUT || status == -EKEYEXPIRED || status == -EAGAIN;
}

/* Leaves `login` NULL if told to stop first. */
static int await_login(const struct dike_profile *profile, struct dike_login **login,
                       struct dike_error *error)
{
    int logged = 0;
    int status;

    while (may_pass(status = dike_login_start(profile, login, error))) {
        if (status != logged)
            dike_log(DIKE_LOG_WARNING, "waiting: %s", error->text);
        logged = status;
        if (dike_http_await_stop(RETRY_SECONDS))
            return 0;
    }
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
    };
    int status = await_login(&profile, &tas->login, error);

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
