#include "authority/cert_status.h"

#include <errno.h>
#include <stdio.h>
#include <sys/param.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/json/json.h"

enum {
    HOLDER_SIZE = 1 + DIKE_NAME_SIZE,
    AHEAD_MAX = DIKE_CLOCK_TOLERANCE / 6, /* how far ahead a certificate may be dated */
};

/*
 * A holder is a member's name, or "/" and a tenant's. `disabled` is since when, or 0. `issued` and
 * `expires` are the latest dates on any of its certificates. Those issued at or before `revoked`
 * are revoked, and the last of them ends at `revoked_until`.
 */
static const char *const schema[] = {
    "CREATE TABLE standings (holder TEXT PRIMARY KEY, disabled INTEGER NOT NULL DEFAULT 0,"
    "  issued INTEGER NOT NULL DEFAULT 0, expires INTEGER NOT NULL DEFAULT 0,"
    "  revoked INTEGER NOT NULL DEFAULT 0, revoked_until INTEGER NOT NULL DEFAULT 0) STRICT;"
    "CREATE TABLE successors (key TEXT PRIMARY KEY, former TEXT NOT NULL UNIQUE) STRICT;",
};

int dike_cert_status_migrate(sqlite3 *db, struct dike_error *error)
{
    return dike_db_migrate(db, "standing", schema, DIKE_COUNT(schema), error);
}

static const char *holder_of(const char *name, bool tenant, char holder[HOLDER_SIZE])
{
    snprintf(holder, HOLDER_SIZE, "%s%s", tenant ? "/" : "", name);
    return holder;
}

/* Gives the time up to which the holder's certificates are revoked. */
static int check_enabled(sqlite3 *db, const struct dike_identity *who, int64_t *revoked,
                         struct dike_error *error)
{
    bool tas = who->role == DIKE_ROLE_TAS;
    char holder[HOLDER_SIZE];
    json_t *row;
    int status = dike_db_find(db, &row, error, "SELECT * FROM standings WHERE holder = ?", "[s]",
                              holder_of(who->name, tas, holder));

    if (dike_json_number(row, "disabled"))
        status = dike_fail(error, -EACCES, "the %s %s is disabled; ask %s to enable it",
                           tas ? "tenant" : dike_role_name(who->role), who->name,
                           tas ? "the provider" : "the administrator");
    *revoked = dike_json_number(row, "revoked");
    json_decref(row);
    return status;
}

int dike_cert_status_check(sqlite3 *db, const struct dike_identity *holder,
                           struct dike_error *error)
{
    int64_t revoked;
    int status = check_enabled(db, holder, &revoked, error);

    if (status == 0 && holder->not_before <= revoked)
        return dike_fail(error, -EKEYREVOKED, "this certificate of %s is revoked; log in again",
                         holder->name);
    return status;
}

int dike_cert_status_certify(sqlite3 *db, struct dike_identity *subject, struct dike_error *error)
{
    char holder[HOLDER_SIZE];
    int64_t revoked;
    int status = check_enabled(db, subject, &revoked, error);

    if (status < 0)
        return status;

    /* Dates are whole seconds, so one of the same second would be born revoked. */
    int64_t ahead = MAX(0, revoked + 1 - subject->not_before);
    if (ahead > AHEAD_MAX)
        return dike_fail(error, -EAGAIN,
                         "%s was revoked again and again, or the authority's clock has gone back; "
                         "try again in %lld s",
                         subject->name, (long long)(ahead - AHEAD_MAX));
    subject->not_before += ahead;
    subject->not_after += ahead;
    return dike_db_query(db, NULL, error,
                         "INSERT INTO standings (holder, issued, expires) VALUES (?1, ?2, ?3)"
                         "  ON CONFLICT DO UPDATE"
                         "  SET issued = max(issued, ?2), expires = max(expires, ?3)",
                         "[sII]", holder_of(subject->name, subject->role == DIKE_ROLE_TAS, holder),
                         (json_int_t)subject->not_before, (json_int_t)subject->not_after);
}

int dike_cert_status_revoke(struct dike_authority_call *call, const char *name,
                            struct dike_error *error)
{
    const struct dike_authority *authority = call->authority;
    json_int_t now = dike_now();

    /* The clock and the lifetimes count too, as a database from a backup lacks the last logins. */
    json_int_t latest = now + MAX(authority->certificate_lifetime, authority->server_lifetime);
    call->revoked = true;
    return dike_db_query(authority->db, NULL, error,
                         "INSERT INTO standings (holder, revoked, revoked_until)"
                         "  VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE"
                         "  SET revoked = max(revoked, issued, ?2),"
                         "    revoked_until = max(revoked_until, expires, ?3)",
                         "[sII]", name, now, latest);
}

static int set_disabled(sqlite3 *db, const char *holder, bool disabled, struct dike_error *error)
{
    return dike_db_query(db, NULL, error,
                         "INSERT INTO standings (holder, disabled) VALUES (?1, ?2)"
                         "  ON CONFLICT DO UPDATE SET disabled = ?2",
                         "[sI]", holder, (json_int_t)(disabled ? dike_now() : 0));
}

