#include "authority/members.h"

#include <errno.h>

#include "authority/cert_status.h"
#include "authority/tokens.h"
#include "common/base/log.h"
#include "common/json/json.h"

enum {
    DEFAULT_GID = 100 /* staff */
};

/* A name of digits alone could not be told from an id where a command takes either. */
static int check_name(const char *name, struct dike_error *error)
{
    if (dike_name_valid(name) && name[strspn(name, "0123456789")] != '\0')
        return 0;
    return dike_fail(error, -EINVAL,
                     "\"%.80s\" is not a name; use up to %d letters, digits and _.@-, and not "
                     "digits alone",
                     name, DIKE_NAME_MAX);
}

static int check_id(json_int_t id, struct dike_error *error)
{
    if (id >= 0 && id < DIKE_ID_NONE)
        return 0;
    return dike_fail(error, -EINVAL, "a uid or gid is a number from 0 to %u", DIKE_ID_NONE - 1);
}

static int read_id(const json_t *value, json_int_t *id, struct dike_error *error)
{
    *id = json_is_integer(value) ? json_integer_value(value) : -1;
    return check_id(*id, error);
}

int dike_group_define(sqlite3 *db, const char *name, json_int_t gid, struct dike_error *error)
{
    json_t *other;

    if (check_name(name, error) < 0 || check_id(gid, error) < 0)
        return -EINVAL;

    int status = dike_db_find(db, &other, error,
                              "SELECT name, gid FROM groups"
                              "  WHERE (name = ?1 OR gid = ?2) AND (name, gid) != (?1, ?2)",
                              "[sI]", name, gid);

    if (other)
        status = dike_fail(error, -EEXIST, "the group %s:%lld clashes with the group %s:%lld", name,
                           gid, dike_json_text(other, "name"), dike_json_number(other, "gid"));
    json_decref(other);
    return status < 0 ? status
                      : dike_db_query(db, NULL, error, "INSERT OR IGNORE INTO groups VALUES (?, ?)",
                                      "[sI]", name, gid);
}

static int find_group(sqlite3 *db, const char *name, json_int_t *gid, struct dike_error *error)
{
    json_t *row;
    int status =
        dike_db_find(db, &row, error, "SELECT gid FROM groups WHERE name = ?", "[s]", name);

    if (status == 0 && !row)
        status =
            dike_fail(error, -ENOENT, "there is no group %s; write %s:GID to make it", name, name);
    *gid = dike_json_number(row, "gid");
    json_decref(row);
    return status;
}

/* A group is a known name, a gid, or both, which gives the gid that name. */
static int resolve_group(sqlite3 *db, json_t *group, json_int_t *gid, struct dike_error *error)
{
    const char *name = NULL;
    json_t *number = NULL;

    if (dike_json_unpack(group, error, "{s?s s?o !}", "name", &name, "gid", &number) < 0 ||
        (name && check_name(name, error) < 0))
        return -EINVAL;
    if (name && !number)
        return find_group(db, name, gid, error);

    int status = read_id(number, gid, error);
    return status == 0 && name ? dike_group_define(db, name, *gid, error) : status;
}

static int join_groups(sqlite3 *db, const char *user, const json_t *groups,
                       struct dike_error *error)
{
    int status = 0;

    if (!json_is_array(groups) || json_array_size(groups) > DIKE_GROUPS_MAX)
        return dike_fail(error, -EINVAL, "a user has a list of up to %d groups", DIKE_GROUPS_MAX);
    for (size_t i = 0; status == 0 && i < json_array_size(groups); i++) {
        json_int_t gid = 0;

        status = resolve_group(db, json_array_get(groups, i), &gid, error);
        if (status == 0)
            status =
                dike_db_query(db, NULL, error, "INSERT OR IGNORE INTO memberships VALUES (?, ?)",
                              "[sI]", user, gid);
    }
    return status;
}

