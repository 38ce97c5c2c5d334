#include "common/base/clock.h"
#include "common/follow/osd.h"
#include "common/login/certificates.h"
#include "tools/cli/json.h"
#include "tools/dike/commands.h"

static int log_in(const struct dike_profile *profile, const char *token_file,
                  struct dike_credential **credential, struct dike_error *error)
{
    int status = dike_certificates_enrol(profile, token_file, credential, error);

    if (status == 0 && profile->role == DIKE_ROLE_OSD)
        status = dike_osd_files_install(profile, (*credential)->root, error);
    return status;
}

static int print_login(const struct dike_identity *identity, bool json)
{
    const char *role = dike_role_name(identity->role);
    char until[DIKE_TIME_TEXT_SIZE];

    if (json)
        return dike_json_print(json_pack("{ss ss ss sI}", "tenant", identity->tenant, "name",
                                         identity->name, "role", role, "expires",
                                         (json_int_t)identity->not_after));
    dike_print("Logged in as the %s %s of %s, until %s", role, identity->name, identity->tenant,
               dike_time_format(identity->not_after, until));
    return DIKE_EXIT_OK;
}

static int run_login(const struct dike_invocation *invocation)
{
    struct dike_credential *credential = NULL;
    struct dike_profile *profile;
    struct dike_error error;
    int status = dike_profile_load(invocation->profile, &profile, &error);

    if (status == 0)
        status = log_in(profile, dike_option_value(invocation, "token-file"), &credential, &error);
    int outcome = status == 0 ? print_login(&credential->identity, invocation->json)
                              : dike_report("%s", error.text);
    dike_credential_put(credential);
    dike_profile_free(profile);
    return outcome;
}

const struct dike_command dike_command_login = {
    .name = "login",
    .usage = "[--token-file FILE]",
    .summary = "Enrol a profile, or get it a new certificate",
    .details = "The first login needs a token, and makes the profile's keys. After that, every\n"
               "program renews the certificate by itself.\n",
    .options =
        (const struct dike_option[]){
            {"token-file", 0, "FILE", "Enrol with the token in FILE, or with - on standard input"},
            {0},
        },
    .json = true,
    .run = run_login,
};
