#include "common/cli/report.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/text.h"

static const char *program_name = "dike";
static const char *command_name;

/* Why standard output first failed, or 0. The stream remembers only that it did. */
static int output_status;

void dike_report_as(const char *program, const char *command)
{
    program_name = program;
    command_name = command;
}

void *dike_allocated(void *memory)
{
    if (!memory) {
        fprintf(stderr, "%s: out of memory\n", program_name);
        exit(DIKE_EXIT_FAILED);
    }
    return memory;
}

DIKE_PRINTF(1, 0) static char *format_text(const char *format, va_list arguments)
{
    char *text;

    return dike_allocated(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

char *dike_format(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *text = format_text(format, arguments);
    va_end(arguments);
    return text;
}

/* The caller frees the result of these three. */
static char *escape(const char *text)
{
    size_t size = DIKE_ESCAPED_SIZE(strlen(text));
    char *line = dike_allocated(malloc(size));

    dike_text_escape(text, line, size);
    return line;
}

/* A server wrote the text, so it is not taken on trust. */
static char *escape_again(const char *text)
{
    char *line = escape(text);
    char *to = line;

    for (const char *from = line; *from; from++) {
        from += from[0] == '\\' && from[1] == '\\';
        *to++ = *from;
    }
    *to = '\0';
    return line;
}

DIKE_PRINTF(1, 0) static char *format_line(const char *format, va_list arguments)
{
    char *raw = format_text(format, arguments);
    char *line = escape(raw);

    free(raw);
    return line;
}

static void note_output(int result)
{
    if (result < 0 && output_status == 0)
        output_status = -errno;
}

void dike_print(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *line = format_line(format, arguments);
    va_end(arguments);
    note_output(puts(line));
    free(line);
}

void dike_warn(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *line = format_line(format, arguments);
    va_end(arguments);
    /* Where both streams go to one place, the lines keep their order. */
    note_output(fflush(stdout));
    fprintf(stderr, "%s: %s\n", program_name, line);
    free(line);
}

void dike_print_lines(const char *indent, const char *text)
{
    while (*text) {
        size_t length = strcspn(text, "\n");
        char *raw = dike_format("%s%.*s", indent, (int)length, text);
        char *line = escape_again(raw);

        note_output(puts(line));
        free(line);
        free(raw);
        text += length + (text[length] == '\n');
    }
}

void dike_warn_escaped(const char *subject, const char *text)
{
    char *first = escape(subject ? subject : "");
    char *second = escape_again(text);

    note_output(fflush(stdout));
    fprintf(stderr, "%s: %s%s%s\n", program_name, first, *first ? ": " : "", second);
    free(first);
    free(second);
}

void dike_warn_usage(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *line = format_line(format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s: %s; see '%s%s%s --help'\n", program_name, line, program_name,
            command_name ? " " : "", command_name ? command_name : "");
    free(line);
}

int dike_report_output(int status)
{
    int cause = output_status < 0 ? output_status : status;

    if (cause != -EPIPE)
        dike_warn("standard output: %s", dike_strerror(cause));
    return DIKE_EXIT_FAILED;
}
