/* A table of users, as a spreadsheet saves it. */
#include <csv.h>
#include <errno.h>
#include <stdlib.h>
#include <strings.h>

#include "common/config/textfile.h"
#include "tools/accounts/accounts.h"

#define HEADINGS "name, uid, group and groups"

enum column {
    NAME,
    UID,
    GROUP,
    GROUPS,
    UNKNOWN
};

static const struct {
    const char *text;
    enum column column;
} headings[] = {{"name", NAME}, {"user", NAME},   {"username", NAME}, {"login", NAME},
                {"uid", UID},   {"group", GROUP}, {"gid", GROUP},     {"groups", GROUPS}};

/* Each row is a list: the line that it starts on, then its cells. Blank rows are left out. */
struct table {
    json_t *rows;
    json_t *row;
    size_t line;
    size_t row_line;
    bool failed;
};

static size_t width_of(const json_t *row)
{
    return row ? json_array_size(row) - 1 : 0;
}

static const char *cell_of(const json_t *row, size_t at)
{
    return at < width_of(row) ? json_string_value(json_array_get(row, at + 1)) : "";
}

static size_t line_of(const json_t *row)
{
    return (size_t)json_integer_value(json_array_get(row, 0));
}

static size_t filled_cells(const json_t *row)
{
    size_t count = 0;

    for (size_t at = 0; at < width_of(row); at++)
        count += *cell_of(row, at) != '\0';
    return count;
}

static void on_cell(void *text, size_t size, void *context)
{
    struct table *table = context;

    if (!table->row)
        table->row = json_pack("[I]", (json_int_t)table->row_line);
    table->failed |= json_array_append_new(
                         table->row, json_string(size > 0 ? dike_textfile_trim(text) : "")) < 0;
}

static void on_row(int end, void *context)
{
    struct table *table = context;

    (void)end;
    if (filled_cells(table->row) > 0)
        table->failed |= json_array_append(table->rows, table->row) < 0;
    json_decref(table->row);
    table->row = NULL;
    table->row_line = table->line + 1;
}

/* Gives the rows up to the first mistake, whose line it returns, or 0. */
static size_t split(const char *text, unsigned char separator, json_t **rows)
{
    struct table table = {.rows = json_array(), .row_line = 1};
    struct csv_parser parser;

    table.failed =
        csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI | CSV_APPEND_NULL | CSV_REPALL_NL) != 0;
    csv_set_delim(&parser, separator);
    while (*text && !table.failed) {
        size_t length = strcspn(text, "\n");

        length += text[length] != '\0';
        table.line++;
        table.failed |= csv_parse(&parser, text, length, on_cell, on_row, &table) != length;
        text += length;
    }
    table.failed = table.failed || csv_fini(&parser, on_cell, on_row, &table) != 0;
    csv_free(&parser);
    json_decref(table.row);
    *rows = table.rows;
    return table.failed ? table.row_line : 0;
}

static enum column column_of(const char *heading)
{
    for (size_t i = 0; i < DIKE_COUNT(headings); i++) {
        if (strcasecmp(heading, headings[i].text) == 0)
            return headings[i].column;
    }
    return UNKNOWN;
}

static size_t known_headings(const json_t *row)
{
    size_t count = 0;

    for (size_t at = 0; at < width_of(row); at++)
        count += column_of(cell_of(row, at)) != UNKNOWN;
    return count;
}

/*
 * A title has one cell. So the headings are the first row that is wider, or in a list of names
 * alone, the first that is a heading.
 */
static size_t find_headings(const json_t *rows)
{
    size_t at = 0;

    while (at < json_array_size(rows) && filled_cells(json_array_get(rows, at)) == 1)
        at++;
    if (at < json_array_size(rows) && known_headings(json_array_get(rows, at)) > 0)
        return at;
    for (at = 0; at < json_array_size(rows) && known_headings(json_array_get(rows, at)) == 0;)
        at++;
    return at;
}

/* The separator is the one that makes most of the headings. */
static size_t split_best(const char *text, json_t **best)
{
    size_t most = 0;
    size_t mistake = 0;

    *best = NULL;
    for (const char *separator = ",;\t"; *separator; separator++) {
        json_t *rows;
        size_t line = split(text, (unsigned char)*separator, &rows);
        size_t count = known_headings(json_array_get(rows, find_headings(rows)));

        if (!*best || count > most) {
            json_decref(*best);
            *best = json_incref(rows);
            most = count;
            mistake = line;
        }
        json_decref(rows);
    }
    return mistake;
}

