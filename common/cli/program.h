/* Finds the command that the arguments name, and runs it. */
#ifndef DIKE_CLI_PROGRAM_H
#define DIKE_CLI_PROGRAM_H

#include "common/cli/command.h"

/* All of main(): parses, runs the command, and fails if standard output could not be written. */
int dike_program_run(const struct dike_program *program, int argc, char **argv);

#endif
