#include "pas/revocations.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "authority/cert_status.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/json/json.h"
#include "pas/group.h"

enum {
    /* How many members, and how many uids, all tenants have in the list together. */
    SHARED_ROOM = 100000,
    /* And how many memberships of groups. */
    SHARED_GROUPS_ROOM = 200000,
    /* Stands for the bound of a ticket entry until the list's next version is known. */
    NEXT_VERSION = -1,
};

/* A row is an entry. `until` is when all that it covers has expired, or NULL if it never will. */
static const char *const schema[] = {
    "CREATE TABLE revoked (tid TEXT, kind INTEGER, name TEXT, number INTEGER,"
    "  bound INTEGER NOT NULL, until INTEGER, PRIMARY KEY (tid, kind, name, number)) STRICT;"
    "CREATE INDEX revoked_by_end ON revoked (until);"
    "CREATE TABLE list (version INTEGER NOT NULL) STRICT;"
    "INSERT INTO list VALUES (0);",
};

int dike_revocations_migrate(sqlite3 *db, struct dike_error *error)
{
    return dike_db_migrate(db, "revocations", schema, DIKE_COUNT(schema), error);
}

static const char *tid_text(const struct dike_tid *tid, char text[DIKE_TID_TEXT_SIZE])
{
    return dike_hex_format(tid->bytes, DIKE_TID_SIZE, text);
}

/* An entry only ever grows, so a report that comes late takes nothing back. */
static int revoke_member(sqlite3 *db, const char *tid, const char *name, json_int_t issued,
                         json_int_t expires, struct dike_error *error)
{
    json_int_t latest = dike_now() + DIKE_LIFETIME_MAX + DIKE_CLOCK_TOLERANCE;

    return dike_db_query(db, NULL, error,
                         "INSERT INTO revoked VALUES (?1, ?2, ?3, 0, ?4, ?5) ON CONFLICT DO UPDATE"
                         "  SET bound = max(bound, ?4), until = max(until, ?5)",
                         "[sisII]", tid, DIKE_REVOKED_MEMBER, name, issued, MIN(expires, latest));
}

/* The oldest entries beyond a tenant's room become one that covers all of its members. */
static int fold_members(sqlite3 *db, const char *tid, json_int_t room, struct dike_error *error)
{
    json_int_t issued = 0;
    json_int_t expires = 0;
    json_t *rows;
    int status = dike_db_query(db, &rows, error,
                               "DELETE FROM revoked WHERE rowid IN (SELECT rowid FROM revoked"
                               "    WHERE tid = ? AND kind = ? AND name != ''"
                               "    ORDER BY bound DESC, name LIMIT -1 OFFSET ?)"
                               "  RETURNING bound, until",
                               "[siI]", tid, DIKE_REVOKED_MEMBER, room);

    for (size_t i = 0; i < json_array_size(rows); i++) {
        issued = MAX(issued, dike_json_number(json_array_get(rows, i), "bound"));
        expires = MAX(expires, dike_json_number(json_array_get(rows, i), "until"));
    }
    if (json_array_size(rows) > 0)
        status = revoke_member(db, tid, "", issued, expires, error);
    json_decref(rows);
    return status;
}

static int take_members(sqlite3 *db, const char *tid, const json_t *members, json_int_t room,
                        struct dike_error *error)
{
    int status = 0;

    for (size_t i = 0; status == 0 && i < json_array_size(members); i++) {
        const char *name;
        json_int_t issued;
        json_int_t expires;

        if (dike_json_unpack(json_array_get(members, i), error, "{ss sI sI !}", "name", &name,
                             "issued", &issued, "expires", &expires) < 0)
            return -EINVAL;
        if (name[0] != '\0' && !dike_name_valid(name))
            return dike_fail(error, -EINVAL, "\"%.80s\" is not a name", name);
        status = revoke_member(db, tid, name, MIN(issued, dike_now() + DIKE_CLOCK_TOLERANCE),
                               expires, error);
    }
    return status < 0 ? status : fold_members(db, tid, room, error);
}

static int add_uid_entry(sqlite3 *db, const char *tid, const char *name, uint64_t number,
                         struct dike_error *error)
{
    return dike_db_query(db, NULL, error, "REPLACE INTO revoked VALUES (?, ?, ?, ?, 0, NULL)",
                         "[sisI]", tid, DIKE_REVOKED_UID, name, (json_int_t)number);
}

