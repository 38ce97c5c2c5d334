/* Many users in one request, and so in one transaction. */
#include <errno.h>

#include "authority/members.h"
#include "common/base/log.h"
#include "common/json/json.h"

/* Access goes by the gid, so a name that clashes is only left out. */
static int name_groups(sqlite3 *db, const json_t *groups, json_t *unnamed, struct dike_error *error)
{
    int status = 0;

    for (size_t i = 0; status == 0 && i < json_array_size(groups); i++) {
        json_t *group = json_array_get(groups, i);
        const char *name;
        json_int_t gid;

        if (dike_json_unpack(group, error, "{ss sI !}", "name", &name, "gid", &gid) < 0)
            return -EINVAL;
        status = dike_group_define(db, name, gid, error);
        if (status == -EEXIST || status == -EINVAL)
            status = json_array_append(unnamed, group) < 0
                         ? dike_fail(error, -ENOMEM, "out of memory")
                         : 0;
    }
    return status;
}

/* Gives the user's line of the reply. One who exists, under the uid if given, is left alone. */
static int import_user(const struct dike_authority_call *call, json_t *user, json_t **line,
                       struct dike_error *error)
{
    struct dike_authority_call one = *call;
    const json_t *uid = json_object_get(user, "uid");
    const char *name = dike_json_text(user, "name");

    int status = dike_db_find(
        call->authority->db, line, error,
        "SELECT name, uid FROM members WHERE name = ?1 AND role = 'user' AND (?2 = -1 OR uid = ?2)",
        "[sI]", name, uid ? json_integer_value(uid) : -1);
    if (status < 0 || *line)
        return status;
    one.body = user;
    one.reply = NULL;
    status = dike_user_add(&one, error);
    *line = dike_json_with_text(one.reply, "name", name);
    return status == 0 && !*line ? dike_fail(error, -ENOMEM, "out of memory") : status;
}

static int import_some(const struct dike_authority_call *call, const json_t *users, bool with_uid,
                       json_t *lines, struct dike_error *error)
{
    int status = 0;

    for (size_t i = 0; status == 0 && i < json_array_size(users); i++) {
        json_t *user = json_array_get(users, i);
        json_t *line = NULL;

        if ((json_object_get(user, "uid") != NULL) != with_uid)
            continue;

        json_t *origin = json_incref(json_object_get(user, "origin"));
        json_object_del(user, "origin");
        status = import_user(call, user, &line, error);
        if (status == 0 && json_array_append(lines, line) < 0)
            status = dike_fail(error, -ENOMEM, "out of memory");
        if (status < 0 && json_is_string(origin))
            dike_error_prefix(error, "%.200s", json_string_value(origin));
        json_decref(origin);
        json_decref(line);
    }
    return status;
}

int dike_route_import_users(struct dike_authority_call *call, struct dike_error *error)
{
    json_t *users;
    json_t *groups = NULL;

    if (dike_json_unpack(call->body, error, "{so s?o !}", "users", &users, "groups", &groups) < 0)
        return -EINVAL;
    if (!json_is_array(users) || (groups && !json_is_array(groups)))
        return dike_fail(error, -EINVAL, "users and groups are lists");

    int status = dike_json_pack(&call->reply, error, "{s[] s[]}", "users", "unnamed");
    json_t *lines = json_object_get(call->reply, "users");
    if (status == 0)
        status = name_groups(call->authority->db, groups, json_object_get(call->reply, "unnamed"),
                             error);
    /* The uids that are given go first, so that none of them has been handed out. */
    if (status == 0)
        status = import_some(call, users, true, lines, error);
    if (status == 0)
        status = import_some(call, users, false, lines, error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s imported %zu users", call->peer->name, json_array_size(lines));
    return status;
}
