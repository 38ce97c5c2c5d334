/* passwd(5) and group(5). */
#include <errno.h>
#include <stdlib.h>

#include "common/config/textfile.h"
#include "tools/accounts/accounts.h"

enum {
    PASSWD_FIELDS = 7,
    GROUP_FIELDS = 4,
    NOBODY = 65534,
};

struct reading {
    const char *file;
    size_t line;
    char *fields[PASSWD_FIELDS];
    uint32_t least_uid;
    json_t *users;
    json_t *groups;
    struct dike_error *error;
};

/* No message quotes a line, which may hold a password's hash. */
static int read_lines(struct reading *reading, const char *text, size_t field_count,
                      int (*take)(const struct reading *reading))
{
    char *copy = strdup(text);
    int status = copy ? 0 : dike_fail(reading->error, -ENOMEM, "out of memory");

    for (char *rest = copy; status == 0 && rest;) {
        char *line = dike_textfile_trim(strsep(&rest, "\n"));
        size_t count = 0;

        reading->line++;
        if (*line == '\0' || *line == '#')
            continue;
        while (line && count < field_count)
            reading->fields[count++] = dike_textfile_trim(strsep(&line, ":"));
        status = count == field_count && !line
                     ? take(reading)
                     : dike_fail(reading->error, -EINVAL,
                                 "%s:%zu: expected %zu fields with colons between them",
                                 reading->file, reading->line, field_count);
    }
    free(copy);
    return status;
}

static int read_id(const struct reading *reading, size_t field, const char *kind, json_int_t *id)
{
    json_t *number = dike_id_parse(dike_bytes_of(reading->fields[field]));

    if (!number)
        return dike_fail(reading->error, -EINVAL, "%s:%zu: field %zu is not a %s", reading->file,
                         reading->line, field + 1, kind);
    *id = json_integer_value(number);
    json_decref(number);
    return 0;
}

static int take_user(const struct reading *reading)
{
    json_int_t uid;
    json_int_t gid;

    if (read_id(reading, 2, "uid", &uid) < 0 || read_id(reading, 3, "gid", &gid) < 0)
        return -EINVAL;
    if (uid < reading->least_uid || uid == NOBODY)
        return 0;
    return dike_accounts_add(reading->users,
                             json_pack("{ss sI s{sI} s[]}", "name", reading->fields[0], "uid", uid,
                                       "group", "gid", gid, "groups"),
                             reading->file, reading->line, reading->error);
}

int dike_passwd_parse(const char *text, const char *file, uint32_t least_uid, json_t *users,
                      struct dike_error *error)
{
    struct reading reading = {.file = file, .least_uid = least_uid, .users = users, .error = error};

    return read_lines(&reading, text, PASSWD_FIELDS, take_user);
}

static bool is_primary(json_t *users, json_int_t gid)
{
    for (void *each = json_object_iter(users); each; each = json_object_iter_next(users, each)) {
        if (dike_json_number(json_object_get(json_object_iter_value(each), "group"), "gid") == gid)
            return true;
    }
    return false;
}

static int take_group(const struct reading *reading)
{
    bool used = false;
    bool failed = false;
    json_int_t gid;

    if (read_id(reading, 2, "gid", &gid) < 0)
        return -EINVAL;
    for (char *rest = reading->fields[3]; rest;) {
        const json_t *user =
            json_object_get(reading->users, dike_textfile_trim(strsep(&rest, ",")));

        used |= user != NULL;
        failed |= user && json_array_append_new(json_object_get(user, "groups"),
                                                json_pack("{sI}", "gid", gid)) < 0;
    }
    if (used || is_primary(reading->users, gid))
        failed |=
            json_array_append_new(reading->groups,
                                  json_pack("{ss sI}", "name", reading->fields[0], "gid", gid)) < 0;
    return failed ? dike_fail(reading->error, -ENOMEM, "out of memory") : 0;
}

int dike_group_file_parse(const char *text, const char *file, json_t *users, json_t *groups,
                          struct dike_error *error)
{
    struct reading reading = {.file = file, .users = users, .groups = groups, .error = error};

    return read_lines(&reading, text, GROUP_FIELDS, take_group);
}