static int take_uids(sqlite3 *db, const char *tid, const json_t *uids, json_int_t room, bool *cut,
                     struct dike_error *error)
{
    int status = dike_db_query(db, NULL, error, "DELETE FROM revoked WHERE tid = ? AND kind = ?",
                               "[si]", tid, DIKE_REVOKED_UID);

    /* A TAS leaves out what a report cannot hold, so one that is full may lack some. */
    *cut = json_array_size(uids) > (size_t)room || json_array_size(uids) == DIKE_REPORT_MAX;
    if (status == 0 && *cut)
        status = add_uid_entry(db, tid, DIKE_LISTED_UIDS_CUT, 0, error);
    for (size_t i = 0; status == 0 && i < MIN(json_array_size(uids), (size_t)room); i++) {
        const json_t *uid = json_array_get(uids, i);

        if (!json_is_integer(uid) || (uint64_t)json_integer_value(uid) >= DIKE_ID_NONE)
            return dike_fail(error, -EINVAL, "a uid is a number from 0 to %u", DIKE_ID_NONE - 1);
        status = add_uid_entry(db, tid, "", (uint64_t)json_integer_value(uid), error);
    }
    return status;
}

/* Comes after take_uids(), which removes the last report's. A user is listed whole or not at all.
 */
static int take_groups(sqlite3 *db, const char *tid, const json_t *groups, size_t room,
                       struct dike_error *error)
{
    bool cut = json_array_size(groups) > room;
    json_int_t cut_uid = cut ? dike_json_number(json_array_get(groups, room), "uid") : -1;
    int status = cut ? add_uid_entry(db, tid, DIKE_LISTED_GROUPS_CUT, 0, error) : 0;

    for (size_t i = 0; status == 0 && i < MIN(json_array_size(groups), room); i++) {
        json_int_t uid;
        json_int_t gid;

        if (dike_json_unpack(json_array_get(groups, i), error, "{sI sI !}", "uid", &uid, "gid",
                             &gid) < 0)
            return -EINVAL;
        if ((uint64_t)uid >= DIKE_ID_NONE || (uint64_t)gid >= DIKE_ID_NONE)
            return dike_fail(error, -EINVAL, "a uid or gid is a number from 0 to %u",
                             DIKE_ID_NONE - 1);
        if (uid != cut_uid)
            status = add_uid_entry(db, tid, DIKE_LISTED_GROUP, (uint64_t)uid << 32 | (uint64_t)gid,
                                   error);
    }
    return status;
}

static int add_ticket_entry(sqlite3 *db, const char *tid, enum dike_revoked_kind kind,
                            const char *name, json_int_t tree, struct dike_error *error)
{
    return dike_db_query(db, NULL, error, "REPLACE INTO revoked VALUES (?, ?, ?, ?, ?, ?)",
                         "[sisIiI]", tid, kind, name, tree, NEXT_VERSION,
                         (json_int_t)dike_now() + DIKE_TICKET_SECONDS_MAX + DIKE_CLOCK_TOLERANCE);
}

/* Only dike-mds knows the tenant's trees. It answers this by revoking their guests' tickets. */
static int note_makers_changed(sqlite3 *db, const char *tid, struct dike_error *error)
{
    return add_ticket_entry(db, tid, DIKE_REVOKED_TICKETS, DIKE_LISTED_MAKERS, 0, error);
}

static int find_uid_entries(sqlite3 *db, const char *tid, json_t **rows, struct dike_error *error)
{
    return dike_db_query(
        db, rows, error,
        "SELECT name, number FROM revoked WHERE tid = ? AND kind = ? ORDER BY name, number", "[si]",
        tid, DIKE_REVOKED_UID);
}

static int take_report(sqlite3 *db, const struct dike_tid *from, json_t *report, bool *uids_cut,
                       struct dike_error *error)
{
    char tid[DIKE_TID_TEXT_SIZE];
    json_t *members;
    json_t *uids;
    json_t *groups = NULL;
    json_t *before = NULL;
    json_t *after = NULL;
    json_t *row;

