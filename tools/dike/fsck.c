#include "tools/admin/findings.h"
#include "tools/admin/sweep.h"
#include "tools/cli/json.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"

static int work(struct dike_admin_session *admin)
{
    const struct dike_invocation *invocation = admin->invocation;
    struct dike_findings findings = {
        .flags = dike_option_given(invocation, "repair") ? DIKE_CHECK_REPAIR : 0};
    struct dike_spot top;

    int outcome =
        dike_admin_find(admin, invocation->operand_count > 0 ? invocation->operands[0] : "/", &top);
    if (outcome != DIKE_EXIT_OK)
        return outcome;
    findings.list = invocation->json ? dike_allocated(json_array()) : NULL;
    admin->tolerant = true;
    outcome = dike_admin_sweep(admin, &top,
                               &(struct dike_sweep){.label = "checking",
                                                    .visit = dike_findings_of_inode,
                                                    .context = &findings});
    if (invocation->operand_count == 0 && !admin->stopping)
        outcome |= dike_findings_of_index(admin, &findings);
    if (invocation->json)
        outcome |= dike_json_print(json_pack("{sI so}", "checked", (json_int_t)admin->progress.done,
                                             "findings", findings.list));
    else
        dike_print("Inodes checked: %lld; problems: %zu found, %zu mended",
                   (long long)admin->progress.done, findings.found, findings.mended);
    return findings.found > findings.mended ? DIKE_EXIT_FAILED : outcome;
}

static int run_fsck(const struct dike_invocation *invocation)
{
    int outcome = dike_require_provider(invocation, "checks the filesystem");

    return outcome != DIKE_EXIT_OK ? outcome : dike_admin_run(invocation, work);
}

const struct dike_command dike_command_fsck = {
    .name = "fsck",
    .usage = "[--repair] [PATH]",
    .summary = "Find damaged records and a stale index",
    .details = "It can run while tenants work. With a PATH, it does not look for stale entries in\n"
               "the index. The exit status is 1 while a problem is left.\n",
    .options =
        (const struct dike_option[]){
            {"repair", 0, NULL, "Mend them; an inode is left to its tree's administrator alone"},
            {0},
        },
    .max_operands = 1,
    .json = true,
    .run = run_fsck,
};
