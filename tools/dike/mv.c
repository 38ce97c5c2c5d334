#include <stdlib.h>

#include "tools/client/path.h"
#include "tools/client/session.h"
#include "tools/dike/commands.h"

static int move(struct dike_cli_session *session)
{
    const char *from = session->invocation->operands[0];
    const char *to = session->invocation->operands[1];
    struct stat attr;

    if (dike_check(from, dikefs_lstat(session->fs, from, &attr)) != DIKE_EXIT_OK)
        return DIKE_EXIT_FAILED;

    bool into = dikefs_stat(session->fs, to, &attr) == 0 && S_ISDIR(attr.st_mode);
    char *name = dike_path_name(from);
    char *path = into ? dike_path_below(to, name) : dike_format("%s", to);
    char *both = dike_format("%s to %s", from, path);
    int status = dike_check(both, dikefs_rename(session->fs, from, path, 0));

    free(both);
    free(path);
    free(name);
    return status;
}

static int run_mv(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, move, NULL);
}

const struct dike_command dike_command_mv = {
    .name = "mv",
    .usage = "FROM TO",
    .summary = "Rename or move a file or folder within its tree",
    .details = "If TO is a folder, FROM goes inside it. If it is a file, it is replaced.\n",
    .min_operands = 2,
    .max_operands = 2,
    .run = run_mv,
};