    if (dike_json_unpack(report, error, "{so so s?o !}", "members", &members, "uids", &uids,
                         "groups", &groups) < 0)
        return -EINVAL;
    if (groups && !json_is_array(groups))
        return dike_fail(error, -EINVAL, "a report's groups are not a list");
    if (!json_is_array(members) || !json_is_array(uids) ||
        MAX(json_array_size(members), json_array_size(uids)) > DIKE_REPORT_MAX)
        return dike_fail(error, -EINVAL, "a report has lists of up to %d members and uids",
                         DIKE_REPORT_MAX);

    int status = dike_db_find(db, &row, error,
                              "SELECT min(?, ? / (count(*) + 1)) AS room,"
                              "  min(?, ? / (count(*) + 1)) AS groups_room FROM tenants",
                              "[iiii]", DIKE_REPORT_MAX, SHARED_ROOM, DIKE_REPORT_GROUPS_MAX,
                              SHARED_GROUPS_ROOM);
    size_t groups_room = (size_t)dike_json_number(row, "groups_room");
    json_int_t room = dike_json_number(row, "room");
    json_decref(row);
    if (status == 0)
        status = take_members(db, tid_text(from, tid), members, room, error);
    if (status == 0)
        status = find_uid_entries(db, tid, &before, error);
    if (status == 0)
        status = take_uids(db, tid, uids, room, uids_cut, error);
    if (status == 0)
        status = take_groups(db, tid, groups, groups_room, error);
    if (status == 0)
        status = find_uid_entries(db, tid, &after, error);
    if (status == 0 && !json_equal(before, after))
        status = note_makers_changed(db, tid, error);
    json_decref(before);
    json_decref(after);
    return status;
}

/* With `tid` NULL, those of every guest. */
static int revoke_tickets(sqlite3 *db, const struct dike_tid *tid, json_int_t tree,
                          struct dike_error *error)
{
    char text[DIKE_TID_TEXT_SIZE];

    return add_ticket_entry(db, tid_text(tid ? tid : &DIKE_TID_PROVIDER, text),
                            tid ? DIKE_REVOKED_TICKETS : DIKE_REVOKED_GUEST_TICKETS, "", tree,
                            error);
}

/*
 * A disabled tenant stays listed after its certificates have expired, because its shares have not.
 * This also restores the entries that the first release let lapse.
 */
static int list_disabled_tenants(sqlite3 *db, struct dike_error *error)
{
    return dike_db_query(db, NULL, error,
                         "INSERT INTO revoked SELECT tid, ?, '', 0, 0, NULL FROM standings"
                         "    JOIN tenants ON name = substr(holder, 2)"
                         "    WHERE disabled AND holder = '/' || name"
                         "  ON CONFLICT DO UPDATE SET until = NULL WHERE until NOT NULL",
                         "[i]", DIKE_REVOKED_TENANT);
}

static int next_version(sqlite3 *db, int64_t *version, struct dike_error *error)
{
    json_t *row;

    /* Keeping up with the clock lets a PAS that was restored from a backup pass its old self. */
    int status = dike_db_find(db, &row, error,
                              "UPDATE list SET version = max(version + 1, ?) RETURNING version",
                              "[I]", (json_int_t)dike_now_ms());
    *version = dike_json_number(row, "version");
    json_decref(row);
    return status < 0
               ? status
               : dike_db_query(db, NULL, error,
                               "UPDATE revoked SET bound = ? WHERE bound = ? AND kind >= ?",
                               "[Iii]", (json_int_t)*version, NEXT_VERSION, DIKE_REVOKED_TICKETS);
}

int dike_revocations_publish(struct dike_authority *authority, struct dike_error *error)
{
    struct pas *pas = pas_of(authority);
    json_t *report = NULL;
    int64_t version = 0;
    int status = dike_db_begin(authority->db, error);

    pas->unpublished = true;
    if (status < 0)
        return status;
    status = dike_cert_status_report(authority->db, &report, error);
    /* The provider has no hosts, and only its uid 0 makes shares. */
    json_object_del(report, "groups");
    json_array_clear(json_object_get(report, "uids"));
    if (status == 0)
        status = take_report(authority->db, &DIKE_TID_PROVIDER, report, &(bool){false}, error);
    if (status == 0)
        status = list_disabled_tenants(authority->db, error);
    if (status == 0)
        status = next_version(authority->db, &version, error);
    json_decref(report);
    status = dike_db_end(authority->db, status, error);
    if (status == 0) {
        json_decref(pas->whole_list);
        pas->whole_list = NULL;
        pas->list_version = version;
        pas->unpublished = false;
    }
    return status;
}

