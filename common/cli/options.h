/* The options of one command, and reading them from the arguments. Internal to this folder. */
#ifndef DIKE_CLI_OPTIONS_H
#define DIKE_CLI_OPTIONS_H

#include "common/cli/command.h"

/* A command's own options, then those that it shares with the others. */
struct dike_options {
    const struct dike_option *rows[DIKE_OPTIONS_MAX];
    size_t count;
};

void dike_options_list(const struct dike_command *command, struct dike_options *options);

/*
 * Adds what follows argv[0] to `invocation`, whose command is set. With `in_order`, the options end
 * at the first operand. Returns DIKE_EXIT_OK, or reports wrong usage.
 */
int dike_options_parse(struct dike_invocation *invocation, int argc, char **argv, bool in_order);

#endif