/* `uid` is NULL for the highest free one that follows a user's, in Debian's range for people. */
static int choose_uid(sqlite3 *db, const json_t *uid, json_int_t *chosen, struct dike_error *error)
{
    json_t *row;

    if (uid)
        return read_id(uid, chosen, error);
    int status = dike_db_find(db, &row, error,
                              "SELECT coalesce(max(uid) + 1, 1000) AS uid FROM members"
                              "  WHERE uid BETWEEN 1000 AND 59998 AND uid + 1 NOT IN"
                              "    (SELECT uid FROM members WHERE uid NOT NULL)",
                              "[]");
    *chosen = dike_json_number(row, "uid");
    json_decref(row);
    return status;
}

/* A node has DIKE_ID_NONE for both ids. Replies with the new member's token. */
static int add_member(struct dike_authority_call *call, const char *name, enum dike_role role,
                      json_int_t uid, json_int_t gid, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    json_t *other = NULL;
    int status = check_name(name, error);

    if (status == 0)
        status = dike_db_find(db, &other, error,
                              "SELECT name, role FROM members WHERE name = ?1 OR uid = ?2"
                              "  ORDER BY name != ?1",
                              "[sI]", name, uid);
    if (other && strcmp(dike_json_text(other, "name"), name) == 0)
        status = dike_fail(error, -EEXIST, "%s already has the %s %s",
                           call->issuer->identity.tenant, dike_json_text(other, "role"), name);
    else if (other)
        status = dike_fail(error, -EEXIST, "uid %lld already belongs to %s", uid,
                           dike_json_text(other, "name"));
    json_decref(other);
    if (status == 0)
        status = dike_db_query(
            db, NULL, error, "INSERT INTO members VALUES (?1, ?2, nullif(?3, ?5), nullif(?4, ?5))",
            "[ssIII]", name, dike_role_name(role), uid, gid, (json_int_t)DIKE_ID_NONE);
    return status < 0 ? status : dike_token_issue(call->authority, name, &call->reply, error);
}

int dike_user_add(struct dike_authority_call *call, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    const char *name;
    json_t *wanted_uid = NULL;
    json_t *group = NULL;
    json_t *groups = NULL;
    json_int_t uid;
    json_int_t gid = DEFAULT_GID;

    if (dike_json_unpack(call->body, error, "{ss s?o s?o s?o !}", "name", &name, "uid", &wanted_uid,
                         "group", &group, "groups", &groups) < 0)
        return -EINVAL;

    int status = choose_uid(db, wanted_uid, &uid, error);
    if (status == 0 && group)
        status = resolve_group(db, group, &gid, error);
    if (status == 0)
        status = add_member(call, name, DIKE_ROLE_USER, uid, gid, error);
    if (status == 0 && groups)
        status = join_groups(db, name, groups, error);
    if (status == 0 && json_object_set_new(call->reply, "uid", json_integer(uid)) < 0)
        status = dike_fail(error, -ENOMEM, "out of memory");
    return status;
}

int dike_route_add_user(struct dike_authority_call *call, struct dike_error *error)
{
    int status = dike_user_add(call, error);

    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s added the user %s, uid %lld", call->peer->name,
                 dike_json_text(call->body, "name"), dike_json_number(call->reply, "uid"));
    return status;
}

int dike_route_set_groups(struct dike_authority_call *call, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    const char *name;
    json_t *group = NULL;
    json_t *groups = NULL;
    json_t *user;

    if (dike_json_unpack(call->body, error, "{ss s?o s?o !}", "name", &name, "group", &group,
                         "groups", &groups) < 0)
        return -EINVAL;

    int status = dike_member_find(call, name, true, &user, error);
    json_int_t gid = dike_json_number(user, "gid");
    json_decref(user);
    if (status == 0 && group)
        status = resolve_group(db, group, &gid, error);
    if (status == 0)
        status = dike_db_query(db, NULL, error, "UPDATE members SET gid = ? WHERE name = ?", "[Is]",
                               gid, name);
    if (status == 0 && groups)
        status =
            dike_db_query(db, NULL, error, "DELETE FROM memberships WHERE member = ?", "[s]", name);
    if (status == 0 && groups)
        status = join_groups(db, name, groups, error);
    if (status == 0)
        status = dike_cert_status_revoke(call, name, error);
    if (status < 0)
        return status;
    dike_log(DIKE_LOG_INFO, "%s changed the groups of %s", call->peer->name, name);
    return dike_json_pack(&call->reply, error, "{}");
}

