#include "tools/cli/report.h"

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

/* The formatted and escaped text, which the caller frees. */
DIKE_PRINTF(1, 0) static char *format_line(const char *format, va_list arguments)
{
    char *raw = NULL;
    int length = vasprintf(&raw, format, arguments);
    size_t size = DIKE_ESCAPED_SIZE((size_t)length);
    char *line = length < 0 ? NULL : malloc(size);

    if (!line) {
        fprintf(stderr, "%s: out of memory\n", program_name);
        exit(DIKE_EXIT_FAILED);
    }
    dike_text_escape(raw, line, size);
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
