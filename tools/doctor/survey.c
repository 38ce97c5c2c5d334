#include "tools/doctor/survey.h"

#include <errno.h>
#include <openssl/x509.h>

#include "common/base/clock.h"
#include "common/cli/report.h"
#include "common/config/address.h"
#include "common/login/certificates.h"
#include "common/pki/pem.h"
#include "libdikefs/private.h"

bool dike_profile_is_provider(const struct dike_profile *profile)
{
    return strcmp(profile->tenant, DIKE_PROVIDER_NAME) == 0;
}

/* Takes over `said`, which is NULL after a failure. */
static void note(json_t *daemons, const char *kind, const char *address, json_t *said,
                 const struct dike_error *error)
{
    json_t *daemon = said
                         ? dike_json_with(said, "skew",
                                          json_integer(dike_json_number(said, "time") - dike_now()))
                         : dike_json_with_text(json_object(), "error", error->text);

    daemon = dike_json_with_text(dike_json_with_text(daemon, "kind", kind), "address", address);
    dike_allocated(dike_json_with_item(daemons, daemon));
}

static void ask_authority(json_t *daemons, struct dike_http_target target, const char *root)
{
    struct dike_error error;
    json_t *said = NULL;

    if (dike_root_load(root, &target.root, &error) == 0)
        dike_http_call(&target, "/v1/time", NULL, &said, &error);
    X509_free(target.root);
    note(daemons, dike_role_name(target.role), target.address, said, &error);
}

static void ask_mds(json_t *daemons, const char *address, struct dike_login *login)
{
    struct dike_backend *backend;
    struct dike_reply reply = {0};
    json_t *said = NULL;

    int status = dike_remote_open(address, login, &backend, &reply.error);
    if (status == 0) {
        status = backend->call(backend, &(struct dike_request){.op = DIKE_OP_STATUS}, &reply);
        backend->close(backend);
    }
    if (status == 0 &&
        !(said = json_loadb((const char *)reply.data.data, reply.data.size, 0, NULL)))
        status = -EPROTO;
    if (status < 0 && reply.error.text[0] == '\0')
        dike_error_set(&reply.error, "%s", dike_strerror(status));
    note(daemons, "dike-mds", address, said, &reply.error);
    dike_writer_free(&reply.data);
}

json_t *dike_survey(const struct dike_profile *profile)
{
    json_t *survey = dike_allocated(json_pack("{s[]}", "daemons"));
    json_t *daemons = json_object_get(survey, "daemons");
    char address[DIKE_ADDRESS_TEXT_SIZE];
    struct dike_login *login = NULL;
    struct dike_error error;
    json_t *reply = NULL;

    ask_authority(daemons, dike_authority_of(profile, NULL), profile->root);
    if (profile->attestd)
        ask_authority(daemons,
                      (struct dike_http_target){.address = profile->attestd,
                                                .role = DIKE_ROLE_ATTESTD,
                                                .tenant = DIKE_PROVIDER_NAME},
                      profile->root);
    if (dike_login_start(profile, &login, &error) < 0)
        return dike_allocated(dike_json_with_text(survey, "login", error.text));
    for (size_t i = 0; profile->mds && dike_address_pick(profile->mds, i, address); i++)
        ask_mds(daemons, address, login);
    dike_login_stop(login);
    if (dike_profile_is_provider(profile) &&
        dike_certificates_call(profile, "/v1/servers", NULL, &reply, &error) == 0)
        survey = dike_json_with(survey, "servers", json_incref(json_object_get(reply, "servers")));
    json_decref(reply);
    return dike_allocated(survey);
}
