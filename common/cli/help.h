/* The text of --help. Internal to this folder. */
#ifndef DIKE_CLI_HELP_H
#define DIKE_CLI_HELP_H

#include "common/cli/command.h"

/* Whether `verb` is the first word of the command's name. */
bool dike_command_has_verb(const struct dike_command *command, const char *verb);

/* Lists the commands under `verb`, or with NULL all of them. */
void dike_help_list(const struct dike_program *program, const char *verb);

void dike_help_command(const struct dike_program *program, const struct dike_command *command);

#endif
