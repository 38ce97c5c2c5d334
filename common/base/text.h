/* Text that came from users: escaping it, and reading numbers and names from it. */
#ifndef DIKE_BASE_TEXT_H
#define DIKE_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Room for `length` bytes once escaped. */
#define DIKE_ESCAPED_SIZE(length) (4 * (length) + 1)

/* The longest name of a tenant, user or node, and room for one. */
enum {
    DIKE_NAME_MAX = 63,
    DIKE_NAME_SIZE = DIKE_NAME_MAX + 1
};

/*
 * Makes `text` safe for one line of a terminal or log, and returns `out`. Printable UTF-8 stays;
 * a backslash doubles; control characters, direction overrides and invalid bytes become \n, \t or
 * \xNN. Output that does not fit is cut between characters.
 */
const char *dike_text_escape(const char *text, char *out, size_t size);

/* Reads all `length` bytes as digits in base 8, 10 or 16. No sign, space or prefix is taken. */
bool dike_text_number(const char *text, size_t length, unsigned base, uint64_t max,
                      uint64_t *value);

/* Whether `name` can name a tenant, user or node: [A-Za-z0-9_][A-Za-z0-9_.@-]*, not too long. */
bool dike_name_valid(const char *name);

/* Writes 2 * size lower-case digits and a NUL, and returns `text`. */
const char *dike_hex_format(const void *bytes, size_t size, char *text);

/* Reads exactly 2 * size digits. */
bool dike_hex_parse(const char *text, size_t length, void *bytes, size_t size);

#endif
