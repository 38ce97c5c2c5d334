/* mount.dike: what mount(8) runs for a filesystem of type dike. */
#include <stdlib.h>
#include <string.h>

#include "common/cli/program.h"
#include "mount/mount.h"

/* Whether the option is meant for mount(8) or systemd, or changes nothing on a Dike mount. */
static bool is_not_ours(const char *option)
{
    static const char *const words[] = {
        "defaults", "auto",   "noauto", "nofail", "_netdev",  "user",
        "users",    "nouser", "owner",  "group",  "relatime", "nodiratime",
    };
    static const char *const prefixes[] = {"x-", "X-", "comment=", "user="};

    for (size_t i = 0; i < DIKE_COUNT(words); i++) {
        if (strcmp(option, words[i]) == 0)
            return true;
    }
    for (size_t i = 0; i < DIKE_COUNT(prefixes); i++) {
        if (strncmp(option, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    }
    return false;
}

static void keep_our_options(char *options)
{
    char *end = options;
    char *rest = options;

    for (const char *option; (option = strsep(&rest, ","));) {
        size_t length = strlen(option);

        if (length == 0 || is_not_ours(option))
            continue;
        if (end != options)
            *end++ = ',';
        memmove(end, option, length);
        end += length;
    }
    *end = '\0';
}

static int run_helper(const struct dike_invocation *invocation)
{
    const char *given = dike_option_value(invocation, "options");
    char *options = strdup(given ? given : "");
    char *profile = strdup(invocation->operands[0]);
    int result = DIKE_EXIT_OK;

    if (!options || !profile) {
        result = dike_report("out of memory");
    } else if (!dike_option_given(invocation, "fake")) {
        struct dike_mount_request request = {
            .profile = profile, .root = "/", .options = options, .target = invocation->operands[1]};
        char *colon = strchr(profile, ':');

        if (colon) {
            *colon = '\0';
            request.root = colon + 1;
        }
        keep_our_options(options);
        result = dike_mount(&request);
    }
    free(options);
    free(profile);
    return result;
}

int main(int argc, char **argv)
{
    static const struct dike_option options[] = {
        {"options", 'o', "OPTIONS", "Mount options, separated by commas"},
        {"fake", 'f', NULL, "Do not mount"},
        {"no-mtab", 'n', NULL, "Taken for mount(8), and ignored"},
        {"sloppy", 's', NULL, "Taken for mount(8), and ignored"},
        {"verbose", 'v', NULL, "Taken for mount(8), and ignored"},
        {0},
    };
    static const struct dike_command command = {
        .usage = "PROFILE[:PATH] DIR [-o OPTIONS]",
        .summary = "Mount a view of Dike for mount(8) and /etc/fstab",
        .options = options,
        .min_operands = 2,
        .max_operands = 2,
        .run = run_helper,
    };
    static const struct dike_command *const commands[] = {&command};
    static const struct dike_program program = {
        .name = "mount.dike", .commands = commands, .command_count = 1};

    return dike_program_run(&program, argc, argv);
}
