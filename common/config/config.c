#include "common/config/config.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/base/file.h"
#include "common/base/text.h"
#include "common/config/address.h"
#include "common/config/textfile.h"

struct parser {
    const struct dike_config_key *keys;
    size_t count;
    char *settings;
    unsigned *set_on_line; /* for each key; 0 while it is unset */
    char folder[PATH_MAX];
};

static bool holds_string(const struct dike_config_key *key)
{
    return key->type == DIKE_CONFIG_TEXT || key->type == DIKE_CONFIG_NAME ||
           key->type == DIKE_CONFIG_PATH || key->type == DIKE_CONFIG_ADDRESS ||
           key->type == DIKE_CONFIG_ADDRESSES;
}

static int read_string(const struct dike_config_key *key, const char *value, const char *folder,
                       char **field, struct dike_error *error)
{
    struct dike_address address;
    char path[PATH_MAX];

    if (key->type == DIKE_CONFIG_NAME && !dike_name_valid(value))
        return dike_fail(error, -EINVAL,
                         "\"%s\" is not a name; use up to %d letters, digits and _.@-", value,
                         DIKE_NAME_MAX);
    if (key->type == DIKE_CONFIG_ADDRESS && !dike_address_parse(value, &address))
        return dike_fail(error, -EINVAL, "\"%s\" is not HOST:PORT", value);
    if (key->type == DIKE_CONFIG_ADDRESSES && dike_address_count(value) == 0)
        return dike_fail(error, -EINVAL, "\"%s\" is not HOST:PORT, or several with commas between",
                         value);
    if (key->type == DIKE_CONFIG_PATH && value[0] != '/') {
        if (dike_path_join(path, folder, value, error) < 0)
            return -EINVAL;
        value = path;
    }
    *field = strdup(value);
    return *field ? 0 : dike_fail(error, -ENOMEM, "out of memory");
}

static int read_choice(const struct dike_config_key *key, const char *value, int *field,
                       struct dike_error *error)
{
    struct dike_error known = {""};

    for (int i = 0; key->choices[i]; i++) {
        if (strcasecmp(value, key->choices[i]) == 0) {
            *field = i;
            return 0;
        }
        dike_error_set(&known, "%s%s%s", known.text, i > 0 ? ", " : "", key->choices[i]);
    }
    return dike_fail(error, -EINVAL, "\"%s\" is not one of %s", value, known.text);
}

/* The seconds in a unit of time, or 0. */
static uint64_t unit_seconds(const char *unit)
{
    static const struct {
        const char *name;
        uint64_t seconds;
    } units[] = {{"", 1}, {"s", 1}, {"m", 60}, {"h", 3600}, {"d", 86400}};

    for (size_t i = 0; i < DIKE_COUNT(units); i++) {
        if (strcasecmp(unit, units[i].name) == 0)
            return units[i].seconds;
    }
    return 0;
}

static int read_number(const struct dike_config_key *key, const char *value, int64_t *field,
                       struct dike_error *error)
{
    bool duration = key->type == DIKE_CONFIG_DURATION;
    size_t digits = strspn(value, "0123456789");
    const char *unit = value + digits + strspn(value + digits, " ");
    uint64_t scale = duration ? unit_seconds(unit) : *unit == '\0';
    uint64_t number;

    if (digits == 0 || scale == 0)
        return dike_fail(error, -EINVAL, "\"%s\" is not %s", value,
                         duration ? "a duration such as 90s, 5m, 2h or 7d" : "a whole number");
    if (!dike_text_number(value, digits, 10, (uint64_t)key->max / scale, &number) ||
        (int64_t)(number * scale) < key->min)
        return dike_fail(error, -EINVAL, "%s is not from %" PRId64 " to %" PRId64 "%s", value,
                         key->min, key->max, duration ? " seconds" : "");
    *field = (int64_t)(number * scale);
    return 0;
}

static int read_value(struct parser *parser, const struct dike_config_key *key, const char *value,
                      struct dike_error *error)
{
    void *field = parser->settings + key->offset;
    int status;

