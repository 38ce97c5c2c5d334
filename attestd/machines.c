#include "attestd/machines.h"

#include <errno.h>
#include <stdio.h>

#include "common/attest/roles.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/tpm/wire.h"

/* `token`, `ek` and `ak` are SHA-256 digests. The last two are NULL until the machine enrols. */
static const char *const schema[] = {
    "CREATE TABLE machines ("
    "  name TEXT PRIMARY KEY, roles TEXT NOT NULL, tenant TEXT NOT NULL,"
    "  token TEXT NOT NULL, token_expires INTEGER NOT NULL,"
    "  ek TEXT UNIQUE, ak TEXT UNIQUE) STRICT",
};

struct fingerprint {
    char digits[2 * DIKE_DIGEST_SIZE + 1];
};

static int fingerprint_key(const TPMT_PUBLIC *key, struct fingerprint *made,
                           struct dike_error *error)
{
    uint8_t encoded[sizeof(*key)];
    uint8_t digest[DIKE_DIGEST_SIZE];
    size_t size = 0;

    if (Tss2_MU_TPMT_PUBLIC_Marshal(key, encoded, sizeof(encoded), &size) != TSS2_RC_SUCCESS)
        return dike_fail(error, -EINVAL, "the TPM's key is malformed");
    dike_digest((struct dike_bytes){encoded, size}, digest);
    dike_hex_format(digest, sizeof(digest), made->digits);
    return 0;
}

int attestd_machines_open(const char *folder, sqlite3 **db, struct dike_error *error)
{
    char path[PATH_MAX];
    int status = dike_folder_make(folder, 0700, error);

    *db = NULL;
    if (status == 0)
        status = dike_path_join(path, folder, "machines.db", error);
    if (status == 0)
        status = dike_db_open(path, db, error);
    if (status == 0)
        status = dike_db_migrate(*db, "attestd", schema, DIKE_COUNT(schema), error);
    if (status < 0) {
        sqlite3_close(*db);
        *db = NULL;
    }
    return status;
}

int attestd_machine_add(sqlite3 *db, const struct attestd_machine *machine, int64_t expires,
                        char token[DIKE_TOKEN_SIZE], struct dike_error *error)
{
    char roles[DIKE_ROLES_TEXT_SIZE];
    char hash[DIKE_TOKEN_HASH_SIZE];

    if (dike_token_make(token, error) < 0)
        return -EIO;

    int status = dike_db_query(db, NULL, error,
                               "INSERT INTO machines VALUES (?1, ?2, ?3, ?4, ?5, NULL, NULL) "
                               "ON CONFLICT DO UPDATE SET roles = ?2, tenant = ?3, token = ?4, "
                               "token_expires = ?5 WHERE ek IS NULL",
                               "[ssssI]", machine->name, dike_roles_format(machine->roles, roles),
                               machine->tenant, dike_token_hash(token, hash), (json_int_t)expires);
    if (status == 0 && sqlite3_changes(db) == 0)
        return dike_fail(error, -EEXIST, "machine %s is enrolled already; remove it first",
                         machine->name);
    return status;
}

int attestd_machine_remove(sqlite3 *db, const char *name, struct dike_error *error)
{
    int status = dike_db_query(db, NULL, error, "DELETE FROM machines WHERE name = ?", "[s]", name);

    if (status == 0 && sqlite3_changes(db) == 0)
        return dike_fail(error, -ENOENT, "there is no machine %s", name);
    return status;
}

int attestd_machines_list(sqlite3 *db, json_t **rows, struct dike_error *error)
{
    return dike_db_query(
        db, rows, error,
        "SELECT name, roles, tenant, ek NOT NULL AS enrolled FROM machines ORDER BY name", "[]");
}

