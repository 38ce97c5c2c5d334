#include "common/cli/program.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/cli/help.h"
#include "common/cli/options.h"

/* Stands for the command until the verb is known, so that shared options may come first. */
static const struct dike_command any_command = {.json = true};

static int print_version(const struct dike_program *program)
{
    printf("%s %s\n", program->name, DIKE_VERSION);
    return DIKE_EXIT_OK;
}

/* Parses the words after argv[0] for `command` and runs it. `leading` came before the verb. */
static int run_command(const struct dike_program *program, const struct dike_command *command,
                       const struct dike_invocation *leading, int argc, char **argv)
{
    struct dike_invocation invocation = {
        .command = command, .profile = leading->profile, .json = leading->json};

    dike_report_as(program->name, command->name);
    int status = dike_options_parse(&invocation, argc, argv, false);
    if (status != DIKE_EXIT_OK)
        return status;
    if (dike_option_given(&invocation, "help") || dike_option_given(leading, "help")) {
        dike_help_command(program, command);
        return DIKE_EXIT_OK;
    }
    if (dike_option_given(&invocation, "version"))
        return print_version(program);

    if (invocation.json && !command->json)
        return dike_report_usage("unknown option '--json'");
    if (invocation.operand_count < command->min_operands)
        return dike_report_usage("missing operand: expected %.*s",
                                 (int)strcspn(command->usage, "\n"), command->usage);
    if (invocation.operand_count > command->max_operands)
        return dike_report_usage("extra operand '%s'", invocation.operands[command->max_operands]);
    return command->run(&invocation);
}

/* Runs the command that the first one or two operands name. */
static int run_verb(const struct dike_program *program, const struct dike_invocation *leading)
{
    char **words = leading->operands;
    int count = leading->operand_count;
    const char *second = count > 1 ? words[1] : "";
    char choices[DIKE_ERROR_MAX] = "";

    for (size_t i = 0; i < program->command_count; i++) {
        const struct dike_command *command = program->commands[i];
        const char *space = strchr(command->name, ' ');
        size_t used = strlen(choices);

        if (!dike_command_has_verb(command, words[0]))
            continue;
        if (!space)
            return run_command(program, command, leading, count, words);
        if (strcmp(space + 1, second) == 0)
            return run_command(program, command, leading, count - 1, words + 1);
        snprintf(choices + used, sizeof(choices) - used, "%s%s", used > 0 ? "," : "", space);
    }
    if (!choices[0])
        return dike_report_usage("unknown command '%s'", words[0]);
    if (dike_option_given(leading, "help")) {
        dike_help_list(program, words[0]);
        return DIKE_EXIT_OK;
    }
    return dike_report_usage("'%s' must be followed by one of:%s", words[0], choices);
}

static bool has_sub_verbs(const struct dike_program *program, const char *verb)
{
    for (size_t i = 0; i < program->command_count; i++) {
        if (dike_command_has_verb(program->commands[i], verb))
            return strchr(program->commands[i]->name, ' ') != NULL;
    }
    return false;
}

/* Reads the shared options before the verb, and between it and its sub-verb. */
static int parse_leading(const struct dike_program *program, struct dike_invocation *leading,
                         int argc, char **argv)
{
    int status = dike_options_parse(leading, argc, argv, true);

    if (status != DIKE_EXIT_OK || leading->operand_count == 0)
        return status;

    char *verb = leading->operands[0];
    if (!has_sub_verbs(program, verb))
        return DIKE_EXIT_OK;
    status = dike_options_parse(leading, leading->operand_count, leading->operands, true);
    if (status != DIKE_EXIT_OK)
        return status;
    *--leading->operands = verb;
    leading->operand_count++;
    return DIKE_EXIT_OK;
}

static int dispatch(const struct dike_program *program, int argc, char **argv)
{
    static char help_option[] = "--help";
    struct dike_invocation leading = {.command = &any_command};

    if (!program->commands[0]->name)
        return run_command(program, program->commands[0], &leading, argc, argv);
    if (argc > 1 && (strcmp(argv[1], "help") == 0 || strcmp(argv[1], "-h") == 0))
        argv[1] = help_option;

    int status = parse_leading(program, &leading, argc, argv);
    if (status != DIKE_EXIT_OK)
        return status;
    if (dike_option_given(&leading, "version"))
        return print_version(program);
    if (leading.operand_count > 0)
        return run_verb(program, &leading);
    if (!dike_option_given(&leading, "help"))
        return dike_report_usage("missing command");
    dike_help_list(program, NULL);
    return DIKE_EXIT_OK;
}

/*
 * Were a standard descriptor closed, the first socket would take its number and get our output.
 * Opened the wrong way round, the stand-in still fails as a closed one does.
 */
static bool hold_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            return false;
    }
    return true;
}

int dike_program_run(const struct dike_program *program, int argc, char **argv)
{
    dike_report_as(program->name, NULL);
    if (!hold_standard_descriptors())
        return dike_report("/dev/null: %s", dike_strerror(-errno));
    /* A server that goes away deserves a message, not a silent death. */
    signal(SIGPIPE, SIG_IGN);

    int status = dispatch(program, argc, argv);
    if (fflush(stdout) != 0)
        return dike_report_output(-errno);
    return ferror(stdout) ? dike_report_output(-EIO) : status;
}