    if (*value == '\0')
        status = dike_fail(error, -EINVAL, "the value is missing");
    else if (holds_string(key))
        status = read_string(key, value, parser->folder, field, error);
    else if (key->type == DIKE_CONFIG_CHOICE)
        status = read_choice(key, value, field, error);
    else
        status = read_number(key, value, field, error);
    return status < 0 ? dike_fail_within(error, status, "%s", key->name) : 0;
}

/* The value without its quotes or the comment after it, or NULL if the quotes do not match. */
static char *bare_value(char *text)
{
    text = dike_textfile_trim(text);
    if (text[0] == '"' || text[0] == '\'') {
        char *close = strchr(text + 1, text[0]);

        if (!close)
            return NULL;
        *close = '\0';
        const char *rest = dike_textfile_trim(close + 1);
        return *rest == '\0' || *rest == '#' ? text + 1 : NULL;
    }
    for (char *at = text; *at; at++) {
        if (*at == '#' && (at == text || at[-1] == ' ' || at[-1] == '\t')) {
            *at = '\0';
            break;
        }
    }
    return dike_textfile_trim(text);
}

static int read_line(struct parser *parser, char *line, unsigned number, struct dike_error *error)
{
    line = dike_textfile_trim(line);
    if (*line == '\0' || *line == '#' || *line == ';')
        return 0;

    const char *name = dike_textfile_trim(strsep(&line, "="));
    if (!line)
        return dike_fail(error, -EINVAL, "expected KEY = VALUE");

    for (size_t i = 0; i < parser->count; i++) {
        if (strcasecmp(name, parser->keys[i].name) != 0)
            continue;
        if (parser->set_on_line[i])
            return dike_fail(error, -EINVAL, "%s is already set on line %u", parser->keys[i].name,
                             parser->set_on_line[i]);
        parser->set_on_line[i] = number;

        const char *value = bare_value(line);
        if (!value)
            return dike_fail(error, -EINVAL, "%s: the quotes do not match", parser->keys[i].name);
        return read_value(parser, &parser->keys[i], value, error);
    }
    return dike_fail(error, -EINVAL, "unknown key \"%s\"", name);
}

static int read_text(struct parser *parser, const char *path, char *text, struct dike_error *error)
{
    int status = 0;

    for (unsigned number = 1; text; number++) {
        status = read_line(parser, strsep(&text, "\n"), number, error);
        if (status < 0)
            return dike_fail_within(error, status, "%s:%u", path, number);
    }
    for (size_t i = 0; i < parser->count && status == 0; i++) {
        const struct dike_config_key *key = &parser->keys[i];

        if (!parser->set_on_line[i] && key->required)
            status = dike_fail(error, -EINVAL, "the key %s is missing", key->name);
        else if (!parser->set_on_line[i] && key->fallback)
            status = read_value(parser, key, key->fallback, error);
    }
    return status < 0 ? dike_fail_within(error, status, "%s", path) : 0;
}

int dike_config_load(const char *path, const struct dike_config_key *keys, size_t count,
                     void *settings, struct dike_error *error)
{
    struct parser parser = {keys, count, settings, calloc(count, sizeof(unsigned)), ""};
    char *copy = strdup(path);
    char *text = NULL;
    int status = dike_textfile_read(path, &text, error);

    if (status < 0)
        goto out;
    if (!parser.set_on_line || !copy)
        status = dike_fail(error, -ENOMEM, "out of memory");
    else if (!realpath(dirname(copy), parser.folder))
        status = dike_fail(error, -EINVAL, "%s: %s", path, dike_strerror(-errno));
    else
        status = read_text(&parser, path, text, error);
    if (status < 0)
        dike_config_free(keys, count, settings);
out:
    free(parser.set_on_line);
    free(copy);
    free(text);
    return status;
}

void dike_config_free(const struct dike_config_key *keys, size_t count, void *settings)
{
    for (size_t i = 0; i < count; i++) {
        if (holds_string(&keys[i])) {
            char **field = (void *)((char *)settings + keys[i].offset);

            free(*field);
            *field = NULL;
        }
    }
}
