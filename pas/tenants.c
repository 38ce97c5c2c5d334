#include "pas/tenants.h"

#include <errno.h>

#include "common/base/log.h"
#include "common/http/message.h"
#include "common/pki/key.h"

enum {
    KEY_TEXT_SIZE = 2 * DIKE_PUBLIC_KEY_SIZE + 1
};

/* Names that differ only in case would let one tenant pass for another in a share. */
static const char *const schema[] = {
    "CREATE TABLE tenants (name TEXT PRIMARY KEY COLLATE NOCASE, tid TEXT NOT NULL UNIQUE,"
    "  key TEXT NOT NULL UNIQUE) STRICT;",
    "INSERT OR IGNORE INTO members (name, role) VALUES ('attestd', 'attestd');",
};

int dike_tenants_migrate(sqlite3 *db, struct dike_error *error)
{
    return dike_db_migrate(db, "pas", schema, DIKE_COUNT(schema), error);
}

int dike_tenants_identify(sqlite3 *db, struct dike_identity *tas, struct dike_error *error)
{
    char key[KEY_TEXT_SIZE];
    json_t *row;
    int status = dike_db_find(db, &row, error, "SELECT name, tid FROM tenants WHERE key = ?", "[s]",
                              dike_hex_format(tas->key, sizeof(tas->key), key));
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

int dike_route_add_tenant(struct dike_authority_call *call, struct dike_error *error)
{
    sqlite3 *db = call->authority->db;
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    char key[KEY_TEXT_SIZE];
    char tid[DIKE_TID_TEXT_SIZE];
    const char *name;
    const char *digits;
    json_t *known;

    if (dike_json_unpack(call->body, error, "{ss ss !}", "name", &name, "key", &digits) < 0 ||
        dike_tenant_name_check(name, error) < 0 || read_key(digits, point, error) < 0)
        return -EINVAL;
    const struct dike_tid first = dike_key_tid(point);
    dike_hex_format(first.bytes, DIKE_TID_SIZE, tid);
    dike_hex_format(point, sizeof(point), key);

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

int dike_route_list_tenants(struct dike_authority_call *call, struct dike_error *error)
{
    json_t *tenants;
    int status = dike_db_query(call->authority->db, &tenants, error,
                               "SELECT name, tid, nullif(disabled, 0) AS disabled FROM tenants"
                               "  LEFT JOIN standings ON holder = '/' || name ORDER BY name",
                               "[]");

    return status < 0 ? status : dike_json_pack(&call->reply, error, "{so}", "tenants", tenants);
}
