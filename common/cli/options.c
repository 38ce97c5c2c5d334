#include "common/cli/options.h"

#include <assert.h>
#include <getopt.h>
#include <stdio.h>
#include <string.h>

enum {
    /* getopt_long() gives this plus its row for an option that has no letter. */
    FIRST_LONG_CODE = 256,
    LETTERS_SIZE = 256,
};

static const struct dike_option json_option = {"json", 0, NULL, "report in JSON"};

static const struct dike_option shared_options[] = {
    {"profile", 0, "NAME", "who to act as (default: $DIKE_PROFILE)"},
    {"help", 0, NULL, "show this help"},
    {"version", 0, NULL, "show the version"},
};

static void add_row(struct dike_options *options, const struct dike_option *row)
{
    assert(options->count < DIKE_OPTIONS_MAX);
    options->rows[options->count++] = row;
}

void dike_options_list(const struct dike_command *command, struct dike_options *options)
{
    options->count = 0;
    for (const struct dike_option *row = command->options; row && row->name; row++)
        add_row(options, row);
    if (command->json)
        add_row(options, &json_option);
    for (size_t i = 0; i < DIKE_COUNT(shared_options); i++)
        add_row(options, &shared_options[i]);
}

const char *dike_option_value(const struct dike_invocation *invocation, const char *name)
{
    struct dike_options options;

    dike_options_list(invocation->command, &options);
    for (size_t i = 0; i < options.count; i++) {
        if (strcmp(options.rows[i]->name, name) == 0)
            return invocation->values[i];
    }
    return NULL;
}

bool dike_option_given(const struct dike_invocation *invocation, const char *name)
{
    return dike_option_value(invocation, name) != NULL;
}

static int code_of(const struct dike_options *options, size_t row)
{
    return options->rows[row]->letter ? options->rows[row]->letter : FIRST_LONG_CODE + (int)row;
}

/* The row that has `code`, or the number of rows. */
static size_t row_of(const struct dike_options *options, int code)
{
    size_t row = 0;

    while (row < options->count && code_of(options, row) != code)
        row++;
    return row;
}

static void add_letter(char letters[LETTERS_SIZE], char letter, const char *suffix)
{
    size_t used = strlen(letters);

    snprintf(letters + used, LETTERS_SIZE - used, "%c%s", letter, suffix);
}

/* Writes the two tables that getopt_long() takes. */
static void describe(const struct dike_options *options, const char *dashed,
                     char letters[LETTERS_SIZE], struct option *words)
{
    add_letter(letters, ':', "");
    for (size_t i = 0; i < options->count; i++) {
        const struct dike_option *row = options->rows[i];

        words[i] = (struct option){row->name, row->value != NULL, NULL, code_of(options, i)};
        if (row->letter)
            add_letter(letters, row->letter, row->value ? ":" : "");
    }
    /* An optional value makes getopt_long() pass over the rest of the word. */
    for (; dashed && *dashed; dashed++)
        add_letter(letters, *dashed, "::");
}

static int refuse(const struct dike_options *options, int code, const char *word)
{
    size_t row = row_of(options, optopt);

    if (row < options->count)
        return dike_report_usage("--%s %s", options->rows[row]->name,
                                 code == ':' ? "needs a value" : "takes no value");
    if (optopt)
        return dike_report_usage("unknown option '-%c'", optopt);
    return dike_report_usage("unknown option '%s'", word);
}

static int take(struct dike_invocation *invocation, const struct dike_options *options, int code,
                const char *word)
{
    size_t row = row_of(options, code);

    if (code == '?' || code == ':')
        return refuse(options, code, word);
    if (row == options->count) {
        if (invocation->dashed_operand)
            return dike_report_usage("join '%s' and '%s' with a comma", invocation->dashed_operand,
                                     word);
        invocation->dashed_operand = word;
        return DIKE_EXIT_OK;
    }

    const char *name = options->rows[row]->name;
    const char *value = options->rows[row]->value ? optarg : "";
    /* Letting the last one win would drop half of `--with a --with b` without a word. */
    if (invocation->values[row] && strcmp(invocation->values[row], value) != 0)
        return dike_report_usage("--%s is given twice", name);
    /* An unset shell variable must not select a default. */
    if (options->rows[row]->value && !*value)
        return dike_report_usage("--%s needs a value", name);
    invocation->values[row] = value;
    return DIKE_EXIT_OK;
}

int dike_options_parse(struct dike_invocation *invocation, int argc, char **argv, bool in_order)
{
    struct option words[DIKE_OPTIONS_MAX + 1] = {0};
    char letters[LETTERS_SIZE] = {in_order ? '+' : '\0'};
    struct dike_options options;
    int code;

    dike_options_list(invocation->command, &options);
    describe(&options, invocation->command->dashed_operand, letters, words);

    optind = 0; /* start afresh */
    while ((code = getopt_long(argc, argv, letters, words, NULL)) != -1) {
        int status = take(invocation, &options, code, argv[optind - 1]);

        if (status != DIKE_EXIT_OK)
            return status;
    }
    invocation->operands = argv + optind;
    invocation->operand_count = argc - optind;
    if (dike_option_given(invocation, "profile"))
        invocation->profile = dike_option_value(invocation, "profile");
    invocation->json |= dike_option_given(invocation, "json");
    return DIKE_EXIT_OK;
}
