/* `dike mount`. The dike command links this row into its table. */
#include "common/cli/command.h"
#include "mount/mount.h"

static int run_mount(const struct dike_invocation *invocation)
{
    const char *root = dike_option_value(invocation, "root");
    struct dike_mount_request request = {
        .profile = invocation->profile,
        .root = root ? root : "/",
        .options = dike_option_value(invocation, "options"),
        .target = invocation->operands[0],
        .foreground = dike_option_given(invocation, "foreground"),
    };

    return dike_mount(&request);
}

static const struct dike_option options[] = {
    {"root", 0, "PATH", "Show this folder of the view, rather than all of it"},
    {"options", 'o', "OPTIONS", "Mount options, separated by commas, such as ro,noexec"},
    {"foreground", 'f', NULL, "Stay in the foreground until unmounted"},
    {0},
};

const struct dike_command dike_command_mount = {
    .name = "mount",
    .usage = "[--root PATH] [-o OPTIONS] DIR",
    .summary = "Mount your view on a local folder",
    .details = "A user's profile mounts as that user. A host's serves every local user.\n"
               "The mount is nosuid,nodev unless -o says otherwise.\n"
               "Unmount with: fusermount3 -u DIR\n",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run_mount,
};
