#include "common/cli/help.h"

#include <stdio.h>
#include <string.h>

#include "common/cli/options.h"

bool dike_command_has_verb(const struct dike_command *command, const char *verb)
{
    size_t length = strcspn(command->name, " ");

    return strlen(verb) == length && strncmp(command->name, verb, length) == 0;
}

void dike_help_list(const struct dike_program *program, const char *verb)
{
    printf("Usage: %s [--profile NAME] COMMAND [ARGUMENT]...\n%s\n\nCommands:\n", program->name,
           program->summary);
    for (size_t i = 0; i < program->command_count; i++) {
        const struct dike_command *command = program->commands[i];

        if (!verb || dike_command_has_verb(command, verb))
            printf("  %-16s %s\n", command->name, command->summary);
    }
    printf("\nA profile says who you are. Without --profile, DIKE_PROFILE names it.\n"
           "'%s COMMAND --help' describes one command.\n"
           "Exit status: 0 for success, 1 for a refusal or failure, 2 for wrong usage.\n",
           program->name);
}

static void print_forms(const struct dike_program *program, const struct dike_command *command)
{
    const char *form = command->usage ? command->usage : "";
    const char *lead = "Usage:";

    do {
        int length = (int)strcspn(form, "\n");

        printf("%6s %s%s%s%s%.*s\n", lead, program->name, command->name ? " " : "",
               command->name ? command->name : "", length > 0 ? " " : "", length, form);
        form += length;
        lead = "or:";
    } while (*form++);
}

static void print_option(const struct dike_option *option)
{
    char words[64];

    snprintf(words, sizeof(words), "--%s %s", option->name, option->value ? option->value : "");
    if (option->letter)
        printf("  -%c, %-20s %s\n", option->letter, words, option->help);
    else
        printf("      %-20s %s\n", words, option->help);
}

void dike_help_command(const struct dike_program *program, const struct dike_command *command)
{
    struct dike_options options;

    print_forms(program, command);
    printf("%s\n\nOptions:\n", command->summary);
    dike_options_list(command, &options);
    for (size_t i = 0; i < options.count; i++)
        print_option(options.rows[i]);
    if (command->details)
        printf("\n%s", command->details);
}
