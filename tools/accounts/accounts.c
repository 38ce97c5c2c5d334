#include "tools/accounts/accounts.h"

#include <errno.h>

#include "common/base/principal.h"

json_t *dike_id_parse(struct dike_bytes digits)
{
    uint64_t number;

    if (!dike_text_number((const char *)digits.data, digits.size, 10, DIKE_ID_NONE - 1, &number))
        return NULL;
    return json_integer((json_int_t)number);
}

json_t *dike_group_parse(struct dike_bytes text)
{
    struct dike_reader reader = dike_reader_of(text);
    struct dike_bytes name = dike_read_until(&reader, ':');
    json_t *gid = dike_id_parse(text);

    if (gid)
        return json_pack("{so}", "gid", gid);
    if (name.size == 0 ||
        (name.size < text.size && !(gid = dike_id_parse(dike_read_bytes(&reader, reader.left)))))
        return NULL;
    return json_pack("{ss% so*}", "name", name.data, name.size, "gid", gid);
}

int dike_accounts_add(json_t *users, json_t *user, const char *file, size_t line,
                      struct dike_error *error)
{
    const char *name = dike_json_text(user, "name");
    const json_t *first = json_object_get(users, name);
    struct dike_error origin;
    char escaped[DIKE_ERROR_MAX];
    int status = 0;

    dike_error_set(&origin, "%s:%zu", file, line);
    if (user && !dike_name_valid(name))
        status = dike_fail(error, -EINVAL,
                           "%s: \"%.80s\" is not a name; use up to %d letters, digits and _.@-",
                           origin.text, name, DIKE_NAME_MAX);
    else if (first)
        status = dike_fail(error, -EINVAL, "%s: %s is at %s too", origin.text, name,
                           dike_json_text(first, "origin"));
    else if (json_object_set_new(
                 user, "origin",
                 json_string(dike_text_escape(origin.text, escaped, sizeof(escaped)))) < 0 ||
             json_object_set(users, name, user) < 0)
        status = dike_fail(error, -ENOMEM, "out of memory");
    json_decref(user);
    return status;
}
