/* Dike's own daemons, their clocks and their certificates. */
#include <openssl/x509.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "common/cli/report.h"
#include "common/pki/pem.h"
#include "tools/doctor/doctor.h"
#include "tools/doctor/survey.h"

enum {
    /* Well before it does harm, and well beyond what the asking takes. */
    SKEW_MAX = DIKE_CLOCK_TOLERANCE / 4,
    ROOT_NOTICE_DAYS = 365,
};

bool dike_doctor_clock(const struct dike_doctor *doctor, const char *subject, int64_t skew)
{
    if (llabs(skew) <= SKEW_MAX)
        return true;
    dike_doctor_fail(
        doctor, subject, "run NTP on both machines; logins and tickets fail beyond 60 s",
        "its clock is %lld s %s this machine's", llabs(skew), skew > 0 ? "ahead of" : "behind");
    return false;
}

static void check_daemon(const struct dike_doctor *doctor, const json_t *daemon)
{
    char *subject =
        dike_format("%s at %s", dike_json_text(daemon, "kind"), dike_json_text(daemon, "address"));

    if (json_object_get(daemon, "error"))
        dike_doctor_fail(
            doctor, subject,
            "start it, or read its log; check the address in the profile, and the firewall", "%s",
            dike_json_text(daemon, "error"));
    else if (dike_doctor_clock(doctor, subject, dike_json_number(daemon, "skew")))
        dike_doctor_pass(doctor, subject, "answers, and its clock agrees");
    free(subject);
}

static void check_servers(const struct dike_doctor *doctor, const json_t *servers)
{
    char expiry[DIKE_TIME_TEXT_SIZE];
    bool timely = true;

    for (size_t i = 0; i < json_array_size(servers); i++) {
        const json_t *server = json_array_get(servers, i);
        json_int_t expires = dike_json_number(server, "expires");
        char *subject =
            dike_format("%s %s", dike_json_text(server, "role"), dike_json_text(server, "name"));

        if (dike_json_number(server, "overdue")) {
            dike_doctor_fail(
                doctor, subject,
                "start its daemon, whose log says why it cannot renew; disable it if it is retired",
                "its certificate %s at %s, and has not been renewed",
                expires > dike_now() ? "expires" : "expired", dike_time_format(expires, expiry));
            timely = false;
        }
        free(subject);
    }
    if (servers && timely)
        dike_doctor_pass(doctor, "certificates", "every server and TAS renews in time");
}

static void check_root(const struct dike_doctor *doctor)
{
    struct dike_error error;
    X509 *root;
    int days = 0;
    int seconds;

    if (dike_root_load(doctor->profile->root, &root, &error) < 0) {
        dike_doctor_fail(doctor, "root certificate", "copy root.pem from the PAS's state folder",
                         "%s", error.text);
        return;
    }
    ASN1_TIME_diff(&days, &seconds, NULL, X509_get0_notAfter(root));
    if (days < ROOT_NOTICE_DAYS)
        dike_doctor_fail(doctor, "root certificate",
                         "remove root.pem from the PAS's state folder, restart the PAS, and copy "
                         "the new one to every machine",
                         "it expires in %d days", days);
    else
        dike_doctor_pass(doctor, "root certificate", "is valid for %d more days", days);
    X509_free(root);
}

void dike_doctor_daemons(const struct dike_doctor *doctor)
{
    json_t *survey = dike_survey(doctor->profile);
    const json_t *daemons = json_object_get(survey, "daemons");

    check_root(doctor);
    if (json_object_get(survey, "login"))
        dike_doctor_fail(doctor, "login", "mend that first, as dike-mds cannot be asked without it",
                         "%s", dike_json_text(survey, "login"));
    for (size_t i = 0; i < json_array_size(daemons); i++)
        check_daemon(doctor, json_array_get(daemons, i));
    check_servers(doctor, json_object_get(survey, "servers"));
    json_decref(survey);
}
