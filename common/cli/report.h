/*
 * What a tool prints. Each function escapes the whole line (see dike_text_escape()), so pass users'
 * text as it is: it can neither start a line of its own nor steer the terminal.
 */
#ifndef DIKE_CLI_REPORT_H
#define DIKE_CLI_REPORT_H

#include <stddef.h>

#include "common/base/error.h"

enum {
    DIKE_EXIT_OK = 0,
    DIKE_EXIT_FAILED = 1, /* a refusal too */
    DIKE_EXIT_USAGE = 2,
};

/* Ends the program if an allocation has failed, and otherwise returns it. */
void *dike_allocated(void *memory) __attribute__((returns_nonnull));

/* The formatted text, not escaped. Release it with free(). */
char *dike_format(const char *format, ...) DIKE_PRINTF(1, 2) __attribute__((returns_nonnull));

/* Names the program and its command, which may be NULL, in messages. Keeps the pointers. */
void dike_report_as(const char *program, const char *command);

/* One line on standard output. The format has no newline. */
void dike_print(const char *format, ...) DIKE_PRINTF(1, 2);

/* "PROGRAM: TEXT" on standard error. */
void dike_warn(const char *format, ...) DIKE_PRINTF(1, 2);

/*
 * These two are for the library's text, in which names are escaped already: its backslashes stay
 * single. The second prints "PROGRAM: SUBJECT: TEXT", or without a subject "PROGRAM: TEXT".
 */
void dike_print_lines(const char *indent, const char *text);
void dike_warn_escaped(const char *subject, const char *text);

/* As dike_warn(), and says where the help is. */
void dike_warn_usage(const char *format, ...) DIKE_PRINTF(1, 2);

/* Both yield an exit status. They are macros so that analysers see the value. */
#define dike_report(...) (dike_warn(__VA_ARGS__), DIKE_EXIT_FAILED)
#define dike_report_usage(...) (dike_warn_usage(__VA_ARGS__), DIKE_EXIT_USAGE)

/*
 * Reports that standard output failed with a negative errno, and returns DIKE_EXIT_FAILED. A reader
 * that left, as `head` does, gets no message.
 */
int dike_report_output(int status);

#endif
