#include "pas/tenants.h"

#include <errno.h>

#include "authority/tokens.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/json/json.h"
#include "common/pki/key.h"

enum {
    KEY_TEXT_SIZE = 2 * DIKE_PUBLIC_KEY_SIZE + 1
};

/* Names that differ only in case would let one tenant pass for another in a share. */
static const char *const schema[] = {
    "CREATE TABLE tenants (name TEXT PRIMARY KEY COLLATE NOCASE, tid TEXT NOT NULL UNIQUE,"
    "  key TEXT NOT NULL UNIQUE) STRICT;",
    "INSERT OR IGNORE INTO members (name, role) VALUES ('attestd', 'attestd');",
    "CREATE TABLE invitations (tenant TEXT PRIMARY KEY REFERENCES tenants, hash TEXT NOT NULL,"
    "  expires INTEGER NOT NULL) STRICT;",
};

/* A part of its own, so that a PAS that does not know it still opens the database. */
static const char *const cephx_schema[] = {
    "CREATE TABLE cephx_users (tenant TEXT PRIMARY KEY REFERENCES tenants,"
    "  cephx_user TEXT NOT NULL UNIQUE) STRICT;",
};

int dike_tenants_migrate(sqlite3 *db, struct dike_error *error)
{
    int status = dike_db_migrate(db, "pas", schema, DIKE_COUNT(schema), error);

    return status < 0 ? status
                      : dike_db_migrate(db, "cephx", cephx_schema, DIKE_COUNT(cephx_schema), error);
}

/* The TAS's own key takes the place of the one that the TID was made from. */
static int accept_invitation(sqlite3 *db, const struct dike_identity *tas, const char *key,
                             const char *token, json_t **tenant, struct dike_error *error)
{
    char hash[DIKE_TOKEN_HASH_SIZE];
    json_t *row;
    int status = dike_db_find(
        db, &row, error,
        "DELETE FROM invitations WHERE tenant = ? AND hash = ? AND expires > ? RETURNING tenant",
        "[ssI]", tas->tenant, dike_token_hash(token, hash), (json_int_t)tas->not_before);

    if (status == 0 && !row)
        return dike_fail(
            error, -EACCES,
            "the invitation of %s is unknown, used or expired; ask the provider for a new one",
            tas->tenant);
    json_decref(row);
    return status < 0
               ? status
               : dike_db_find(db, tenant, error,
                              "UPDATE tenants SET key = ? WHERE name = ? RETURNING name, tid",
                              "[ss]", key, tas->tenant);
}

int dike_tenants_identify(sqlite3 *db, struct dike_identity *tas, const char *token,
                          struct dike_error *error)
{
    char key[KEY_TEXT_SIZE];
    json_t *row;
    int status = dike_db_find(db, &row, error, "SELECT name, tid FROM tenants WHERE key = ?", "[s]",
                              dike_hex_format(tas->key, sizeof(tas->key), key));

    if (status == 0 && !row && token)
        status = accept_invitation(db, tas, key, token, &row, error);

    const char *tid = dike_json_text(row, "tid");

    if (status == 0 && (strcmp(dike_json_text(row, "name"), tas->tenant) != 0 ||
                        !dike_hex_parse(tid, strlen(tid), tas->tid.bytes, DIKE_TID_SIZE)))
        status = dike_fail(error, -EACCES,
                           "the PAS does not have this key for %s; give tas.pub to the provider "
                           "for dike tenant add",
                           tas->tenant);
    memcpy(tas->name, tas->tenant, sizeof(tas->name));
    json_decref(row);
    return status;
}

static int read_key(const char *digits, uint8_t point[DIKE_PUBLIC_KEY_SIZE],
                    struct dike_error *error)
{
    EVP_PKEY *key;

    if (!dike_hex_parse(digits, strlen(digits), point, DIKE_PUBLIC_KEY_SIZE))
        return dike_fail(error, -EINVAL, "the public key is malformed");
    int status = dike_key_from_point(point, &key, error);
    EVP_PKEY_free(key);
    return status;
}

static int check_repeat(const json_t *known, const char *name, const char *key,
                        struct dike_error *error)
{
    if (strcmp(dike_json_text(known, "key"), key) != 0)
        return dike_fail(error, -EEXIST, "the tenant %s already exists, with another key",
                         dike_json_text(known, "name"));
    if (strcmp(dike_json_text(known, "name"), name) != 0)
        return dike_fail(error, -EEXIST, "that key already belongs to the tenant %s",
                         dike_json_text(known, "name"));
    return 0;
}