int dike_revocations_tidy(struct pas *pas, struct dike_error *error)
{
    sqlite3 *db = pas->authority.db;
    int status = dike_db_query(db, NULL, error, "DELETE FROM revoked WHERE until <= ?", "[I]",
                               (json_int_t)dike_now() - DIKE_CLOCK_TOLERANCE);

    if (pas->unpublished || (status == 0 && sqlite3_changes(db) > 0))
        return dike_revocations_publish(&pas->authority, error);
    return status;
}

static int fill_entries(const json_t *rows, struct dike_list *list, struct dike_error *error)
{
    list->count = json_array_size(rows);
    list->entries = calloc(list->count + 1, sizeof(*list->entries));
    if (!list->entries)
        return dike_fail(error, -ENOMEM, "out of memory");
    for (size_t i = 0; i < list->count; i++) {
        const json_t *row = json_array_get(rows, i);
        const char *tid = dike_json_text(row, "tid");
        struct dike_revoked *entry = &list->entries[i];

        if (!dike_hex_parse(tid, strlen(tid), entry->tid.bytes, DIKE_TID_SIZE))
            return dike_fail(error, -EIO, "the database has the malformed TID \"%s\"", tid);
        entry->kind = (enum dike_revoked_kind)dike_json_number(row, "kind");
        snprintf(entry->name, sizeof(entry->name), "%s", dike_json_text(row, "name"));
        entry->number = (uint64_t)dike_json_number(row, "number");
        entry->bound = dike_json_number(row, "bound");
    }
    return 0;
}

/* The entries of one tenant, or with NULL of all. */
static int sign_list(const struct pas *pas, const struct dike_tid *scope, json_t **digits,
                     struct dike_error *error)
{
    struct dike_list list = {
        .version = pas->list_version, .whole = !scope, .scope = scope ? *scope : DIKE_TID_PROVIDER};
    struct dike_writer bytes = {0};
    char tid[DIKE_TID_TEXT_SIZE];
    json_t *rows;
    int status =
        dike_db_query(pas->authority.db, &rows, error, "SELECT * FROM revoked WHERE ? OR tid = ?",
                      "[is]", list.whole, tid_text(&list.scope, tid));

    if (status == 0)
        status = fill_entries(rows, &list, error);
    if (status == 0)
        status = dike_group_keys_describe(pas, &list, error);
    if (status == 0)
        status = dike_list_sign(&list, pas->root->key, &bytes, error);
    *digits = status == 0 ? dike_json_hex(bytes.data, bytes.size) : NULL;
    dike_writer_free(&bytes);
    free(list.entries);
    json_decref(rows);
    return status;
}

/* Whoever is revoked is served too: this is how an engine hears that it must stop. */
int dike_route_revocations(struct dike_authority_call *call, struct dike_error *error)
{
    struct pas *pas = pas_of(call->authority);
    json_t *digits;
    json_int_t known;
    int status = 0;

    if (dike_json_unpack(call->body, error, "{sI !}", "known", &known) < 0)
        return -EINVAL;
    if (known == pas->list_version)
        return call->may_wait ? -EINPROGRESS : dike_json_pack(&call->reply, error, "{}");
    if (call->peer->role == DIKE_ROLE_MDS || call->peer->role == DIKE_ROLE_OSD) {
        if (!pas->whole_list)
            status = sign_list(pas, NULL, &pas->whole_list, error);
        digits = json_incref(pas->whole_list);
    } else {
        status = sign_list(pas, &call->peer->tid, &digits, error);
    }
    return status < 0 ? status : dike_json_pack(&call->reply, error, "{so}", "list", digits);
}

static int finish(struct dike_authority_call *call, int status, struct dike_error *error)
{
    call->revoked = true;
    return status < 0 ? status : dike_json_pack(&call->reply, error, "{}");
}

