/* dike user, node and tenant disable and enable. */
#include "common/cli/timeout.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"
#include "tools/dike/shares.h"
#include "tools/dike/tenant_key.h"

#define DISABLE_DETAILS "Its sessions, open files and tickets stop working within a second.\n"
#define ENABLE_DETAILS "Programs that are running carry on by themselves.\n"
#define KEY_DETAILS "If the tenant has a cephx key, run this where `ceph auth ls` works.\n"

static const struct dike_option disable_options[] = {
    {"unenrol", 0, NULL, "Forget its keys too, as after a theft; it will need a new token"},
    {0},
};

static const struct dike_option tenant_options[] = {DIKE_CEPH_USER_OPTION, {0}};

static int set_state(const struct dike_invocation *invocation, const char *path, bool disabled)
{
    json_t *request = json_pack("{ss sb}", "name", invocation->operands[0], "disabled", disabled);

    if (!request)
        return dike_report("\"%s\" is not a name", invocation->operands[0]);

    bool unenrol = dike_option_given(invocation, "unenrol");
    int outcome = unenrol && json_object_set_new(request, "unenrol", json_true()) < 0
                      ? dike_report("out of memory")
                      : dike_ask_to_revoke(invocation, path, request);
    json_decref(request);
    return outcome;
}

static int run_user_disable(const struct dike_invocation *invocation)
{
    int outcome = set_state(invocation, "/v1/users/state", true);

    /* The user is disabled whatever becomes of the listing. */
    dike_timeout_connected();
    if (outcome == DIKE_EXIT_OK &&
        dike_cli_session_run(invocation, dike_list_suspended, NULL) != DIKE_EXIT_OK)
        dike_warn("%s is disabled, but the shares that this suspends could not be listed; run "
                  "dike shares later",
                  invocation->operands[0]);
    return outcome;
}

static int run_user_enable(const struct dike_invocation *invocation)
{
    return set_state(invocation, "/v1/users/state", false);
}

static int run_node_disable(const struct dike_invocation *invocation)
{
    return set_state(invocation, "/v1/nodes/state", true);
}

static int run_node_enable(const struct dike_invocation *invocation)
{
    return set_state(invocation, "/v1/nodes/state", false);
}

static int set_tenant(const struct dike_invocation *invocation, bool disabled)
{
    int outcome = dike_require_provider(invocation, "manages tenants");

    if (outcome == DIKE_EXIT_OK)
        outcome = set_state(invocation, "/v1/tenants/state", disabled);
    return outcome == DIKE_EXIT_OK ? dike_tenant_key_settle(invocation) : outcome;
}

static int run_tenant_disable(const struct dike_invocation *invocation)
{
    return set_tenant(invocation, true);
}

static int run_tenant_enable(const struct dike_invocation *invocation)
{
    return set_tenant(invocation, false);
}

const struct dike_command dike_command_user_disable = {
    .name = "user disable",
    .usage = "NAME [--unenrol]",
    .summary = "Withdraw all access from a user",
    .details = DISABLE_DETAILS "The shares that the user made are suspended, and listed.\n",
    .options = disable_options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run_user_disable,
};

const struct dike_command dike_command_user_enable = {
    .name = "user enable",
    .usage = "NAME",
    .summary = "Give a user's access back",
    .details = ENABLE_DETAILS,
    .min_operands = 1,
    .max_operands = 1,
    .run = run_user_enable,
};

const struct dike_command dike_command_node_disable = {
    .name = "node disable",
    .usage = "NAME [--unenrol]",
    .summary = "Withdraw all access from a machine",
    .details = DISABLE_DETAILS,
    .options = disable_options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run_node_disable,
};

const struct dike_command dike_command_node_enable = {
    .name = "node enable",
    .usage = "NAME",
    .summary = "Give a machine its access back",
    .details = ENABLE_DETAILS,
    .min_operands = 1,
    .max_operands = 1,
    .run = run_node_enable,
};

const struct dike_command dike_command_tenant_disable = {
    .name = "tenant disable",
    .usage = "NAME [--ceph-user NAME]",
    .summary = "Withdraw all access from a tenant",
    .details = DISABLE_DETAILS "The shares that its users made are suspended.\n" KEY_DETAILS,
    .options = tenant_options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run_tenant_disable,
};

const struct dike_command dike_command_tenant_enable = {
    .name = "tenant enable",
    .usage = "NAME [--ceph-user NAME]",
    .summary = "Give a tenant its access back",
    .details = ENABLE_DETAILS KEY_DETAILS,
    .options = tenant_options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run_tenant_enable,
};
