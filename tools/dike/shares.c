#include <stdio.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/pki/identity.h"
#include "tools/cli/json.h"
#include "tools/client/names.h"
#include "tools/dike/commands.h"

#define ROW "%-8s  %-10s  %-10s  %-6s  %-20s  %-8s  %s"

struct report {
    struct dike_session *session;
    const char *tenant; /* the caller's */
    json_t *array;
    size_t count;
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
    dike_print(ROW, direction_of(report, share), share->from, share->with ? share->with : "(all)",
               rights_of(share), until, maker, share->path);
    return 0;
}

static int list(struct dike_session *session)
{
    const struct dike_invocation *invocation = session->invocation;
    const char *path = invocation->operand_count ? invocation->operands[0] : "/";
    struct report report = {session, session->identity->tenant, json_array(), 0};
    int status =
        dike_check(path, dikefs_list_shares(session->fs, path,
                                            invocation->json ? add_json : print_row, &report));

    if (status == DIKE_EXIT_OK && invocation->json)
        return dike_json_print(report.array);
    json_decref(report.array);
    return status;
}

static int run_shares(const struct dike_invocation *invocation)
{
    return dike_session_run(invocation, list, NULL);
}

const struct dike_command dike_command_shares = {
    .name = "shares",
    .usage = "[PATH]",
    .summary = "List the shares given and received",
    .details = "With PATH, only those that stand on it, above it or below it.\n",
    .max_operands = 1,
    .json = true,
    .run = run_shares,
};
