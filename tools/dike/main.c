#include "common/cli/program.h"
#include "tools/dike/commands.h"

/* In the order of the help. */
static const struct dike_command *const commands[] = {
    &dike_command_whoami,
    &dike_command_ls,
    &dike_command_stat,
    &dike_command_cat,
    &dike_command_put,
    &dike_command_get,
    &dike_command_mkdir,
    &dike_command_rm,
    &dike_command_mv,
    &dike_command_share,
    &dike_command_unshare,
    &dike_command_shares,
    &dike_command_explain,
    &dike_command_mount,
    &dike_command_login,
    &dike_command_tenant_add,
    &dike_command_tenant_list,
    &dike_command_tenant_key,
    &dike_command_tenant_disable,
    &dike_command_tenant_enable,
    &dike_command_user_add,
    &dike_command_user_import,
    &dike_command_user_token,
    &dike_command_user_list,
    &dike_command_user_groups,
    &dike_command_user_disable,
    &dike_command_user_enable,
    &dike_command_node_add,
    &dike_command_node_token,
    &dike_command_node_list,
    &dike_command_node_disable,
    &dike_command_node_enable,
    &dike_command_key_rotate,
    &dike_command_tpm_enrol,
    &dike_command_tpm_record,
    &dike_command_quota,
    &dike_command_audit,
    &dike_command_status,
    &dike_command_doctor,
    &dike_command_fsck,
    &dike_command_adopt,
    &dike_command_release,
    &dike_command_version,
};

int main(int argc, char **argv)
{
    static const struct dike_program program = {
        .name = "dike",
        .summary = "Use, share and administer a CephFS that many tenants have in common.",
        .commands = commands,
        .command_count = DIKE_COUNT(commands),
    };

    return dike_program_run(&program, argc, argv);
}
