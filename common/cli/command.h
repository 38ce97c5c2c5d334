/* Command lines. A command is described once, and that drives its parsing, dispatch and help. */
#ifndef DIKE_CLI_COMMAND_H
#define DIKE_CLI_COMMAND_H

#include <limits.h>
#include <stdbool.h>

#include "common/cli/report.h"

enum {
    DIKE_OPTIONS_MAX = 24, /* of one command, with those that every command has */
    DIKE_OPERANDS_ANY = INT_MAX,
};

struct dike_option {
    const char *name;  /* without the dashes */
    char letter;       /* or 0 */
    const char *value; /* what the help calls its value; NULL if it takes none */
    const char *help;
};

struct dike_invocation;

/* Every command also takes --profile, --help and --version. */
struct dike_command {
    const char *name;    /* "ls", or "tenant add" for a sub-verb; NULL if it is a whole program */
    const char *usage;   /* what follows the name; one line for each form */
    const char *summary; /* one short line */
    const char *details; /* optional: whole lines for the end of its help */
    const struct dike_option *options; /* optional; ends with a row of zeros */
    int min_operands;
    int max_operands;
    bool json; /* whether it takes --json */
    /* Optional: a dash and one of these characters begin an operand, as in `chmod -w`. */
    const char *dashed_operand;
    /* Returns a DIKE_EXIT_* status, having reported any failure. */
    int (*run)(const struct dike_invocation *invocation);
};

/* A parsed command line. The strings are the program's arguments. */
struct dike_invocation {
    const struct dike_command *command;
    const char *profile; /* NULL leaves it to DIKE_PROFILE */
    bool json;
    int operand_count;
    char **operands;
    const char *dashed_operand;           /* or NULL */
    const char *values[DIKE_OPTIONS_MAX]; /* read them with dike_option_value() */
};

struct dike_program {
    const char *name;
    const char *summary; /* for a program with verbs */
    const struct dike_command *const *commands;
    size_t command_count;
};

/* The value of the command's option `name`: NULL if it was not given, "" if it takes none. */
const char *dike_option_value(const struct dike_invocation *invocation, const char *name);

bool dike_option_given(const struct dike_invocation *invocation, const char *name);

#endif
