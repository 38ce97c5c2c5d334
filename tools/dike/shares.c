#include <stdio.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/pki/identity.h"
#include "tools/cli/json.h"
#include "tools/client/names.h"
#include "tools/dike/commands.h"
#include "tools/dike/shares.h"

#define ROW "%-8s  %-10s  %-10s  %-6s  %-20s  %-8s  %s"

struct report {
    struct dike_cli_session *session;
    const char *tenant; /* the caller's */
    json_t *array;
    size_t count;
    uint32_t maker; /* for print_if_made() */
};

/* The provider's grants on a tenant's own tree, and all that the provider sees, count as given. */
static const char *direction_of(const struct report *report, const struct dikefs_share_info *share)
{
    bool for_us = share->with ? strcmp(share->with, report->tenant) == 0
                              : strcmp(report->tenant, DIKE_PROVIDER_NAME) != 0;

    return for_us && strcmp(share->from, report->tenant) != 0 ? "received" : "given";
}

static const char *rights_of(const struct dikefs_share_info *share)
{
    return share->rights & W_OK ? "rw" : "r";
}

static int add_json(const struct dikefs_share_info *share, void *context)
{
    struct report *report = context;
    char until[DIKE_TIME_TEXT_SIZE];
    json_t *object = dike_json_with_text(json_object(), "path", share->path);

    object = dike_json_with_text(object, "direction", direction_of(report, share));
    object = dike_json_with_text(object, "from", share->from);
    object = dike_json_with_text(object, "with", share->with);
    object = dike_json_with_text(object, "rights", rights_of(share));
    object = dike_json_with_text(object, "until",
                                 share->until ? dike_time_format(share->until, until) : NULL);
    object =
        dike_json_with(object, "by_uid",
                       share->maker == DIKEFS_ID_NONE ? json_null() : json_integer(share->maker));
    object = dike_json_with(object, "suspended", json_boolean(share->suspended));
    report->array = dike_json_with_item(report->array, object);
    return 0;
}

static int print_row(const struct dikefs_share_info *share, void *context)
{
    struct report *report = context;
    char until[DIKE_TIME_TEXT_SIZE] = "-";
    char maker[DIKE_ID_TEXT_SIZE] = "-";

    if (report->count++ == 0)
        dike_print(ROW, "SHARE", "FROM", "WITH", "RIGHTS", "UNTIL", "BY", "PATH");
    if (share->until)
        dike_time_format(share->until, until);
    /* The provider sees tenants' uids too, for which its own names would be wrong. */
    if (share->maker != DIKEFS_ID_NONE && strcmp(share->from, report->tenant) == 0)
        dike_id_short(report->session, DIKE_DIRECTORY_USERS, share->maker, maker);
    else if (share->maker != DIKEFS_ID_NONE)
        snprintf(maker, sizeof(maker), "%u", share->maker);
    /* No tenant's name has brackets. */
    dike_print(ROW "%s", direction_of(report, share), share->from,
               share->with ? share->with : "(all)", rights_of(share), until, maker, share->path,
               share->suspended ? "  (suspended)" : "");
    return 0;
}

static int list(struct dike_cli_session *session)
{
    const struct dike_invocation *invocation = session->invocation;
    const char *path = invocation->operand_count ? invocation->operands[0] : "/";
    struct report report = {session, session->identity->tenant, json_array(), 0, DIKEFS_ID_NONE};
    int status =
        dike_check(path, dikefs_list_shares(session->fs, path,
                                            invocation->json ? add_json : print_row, &report));

    if (status == DIKE_EXIT_OK && invocation->json)
        return dike_json_print(report.array);
    json_decref(report.array);
    return status;
}

static int print_if_made(const struct dikefs_share_info *share, void *context)
{
    struct report *report = context;
    struct dikefs_share_info shown = *share;

    if (share->maker != report->maker || strcmp(share->from, report->tenant) != 0)
        return 0;
    /* The list may reach dike-mds a moment after this request. */
    shown.suspended = true;
    return print_row(&shown, report);
}

int dike_list_suspended(struct dike_cli_session *session)
{
    const char *name = session->invocation->operands[0];
    const struct dike_directory *directory = dike_session_directory(session);
    struct report report = {.session = session, .tenant = session->identity->tenant};

    if (!directory)
        return dike_report("%s", session->directory_error.text);

    const struct dike_directory_entry *user =
        dike_directory_find(directory, DIKE_DIRECTORY_USERS, name);
    if (!user)
        return dike_report("there is no user \"%s\"", name);
    report.maker = user->id;

    int status = dike_check(NULL, dikefs_list_shares(session->fs, "/", print_if_made, &report));
    if (report.count > 0)
        dike_print("These come back with dike user enable. To take one over, share it again.");
    return status;
}

static int run_shares(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, list, NULL);
}

const struct dike_command dike_command_shares = {
    .name = "shares",
    .usage = "[PATH]",
    .summary = "List the shares given and received",
    .details = "With PATH, only those that stand on it, above it or below it.\n"
               "A share is suspended while the user who made it, or that user's tenant, is\n"
               "disabled.\n",
    .max_operands = 1,
    .json = true,
    .run = run_shares,
};