static int add_tenant(struct dike_authority_call *call, const char *name,
                      const uint8_t point[DIKE_PUBLIC_KEY_SIZE], struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    char key[KEY_TEXT_SIZE];
    char tid[DIKE_TID_TEXT_SIZE];
    json_t *known;

    const struct dike_tid first = dike_key_tid(point);
    dike_hex_format(first.bytes, DIKE_TID_SIZE, tid);
    dike_hex_format(point, DIKE_PUBLIC_KEY_SIZE, key);

    int status = dike_db_find(db, &known, error,
                              "SELECT name, tid, key FROM tenants WHERE name = ? OR key = ?",
                              "[ss]", name, key);
    if (status == 0)
        status = known ? check_repeat(known, name, key, error)
                       : dike_db_query(db, NULL, error, "INSERT INTO tenants VALUES (?, ?, ?)",
                                       "[sss]", name, tid, key);
    if (status == 0)
        status = dike_json_pack(&call->reply, error, "{ss ss}", "name", name, "tid",
                                known ? dike_json_text(known, "tid") : tid);
    if (status == 0 && !known)
        dike_log(DIKE_LOG_INFO, "%s added the tenant %s, TID %s", call->peer->name, name, tid);
    json_decref(known);
    return status;
}

/* Nobody keeps the private half, so nobody can log in as the tenant but with the invitation. */
static int add_keyless(struct dike_authority_call *call, const char *name, struct dike_error *error)
{
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    EVP_PKEY *key;
    int status = dike_key_generate(&key, error);

    if (status == 0)
        status = dike_key_to_point(key, point, error);
    EVP_PKEY_free(key);
    return status < 0 ? status : add_tenant(call, name, point, error);
}

static int invite(struct dike_authority_call *call, const char *name, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    char token[DIKE_TOKEN_SIZE];
    char hash[DIKE_TOKEN_HASH_SIZE];
    json_t *known;

    int status = dike_db_find(db, &known, error,
                              "SELECT name, tid, tenant FROM tenants LEFT JOIN invitations ON "
                              "tenant = name WHERE name = ?",
                              "[s]", name);
    if (known && strcmp(dike_json_text(known, "tenant"), name) != 0)
        status = dike_fail(error, -EEXIST, "the tenant %s already exists",
                           dike_json_text(known, "name"));
    else if (known)
        status = dike_json_pack(&call->reply, error, "{ss ss}", "name", name, "tid",
                                dike_json_text(known, "tid"));
    else if (status == 0)
        status = add_keyless(call, name, error);
    json_decref(known);
    if (status == 0)
        status = dike_token_make(token, error);
    if (status == 0)
        status = dike_db_query(db, NULL, error, "REPLACE INTO invitations VALUES (?, ?, ?)",
                               "[ssI]", name, dike_token_hash(token, hash),
                               (json_int_t)dike_now() + call->authority->token_lifetime);
    if (status == 0 && json_object_set_new(call->reply, "token", json_string(token)) < 0)
        status = dike_fail(error, -ENOMEM, "out of memory");
    OPENSSL_cleanse(token, sizeof(token));
    return status;
}