static int check_headings(const json_t *row, struct dike_error *error)
{
    bool seen[UNKNOWN] = {false};

    for (size_t at = 0; at < width_of(row); at++) {
        const char *heading = cell_of(row, at);
        enum column column = column_of(heading);

        if (*heading == '\0')
            continue;
        if (column == UNKNOWN)
            return dike_fail(error, -EINVAL, "\"%.80s\" is not a column; there are " HEADINGS,
                             heading);
        if (seen[column])
            return dike_fail(error, -EINVAL, "the column \"%s\" repeats an earlier one", heading);
        seen[column] = true;
    }
    return seen[NAME] ? 0 : dike_fail(error, -EINVAL, "there is no column \"name\"");
}

static json_t *parse_groups(const char *text)
{
    static const char separators[] = ",; \t\n";
    json_t *groups = json_array();

    while (groups && *(text += strspn(text, separators))) {
        size_t length = strcspn(text, separators);

        groups = dike_json_with_item(
            groups, dike_group_parse((struct dike_bytes){(const uint8_t *)text, length}));
        text += length;
    }
    return groups;
}

static int read_cell(json_t *user, enum column column, const char *text, struct dike_error *error)
{
    static const char *const keys[] = {"name", "uid", "group", "groups"};

    if (column == UNKNOWN)
        return dike_fail(error, -EINVAL,
                         "\"%.80s\" is under no heading; put a list of groups in quotes", text);

    json_t *value = column == NAME    ? json_string(text)
                    : column == UID   ? dike_id_parse(dike_bytes_of(text))
                    : column == GROUP ? dike_group_parse(dike_bytes_of(text))
                                      : parse_groups(text);
    if (json_object_set_new(user, keys[column], value) < 0)
        return dike_fail(error, -EINVAL, "\"%.80s\" is not %s", text,
                         column == UID ? "a uid; write digits alone"
                                       : "a group; write NAME, NUMBER or NAME:NUMBER");
    return 0;
}

static int read_row(const json_t *heading, const json_t *row, json_t *user,
                    struct dike_error *error)
{
    int status = 0;

    for (size_t at = width_of(row); at < width_of(heading); at++) {
        if (*cell_of(heading, at) != '\0')
            return dike_fail(error, -EINVAL, "the row ends before the column \"%s\"",
                             cell_of(heading, at));
    }
    for (size_t at = 0; status == 0 && at < width_of(row); at++) {
        if (*cell_of(row, at) != '\0')
            status = read_cell(user, column_of(cell_of(heading, at)), cell_of(row, at), error);
    }
    if (status == 0 && column_of(dike_json_text(user, "name")) == NAME &&
        known_headings(row) == filled_cells(row))
        return dike_fail(error, -EINVAL, "the headings come a second time");
    return status;
}

static int read_rows(const json_t *rows, const char *file, json_t *users, struct dike_error *error)
{
    size_t first = find_headings(rows);
    const json_t *heading = json_array_get(rows, first);

    if (!heading)
        return dike_fail(error, -EINVAL, "%s:1: no row has the headings, which are " HEADINGS,
                         file);
    for (size_t at = 0; at < first; at++) {
        if (filled_cells(json_array_get(rows, at)) > 1)
            return dike_fail(error, -EINVAL, "%s:%zu: the row comes before the headings", file,
                             line_of(json_array_get(rows, at)));
    }
    if (check_headings(heading, error) < 0)
        return dike_fail_within(error, -EINVAL, "%s:%zu", file, line_of(heading));

    int status = 0;
    for (size_t at = first + 1; status == 0 && at < json_array_size(rows); at++) {
        const json_t *row = json_array_get(rows, at);
        json_t *user = json_object();

        status = read_row(heading, row, user, error);
        if (status == 0 && at + 1 == json_array_size(rows) && at > first + 1 &&
            strcasecmp(dike_json_text(user, "name"), "total") == 0)
            status = dike_fail(error, -EINVAL,
                               "this looks like a row of totals; remove it, or move "
                               "it up if it is a user");
        if (status == 0)
            status = dike_accounts_add(users, json_incref(user), file, line_of(row), error);
        else
            dike_error_prefix(error, "%s:%zu", file, line_of(row));
        json_decref(user);
    }
    return status;
}

int dike_csv_parse(const char *text, const char *file, json_t *users, struct dike_error *error)
{
    json_t *rows;
    size_t mistake = split_best(text, &rows);
    int status =
        mistake ? dike_fail(error, -EINVAL, "%s:%zu: a quotation mark is stray, or never closed",
                            file, mistake)
                : read_rows(rows, file, users, error);

    json_decref(rows);
    return status;
}
