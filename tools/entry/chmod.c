#include "common/cli/program.h"
#include "tools/cli/mode.h"
#include "tools/entry/change.h"

static int revoke_one(struct dike_cli_session *session, const char *path)
{
    const struct dike_change *change = session->context;

    return dike_check(path, dikefs_revoke_tenant_access(session->fs, path, change->tenant));
}

static int revoke_all(struct dike_cli_session *session)
{
    int status = dike_change_check(session);

    return status == DIKE_EXIT_OK ? dike_cli_session_each(session, revoke_one) : status;
}

static int run_revoke(const struct dike_invocation *invocation, struct dike_change *change)
{
    if (!change->tenant)
        return dike_report_usage("--revoke needs --tenant");
    if (change->recursive || change->scope != DIKEFS_SCOPE_INODE ||
        dike_option_given(invocation, "reference"))
        return dike_report_usage("--revoke takes only --tenant and paths");
    return dike_cli_session_run(invocation, revoke_all, change);
}

static int run_chmod(const struct dike_invocation *invocation)
{
    struct dike_change change;
    int status = dike_change_parse(invocation, &change);

    if (status != DIKE_EXIT_OK)
        return status;
    if (dike_option_given(invocation, "revoke"))
        return run_revoke(invocation, &change);
    if (change.argument && !dike_mode_valid(change.argument))
        return dike_report_usage("invalid mode '%s': expected one like 640 or u+rwX,go-w",
                                 change.argument);
    change.mask = DIKEFS_SET_MODE;
    change.mode = change.argument;
    return dike_cli_session_run(invocation, dike_change_apply, &change);
}

static const struct dike_command command = {
    .usage = "[--tenant TENANT] [-R | --tree-folders | --tree-files] MODE PATH...\n"
             "[OPTION]... --reference PATH PATH...\n"
             "--tenant TENANT --revoke PATH...",
    .summary = "Change the mode that your tenant has on files and folders.",
    .details = "MODE is as for chmod: 640, u+rwX,go-w, g=u. With --tenant, a tenant that had no\n"
               "access is granted it.\n",
    .options =
        (const struct dike_option[]){
            DIKE_CHANGE_OPTIONS,
            {"revoke", 0, NULL, "take away the tenant's tree, shares and entries there"},
            {0},
        },
    .min_operands = 1,
    .max_operands = DIKE_OPERANDS_ANY,
    .dashed_operand = "rwxXstugoa,+=01234567",
    .run = run_chmod,
};

int main(int argc, char **argv)
{
    const struct dike_command *commands[] = {&command};

    return dike_program_run(&(struct dike_program){"dike-chmod", NULL, commands, 1}, argc, argv);
}
