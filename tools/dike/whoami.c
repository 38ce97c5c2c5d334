#include "common/base/clock.h"
#include "tools/cli/json.h"
#include "tools/client/names.h"
#include "tools/dike/commands.h"

static const char *role_of(const struct dikefs_identity *identity)
{
    return identity->role == DIKEFS_ROLE_HOST ? "host" : "user";
}

static const char *mode_of(const struct dikefs_identity *identity)
{
    return identity->mode == DIKEFS_MODE_DIRECT ? "direct" : "remote";
}

static int print_json(const struct dikefs_identity *identity, const char *expires)
{
    json_t *groups = json_array();

    for (size_t i = 0; i < identity->group_count; i++)
        groups = dike_json_with_item(groups, json_integer(identity->groups[i]));
    return dike_json_print(
        json_pack("{ss ss ss sI sI so ss ss ss? ss}", "tenant", identity->tenant, "tid",
                  identity->tid, "user", identity->user, "uid", (json_int_t)identity->uid, "gid",
                  (json_int_t)identity->gid, "groups", groups, "role", role_of(identity), "mode",
                  mode_of(identity), "machine", identity->machine, "expires", expires));
}

static void print_text(struct dike_cli_session *session, const struct dikefs_identity *identity,
                       const char *expires)
{
    char id[DIKE_ID_TEXT_SIZE];

    dike_print("tenant:  %s", identity->tenant);
    dike_print("tid:     %s", identity->tid);
    dike_print("%s:    %s", role_of(identity), identity->user);
    dike_print("uid:     %u", identity->uid);
    dike_print("gid:     %s", dike_id_long(session, DIKE_DIRECTORY_GROUPS, identity->gid, id));
    for (size_t i = 0; i < identity->group_count; i++) {
        if (identity->groups[i] != identity->gid)
            dike_print("group:   %s",
                       dike_id_long(session, DIKE_DIRECTORY_GROUPS, identity->groups[i], id));
    }
    dike_print("mode:    %s", mode_of(identity));
    if (identity->machine)
        dike_print("machine: %s, attested by its TPM", identity->machine);
    else
        dike_print("machine: not attested; the authority's policy exempts it");
    dike_print("expires: %s", expires);
}

static int whoami(struct dike_cli_session *session)
{
    char expires[DIKE_TIME_TEXT_SIZE];

    dike_time_format(session->identity->expires, expires);
    if (session->invocation->json)
        return print_json(session->identity, expires);
    print_text(session, session->identity, expires);
    return DIKE_EXIT_OK;
}

static int run_whoami(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, whoami, NULL);
}

const struct dike_command dike_command_whoami = {
    .name = "whoami",
    .summary = "Show who the profile logs in as",
    .json = true,
    .run = run_whoami,
};