int dike_route_add_node(struct dike_authority_call *call, struct dike_error *error)
{
    bool provider = call->issuer->identity.role == DIKE_ROLE_PAS;
    const char *name;
    const char *role_name;
    enum dike_role role;

    if (dike_json_unpack(call->body, error, "{ss ss !}", "name", &name, "role", &role_name) < 0)
        return -EINVAL;
    if (!dike_role_parse(role_name, &role) ||
        (provider ? role != DIKE_ROLE_MDS && role != DIKE_ROLE_OSD : role != DIKE_ROLE_HOST))
        return dike_fail(error, -EINVAL, "a node of %s has the role %s, not \"%s\"",
                         call->issuer->identity.tenant, provider ? "mds or osd" : "host",
                         role_name);

    int status = add_member(call, name, role, DIKE_ID_NONE, DIKE_ID_NONE, error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s added the %s %s", call->peer->name, role_name, name);
    return status;
}

int dike_member_groups(sqlite3 *db, const char *name, json_t **gids, struct dike_error *error)
{
    json_t *rows;
    int status = dike_db_query(
        db, &rows, error, "SELECT gid FROM memberships WHERE member = ? ORDER BY gid", "[s]", name);

    for (size_t i = 0; i < json_array_size(rows); i++)
        json_array_set(rows, i, json_object_get(json_array_get(rows, i), "gid"));
    *gids = rows;
    return status;
}

int dike_route_list_users(struct dike_authority_call *call, struct dike_error *error)
{
    json_t *users;
    int status = dike_db_query(call->authority->db, &users, error,
                               "SELECT name, uid, gid,"
                               "  (SELECT count(*) FROM keys WHERE member = name) AS enrolments,"
                               "  (SELECT nullif(disabled, 0) FROM standings WHERE holder = name)"
                               "    AS disabled"
                               "  FROM members WHERE role = 'user' ORDER BY uid",
                               "[]");

    for (size_t i = 0; status == 0 && i < json_array_size(users); i++) {
        json_t *user = json_array_get(users, i);
        json_t *gids;

        status =
            dike_member_groups(call->authority->db, dike_json_text(user, "name"), &gids, error);
        if (status == 0 && json_object_set_new(user, "groups", gids) < 0)
            status = dike_fail(error, -ENOMEM, "out of memory");
    }
    if (status == 0)
        status = dike_json_pack(&call->reply, error, "{sO}", "users", users);
    json_decref(users);
    return status;
}

int dike_route_list_nodes(struct dike_authority_call *call, struct dike_error *error)
{
    json_t *nodes;
    int status = dike_db_query(call->authority->db, &nodes, error,
                               "SELECT name, role,"
                               "  (SELECT count(*) FROM keys WHERE member = name) AS enrolments,"
                               "  (SELECT nullif(disabled, 0) FROM standings WHERE holder = name)"
                               "    AS disabled"
                               "  FROM members WHERE role != 'user' ORDER BY name",
                               "[]");

    return status < 0 ? status : dike_json_pack(&call->reply, error, "{so}", "nodes", nodes);
}

int dike_route_directory(struct dike_authority_call *call, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    json_t *users;
    json_t *groups = NULL;
    int status = dike_db_query(db, &users, error,
                               "SELECT name, uid, gid FROM members WHERE role = 'user'", "[]");

    if (status == 0)
        status = dike_db_query(db, &groups, error, "SELECT name, gid FROM groups", "[]");
    if (status == 0)
        status = dike_json_pack(&call->reply, error, "{sO sO}", "users", users, "groups", groups);
    json_decref(users);
    json_decref(groups);
    return status;
}
