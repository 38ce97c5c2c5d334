#include "tools/doctor/doctor.h"
#include "libdikefs/private.h"
#include "tools/cli/json.h"
#include "tools/dike/commands.h"
#include "tools/doctor/survey.h"

static const char *option_or(const struct dike_invocation *invocation, const char *name,
                             const char *usual)
{
    return dike_option_given(invocation, name) ? dike_option_value(invocation, name) : usual;
}

static int print_verdicts(json_t *verdicts, bool json)
{
    int outcome = json ? dike_json_print(json_incref(verdicts)) : DIKE_EXIT_OK;

    for (size_t i = 0; i < json_array_size(verdicts); i++) {
        const json_t *verdict = json_array_get(verdicts, i);
        bool ok = json_is_true(json_object_get(verdict, "ok"));
        bool has_remedy = json_is_string(json_object_get(verdict, "remedy"));
        const char *mark = has_remedy ? "WARN" : "ok";

        if (!json)
            dike_print("%-5s %s: %s", ok ? mark : "FAIL", dike_json_text(verdict, "subject"),
                       dike_json_text(verdict, "text"));
        if (!json && has_remedy)
            dike_print("      remedy: %s", dike_json_text(verdict, "remedy"));
        outcome |= ok ? DIKE_EXIT_OK : DIKE_EXIT_FAILED;
    }
    return outcome;
}

static void check_data_path(const struct dike_doctor *doctor)
{
    struct dike_error error;

    if (dike_osds_check(doctor->profile, &error) == 0)
        dike_doctor_pass(doctor, "data path", "the OSDs answer client.%s",
                         doctor->profile->ceph_user);
    else
        dike_doctor_fail(doctor, "data path",
                         "check ceph_conf and ceph_user in the profile, the key and the firewall; "
                         "or set mode = keyless",
                         "%s; data goes through dike-mds instead", error.text);
}

static int run_doctor(const struct dike_invocation *invocation)
{
    struct dike_profile *profile;
    struct dike_error error;

    if (dike_profile_load(invocation->profile, &profile, &error) < 0)
        return dike_report("%s", error.text);

    const struct dike_doctor doctor = {.profile = profile,
                                       .ceph_user = option_or(invocation, "ceph-user", "admin"),
                                       .tenant_key =
                                           option_or(invocation, "tenant-key", "dike-tenant"),
                                       .verdicts = dike_allocated(json_array())};
    dike_doctor_daemons(&doctor);
    if (dike_profile_is_provider(profile) && !profile->keyless)
        dike_doctor_ceph(&doctor);
    else if (!profile->keyless && !profile->direct)
        check_data_path(&doctor);

    int outcome = print_verdicts(doctor.verdicts, invocation->json);
    json_decref(doctor.verdicts);
    dike_profile_free(profile);
    return outcome;
}

const struct dike_command dike_command_doctor = {
    .name = "doctor",
    .usage = "[--ceph-user NAME] [--tenant-key NAME]",
    .summary = "Check the installation, and say how to mend it",
    .details =
        "It checks the daemons that the profile names, their clocks and the certificates. For a\n"
        "tenant in remote mode it tries the cephx key on the OSDs. For the provider it checks the\n"
        "tenants' cephx keys and every OSD. The exit status is 1 if anything fails, but not for a\n"
        "warning.\n",
    .options =
        (const struct dike_option[]){
            {"ceph-user", 0, "NAME", "The cephx name to check Ceph as; by default admin"},
            {"tenant-key", 0, "NAME", "The cephx name that tenants share; by default dike-tenant"},
            {0},
        },
    .json = true,
    .run = run_doctor,
};