/* `digits` is the TID that the filesystem has. After a restore, the PAS may not know it. */
static int match_tid(struct dike_authority_call *call, const char *name, const char *digits,
                     bool restores, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    char hex[DIKE_TID_TEXT_SIZE];
    struct dike_tid tid;
    json_t *obstacle;

    if (!dike_hex_parse(digits, strlen(digits), tid.bytes, DIKE_TID_SIZE))
        return dike_fail(error, -EINVAL, "a TID is %d hexadecimal digits", 2 * DIKE_TID_SIZE);
    if (dike_tid_is_provider(&tid))
        return dike_fail(error, -EINVAL, "that TID is the provider's");
    dike_hex_format(tid.bytes, DIKE_TID_SIZE, hex);
    if (strcmp(hex, dike_json_text(call->reply, "tid")) == 0)
        return 0;
    if (!restores)
        return dike_fail(
            error, -EEXIST,
            "the filesystem has a tenant %s that the PAS has lost; if this is the same "
            "one, --restore gives it back its files",
            name);

    int status = dike_db_find(db, &obstacle, error,
                              "SELECT name FROM tenants LEFT JOIN standings ON holder = '/' || name"
                              "  WHERE tid = ? OR (name = ? AND expires > 0)",
                              "[ss]", hex, name);
    if (obstacle && strcmp(dike_json_text(obstacle, "name"), name) == 0)
        status = dike_fail(error, -EEXIST, "%s has logged in with its TID, which now stays", name);
    else if (obstacle)
        status = dike_fail(error, -EEXIST, "that TID belongs to the tenant %s",
                           dike_json_text(obstacle, "name"));
    json_decref(obstacle);
    if (status == 0)
        status = dike_db_query(db, NULL, error, "UPDATE tenants SET tid = ? WHERE name = ?", "[ss]",
                               hex, name);
    if (status == 0 && json_object_set_new(call->reply, "tid", json_string(hex)) < 0)
        status = dike_fail(error, -ENOMEM, "out of memory");
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s gave the tenant %s the TID %s", call->peer->name, name, hex);
    return status;
}

int dike_route_add_tenant(struct dike_authority_call *call, struct dike_error *error)
{
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    const char *name;
    const char *digits = NULL;
    const char *tid = NULL;
    int restores = 0;

    if (dike_json_unpack(call->body, error, "{ss s?s s?s s?b !}", "name", &name, "key", &digits,
                         "tid", &tid, "restore", &restores) < 0 ||
        dike_tenant_name_check(name, error) < 0 || (digits && read_key(digits, point, error) < 0))
        return -EINVAL;

    int status = digits ? add_tenant(call, name, point, error) : invite(call, name, error);
    return status == 0 && tid ? match_tid(call, name, tid, restores, error) : status;
}

/* The name has the TID and not the tenant's name, as every holder of a key can read Ceph's log. */
int dike_route_name_cephx_user(struct dike_authority_call *call, struct dike_error *error)
{
    const char *name;

    if (dike_json_unpack(call->body, error, "{ss !}", "name", &name) < 0)
        return -EINVAL;

    int status = dike_db_find(call->authority->db, &call->reply, error,
                              "INSERT INTO cephx_users SELECT name, 'dike-tenant.' || tid"
                              "    FROM tenants LEFT JOIN standings ON holder = '/' || name"
                              "    WHERE name = ? COLLATE BINARY AND NOT coalesce(disabled, 0)"
                              "  ON CONFLICT DO UPDATE SET tenant = tenant RETURNING cephx_user",
                              "[s]", name);
    if (status == 0 && !call->reply)
        return dike_fail(error, -ENOENT, "there is no tenant \"%.80s\", or it is disabled", name);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s gives the tenant %s a cephx key", call->peer->name, name);
    return status;
}

int dike_route_list_tenants(struct dike_authority_call *call, struct dike_error *error)
{
    json_t *tenants;
    int status = dike_db_query(call->authority->db, &tenants, error,
                               "SELECT name, tid, nullif(disabled, 0) AS disabled, cephx_user"
                               "  FROM tenants LEFT JOIN standings ON holder = '/' || name"
                               "  LEFT JOIN cephx_users ON tenant = name ORDER BY name",
                               "[]");

    return status < 0 ? status : dike_json_pack(&call->reply, error, "{so}", "tenants", tenants);
}

/* A certificate is renewed halfway through its life, so one in its last quarter is overdue. */
int dike_route_list_servers(struct dike_authority_call *call, struct dike_error *error)
{
    json_t *servers;
    int status = dike_db_query(
        call->authority->db, &servers, error,
        "WITH servers AS (SELECT name, role, name AS holder FROM members WHERE role != 'user'"
        "    UNION SELECT name, 'tas', '/' || name FROM tenants)"
        "  SELECT name, role, nullif(expires, 0) AS expires, nullif(disabled, 0) AS disabled,"
        "    nullif(disabled = 0 AND expires BETWEEN 1 AND ?, 0) AS overdue"
        "  FROM servers LEFT JOIN standings USING (holder) ORDER BY role, name",
        "[I]", (json_int_t)dike_now() + call->authority->server_lifetime / 4);

    return status < 0 ? status : dike_json_pack(&call->reply, error, "{so}", "servers", servers);
}