static int require_role(const struct dike_identity *peer, enum dike_role role,
                        struct dike_error *error)
{
    if (peer->role == role)
        return 0;
    return dike_fail(error, -EACCES, "%s %s of %s is refused: only a dike-%s may do this",
                     dike_role_name(peer->role), peer->name, peer->tenant, dike_role_name(role));
}

/* The tenant is the one in the caller's certificate. A report has no way to name another. */
int dike_route_report_members(struct dike_authority_call *call, struct dike_error *error)
{
    int status = require_role(call->peer, DIKE_ROLE_TAS, error);
    bool cut = false;

    if (status == 0)
        status = dike_cert_status_check(call->authority->db, call->peer, error);
    if (status == 0)
        status = take_report(call->authority->db, &call->peer->tid, call->body, &cut, error);
    status = finish(call, status, error);
    if (status == 0 && cut)
        json_object_set_new(call->reply, "warning",
                            json_string("the revocation list has no room for all of the tenant's "
                                        "disabled users, so all its "
                                        "shares that uid 0 did not make are suspended; share them "
                                        "again as the administrator"));
    return status;
}

int dike_route_report_tickets(struct dike_authority_call *call, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    json_t *tickets = NULL;
    int status = require_role(call->peer, DIKE_ROLE_MDS, error);

    if (status == 0)
        status = dike_cert_status_check(db, call->peer, error);
    if (status == 0)
        status = dike_json_unpack(call->body, error, "{so !}", "tickets", &tickets);
    if (status == 0 && !json_is_array(tickets))
        status = dike_fail(error, -EINVAL, "the tickets are not a list");
    for (size_t i = 0; status == 0 && i < json_array_size(tickets); i++) {
        const char *holder = NULL;
        struct dike_tid tid;
        json_int_t tree;

        if (dike_json_unpack(json_array_get(tickets, i), error, "{sI s?s !}", "tree", &tree, "tid",
                             &holder) < 0)
            return -EINVAL;
        if (holder && !dike_hex_parse(holder, strlen(holder), tid.bytes, DIKE_TID_SIZE))
            return dike_fail(error, -EINVAL, "\"%.80s\" is not a TID", holder);
        status = revoke_tickets(db, holder ? &tid : NULL, tree, error);
    }
    return finish(call, status, error);
}

static int find_tenant(sqlite3 *db, const char *name, struct dike_tid *tid,
                       struct dike_error *error)
{
    json_t *row;
    int status = dike_db_find(db, &row, error,
                              "SELECT tid FROM tenants WHERE name = ? COLLATE BINARY", "[s]", name);
    const char *digits = dike_json_text(row, "tid");

    if (status == 0 && !dike_hex_parse(digits, strlen(digits), tid->bytes, DIKE_TID_SIZE))
        status = dike_fail(error, -ENOENT, "there is no tenant \"%.80s\"", name);
    json_decref(row);
    return status;
}

int dike_route_set_tenant(struct dike_authority_call *call, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    char text[DIKE_TID_TEXT_SIZE];
    struct dike_tid tid;
    const char *name;
    int disabled;

    if (dike_json_unpack(call->body, error, "{ss sb !}", "name", &name, "disabled", &disabled) < 0)
        return -EINVAL;

    int status = find_tenant(db, name, &tid, error);
    if (status == 0)
        status = dike_cert_status_set_tenant(db, name, disabled, error);
    if (status < 0)
        return status;
    tid_text(&tid, text);
    if (disabled)
        status =
            dike_db_query(db, NULL, error, "REPLACE INTO revoked VALUES (?, ?, '', 0, 0, NULL)",
                          "[si]", text, DIKE_REVOKED_TENANT);
    else
        status = dike_db_query(db, NULL, error, "DELETE FROM revoked WHERE tid = ? AND kind = ?",
                               "[si]", text, DIKE_REVOKED_TENANT);
    if (status == 0)
        status = note_makers_changed(db, text, error);
    /* These stay revoked once the tenant is enabled. */
    if (status == 0 && disabled)
        status = revoke_tickets(db, &tid, 0, error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s %s the tenant %s", call->peer->name,
                 disabled ? "disabled" : "enabled", name);
    return finish(call, status, error);
}
