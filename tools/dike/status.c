#include "common/base/clock.h"
#include "tools/cli/json.h"
#include "tools/dike/commands.h"
#include "tools/doctor/survey.h"

static const char *time_of(const json_t *item, const char *key, char text[DIKE_TIME_TEXT_SIZE])
{
    return dike_time_format(dike_json_number(item, key), text);
}

static void print_daemon(const json_t *daemon)
{
    const char *kind = dike_json_text(daemon, "kind");
    const char *address = dike_json_text(daemon, "address");
    char since[DIKE_TIME_TEXT_SIZE];

    if (json_object_get(daemon, "error"))
        dike_print("%-10s %-22s down: %s", kind, address, dike_json_text(daemon, "error"));
    else if (json_object_get(daemon, "name"))
        dike_print("%-10s %-22s up, version %s, as %s since %s", kind, address,
                   dike_json_text(daemon, "version"), dike_json_text(daemon, "name"),
                   time_of(daemon, "started", since));
    else
        dike_print("%-10s %-22s up, version %s", kind, address, dike_json_text(daemon, "version"));
}

static void print_servers(const json_t *servers, bool tenants)
{
    char expiry[DIKE_TIME_TEXT_SIZE];

    dike_print("%s", "");
    dike_print("%-20s %-12s STATE", tenants ? "TENANT" : "SERVER", "ROLE");
    for (size_t i = 0; i < json_array_size(servers); i++) {
        const json_t *server = json_array_get(servers, i);
        bool certified =
            dike_json_number(server, "expires") && !dike_json_number(server, "disabled");

        if ((strcmp(dike_json_text(server, "role"), "tas") == 0) == tenants)
            dike_print("%-20s %-12s %s%s%s", dike_json_text(server, "name"),
                       dike_json_text(server, "role"),
                       certified                              ? "certified until "
                       : dike_json_number(server, "disabled") ? "disabled"
                                                              : "has yet to join",
                       certified ? time_of(server, "expires", expiry) : "",
                       dike_json_number(server, "overdue") ? ", and overdue" : "");
    }
}

static void print_clients(const json_t *daemon)
{
    const json_t *clients = json_object_get(daemon, "clients");
    json_int_t unlisted =
        dike_json_number(daemon, "client_count") - (json_int_t)json_array_size(clients);
    char since[DIKE_TIME_TEXT_SIZE];

    if (!clients)
        return;
    dike_print("%s", "");
    dike_print("CLIENTS OF %s: %lld", dike_json_text(daemon, "name"),
               dike_json_number(daemon, "client_count"));
    for (size_t i = 0; i < json_array_size(clients); i++) {
        const json_t *client = json_array_get(clients, i);
        const char *machine = dike_json_text(client, "machine");

        dike_print("%-20s %-12s %s%s%s since %s, with %lld open", dike_json_text(client, "tenant"),
                   dike_json_text(client, "user"), dike_json_text(client, "role"),
                   *machine ? " on " : "", machine, time_of(client, "since", since),
                   dike_json_number(client, "open_files"));
    }
    if (unlisted > 0)
        dike_print("and %lld more", unlisted);
}

static void print_survey(const json_t *survey)
{
    const json_t *daemons = json_object_get(survey, "daemons");
    const json_t *servers = json_object_get(survey, "servers");

    dike_print("%-10s %-22s STATE", "DAEMON", "ADDRESS");
    for (size_t i = 0; i < json_array_size(daemons); i++)
        print_daemon(json_array_get(daemons, i));
    if (servers) {
        print_servers(servers, false);
        print_servers(servers, true);
    }
    for (size_t i = 0; i < json_array_size(daemons); i++)
        print_clients(json_array_get(daemons, i));
}

static int run_status(const struct dike_invocation *invocation)
{
    struct dike_profile *profile;
    struct dike_error error;
    int outcome = DIKE_EXIT_OK;

    if (dike_profile_load(invocation->profile, &profile, &error) < 0)
        return dike_report("%s", error.text);

    json_t *survey = dike_survey(profile);
    const json_t *daemons = json_object_get(survey, "daemons");
    if (invocation->json)
        outcome = dike_json_print(json_incref(survey));
    else
        print_survey(survey);
    for (size_t i = 0; i < json_array_size(daemons); i++)
        outcome |=
            json_object_get(json_array_get(daemons, i), "error") ? DIKE_EXIT_FAILED : DIKE_EXIT_OK;
    if (json_object_get(survey, "login"))
        outcome = dike_report("%s", dike_json_text(survey, "login"));
    json_decref(survey);
    dike_profile_free(profile);
    return outcome;
}

const struct dike_command dike_command_status = {
    .name = "status",
    .summary = "Show the daemons, tenants and clients",
    .details = "A tenant's administrator sees its own clients.\n"
               "The exit status is 1 if a daemon is down.\n",
    .json = true,
    .run = run_status,
};