int dike_cert_status_set_tenant(sqlite3 *db, const char *tenant, bool disabled,
                                struct dike_error *error)
{
    char holder[HOLDER_SIZE];

    return set_disabled(db, holder_of(tenant, true, holder), disabled, error);
}

/*
 * A share records its maker's groups, so engines must hear of a change (rule 18). Each change
 * revokes the user's certificates, which is how those users are found. The latest come first.
 */
static int report_groups(sqlite3 *db, json_t *report, struct dike_error *error)
{
    json_t *rows;
    int status = dike_db_query(db, &rows, error,
                               "SELECT uid, ids.gid FROM members JOIN standings ON holder = name"
                               "  JOIN (SELECT member, gid FROM memberships"
                               "    UNION SELECT name, gid FROM members) AS ids ON member = name"
                               "  WHERE revoked AND uid > 0"
                               "  ORDER BY disabled > 0, revoked DESC, uid LIMIT ?",
                               "[i]", DIKE_REPORT_GROUPS_MAX + 1);

    if (status == 0 && json_array_size(rows) > 0 && json_object_set(report, "groups", rows) < 0)
        status = dike_fail(error, -ENOMEM, "out of memory");
    json_decref(rows);
    return status;
}

int dike_cert_status_report(sqlite3 *db, json_t **report, struct dike_error *error)
{
    json_t *members;
    json_t *uids = NULL;

    /* The oldest beyond the limit become one entry for everyone, which costs others a login. */
    int status = dike_db_query(
        db, &members, error,
        "SELECT iif(place < ?1, holder, '') AS name, max(revoked) AS issued,"
        "    max(revoked_until) AS expires"
        "  FROM (SELECT *, row_number() OVER (ORDER BY revoked DESC) AS place FROM standings"
        "    WHERE revoked_until > ?2)"
        "  GROUP BY name",
        "[iI]", DIKE_REPORT_MAX, (json_int_t)dike_now() - DIKE_CLOCK_TOLERANCE);
    if (status == 0)
        status = dike_db_query(db, &uids, error,
                               "SELECT uid FROM members JOIN standings ON holder = name"
                               "  WHERE disabled AND uid NOT NULL "
                               "  ORDER BY uid = 0 DESC, disabled DESC LIMIT ?",
                               "[i]", DIKE_REPORT_MAX);
    for (size_t i = 0; i < json_array_size(uids); i++)
        json_array_set(uids, i, json_object_get(json_array_get(uids, i), "uid"));
    *report = NULL;
    if (status == 0)
        status = dike_json_pack(report, error, "{sO sO}", "members", members, "uids", uids);
    if (status == 0 && (status = report_groups(db, *report, error)) < 0) {
        json_decref(*report);
        *report = NULL;
    }
    json_decref(members);
    json_decref(uids);
    return status;
}

int dike_member_find(const struct dike_authority_call *call, const char *name, bool user,
                     json_t **member, struct dike_error *error)
{
    int status = dike_db_find(call->authority->db, member, error,
                              "SELECT * FROM members WHERE name = ? AND (role = 'user') = ?",
                              "[si]", name, user);

    if (status == 0 && !*member)
        return dike_fail(error, -ENOENT, "%s has no %s \"%.80s\"", call->issuer->identity.tenant,
                         user ? "user" : "node", name);
    return status;
}

static int unenrol(sqlite3 *db, const char *name, struct dike_error *error)
{
    int status = dike_db_query(db, NULL, error, "DELETE FROM keys WHERE member = ?", "[s]", name);

    return status < 0
               ? status
               : dike_db_query(db, NULL, error, "DELETE FROM tokens WHERE member = ?", "[s]", name);
}

static int set_member(struct dike_authority_call *call, bool user, struct dike_error *error)
{
    const char *name;
    int disabled;
    int forget = false;
    json_t *member;

    if (dike_json_unpack(call->body, error, "{ss sb s?b !}", "name", &name, "disabled", &disabled,
                         "unenrol", &forget) < 0)
        return -EINVAL;

    int status = dike_member_find(call, name, user, &member, error);
    if (status == 0 && user && (disabled || forget) && dike_json_number(member, "uid") == 0)
        status = dike_fail(error, -EINVAL,
                           "%s is the administrator, whom nobody could enable again", name);
    if (status == 0)
        status = set_disabled(call->authority->db, name, disabled, error);
    if (status == 0 && (disabled || forget))
        status = dike_cert_status_revoke(call, name, error);
    if (status == 0 && forget)
        status = unenrol(call->authority->db, name, error);
    if (status == 0 && disabled && strcmp(dike_json_text(member, "role"), "osd") == 0)
        status = call->authority->rotate_osd_group(call->authority, error);
    if (status == 0) {
        dike_log(DIKE_LOG_INFO, "%s %s the %s %s", call->peer->name,
                 disabled ? "disabled" : "enabled", dike_json_text(member, "role"), name);
        call->revoked = true;
        status = dike_json_pack(&call->reply, error, "{}");
    }
    json_decref(member);
    return status;
}

int dike_route_set_user(struct dike_authority_call *call, struct dike_error *error)
{
    return set_member(call, true, error);
}

int dike_route_set_node(struct dike_authority_call *call, struct dike_error *error)
{
    return set_member(call, false, error);
}