/* `row` is the one with that name and token, if there is any. */
static int check_claim(const json_t *row, const char *name, const char *ek, int64_t now,
                       struct dike_error *error)
{
    const char *owner = dike_json_text(row, "ek");
    const char *other_name = dike_json_text(row, "other_name");
    int64_t expires = dike_json_number(row, "token_expires");
    char limit[DIKE_TIME_TEXT_SIZE];

    if (!row)
        return dike_fail(error, -EKEYREJECTED,
                         "the token is not the one for a machine %s; ask the provider", name);
    if (*owner && strcmp(owner, ek) != 0)
        return dike_fail(error, -EEXIST,
                         "the name %s belongs to another TPM; if that was replaced, the provider "
                         "can remove the machine and add it again",
                         name);
    if (*owner)
        return dike_fail(error, -EEXIST, "the token has been used: this TPM is enrolled as %s",
                         name);
    if (now >= expires)
        return dike_fail(error, -EKEYREJECTED,
                         "the token expired at %s; ask the provider for another",
                         dike_time_format(expires, limit));
    if (!*other_name)
        return 0;
    /* The caller has not yet shown that it has this TPM, which may be another tenant's. */
    dike_log(DIKE_LOG_WARNING, "the TPM shown for %s is enrolled as %s", name, other_name);
    return dike_fail(error, -EEXIST,
                     "this TPM is already enrolled under another name; ask the provider");
}

int attestd_machine_check(sqlite3 *db, const char *name, const char *token,
                          const struct dike_endorsement *shown, int64_t now,
                          struct dike_error *error)
{
    char hash[DIKE_TOKEN_HASH_SIZE];
    struct fingerprint ek;
    json_t *row = NULL;
    int status = fingerprint_key(&shown->ek, &ek, error);

    if (status == 0)
        status = dike_db_find(db, &row, error,
                              "SELECT ek, token_expires,"
                              "  (SELECT name FROM machines WHERE ek = ?) AS other_name "
                              "FROM machines WHERE name = ? AND token = ?",
                              "[sss]", ek.digits, name, dike_token_hash(token, hash));
    if (status == 0)
        status = check_claim(row, name, ek.digits, now, error);
    json_decref(row);
    return status;
}

int attestd_machine_enrol(sqlite3 *db, const char *name, const char *token,
                          const struct dike_endorsement *shown, int64_t now,
                          struct dike_error *error)
{
    struct fingerprint ek;
    struct fingerprint ak;
    int status = dike_db_begin(db, error);

    if (status == 0)
        status = attestd_machine_check(db, name, token, shown, now, error);
    if (status == 0)
        status = fingerprint_key(&shown->ek, &ek, error);
    if (status == 0)
        status = fingerprint_key(&shown->ak, &ak, error);
    if (status == 0)
        status = dike_db_query(db, NULL, error, "UPDATE machines SET ek = ?, ak = ? WHERE name = ?",
                               "[sss]", ek.digits, ak.digits, name);
    return dike_db_end(db, status, error);
}

int attestd_machine_find(sqlite3 *db, const TPMT_PUBLIC *ak, struct attestd_machine *machine,
                         struct dike_error *error)
{
    struct fingerprint wanted;
    json_t *row = NULL;
    int status = fingerprint_key(ak, &wanted, error);

    if (status == 0)
        status =
            dike_db_find(db, &row, error, "SELECT name, roles, tenant FROM machines WHERE ak = ?",
                         "[s]", wanted.digits);
    if (status == 0 && !row)
        status = dike_fail(error, -EKEYREJECTED,
                           "this machine's TPM is not enrolled; get a token from the provider and "
                           "run `dike tpm enrol`");
    if (status == 0)
        status = dike_roles_parse(dike_json_text(row, "roles"), &machine->roles, error);
    snprintf(machine->name, sizeof(machine->name), "%s", dike_json_text(row, "name"));
    snprintf(machine->tenant, sizeof(machine->tenant), "%s", dike_json_text(row, "tenant"));
    json_decref(row);
    return status;
}
