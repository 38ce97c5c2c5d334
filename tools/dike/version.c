#include "tools/dike/commands.h"

static int run_version(const struct dike_invocation *invocation)
{
    (void)invocation;
    dike_print("dike %s", DIKE_VERSION);
    return DIKE_EXIT_OK;
}

const struct dike_command dike_command_version = {
    .name = "version",
    .summary = "Show the version",
    .run = run_version,
};
