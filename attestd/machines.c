#include "attestd/machines.h"

#include <errno.h>
#include <stdio.h>

#include "attestd/verify/public.h"
#include "common/attest/roles.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/tpm/ek_templates.h"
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

/* Drops a number's leading zeros, and then adds as many as make it `width` bytes long. */
static void set_width(uint8_t *number, uint16_t *size, size_t width)
{
    size_t zeros = 0;

    while (zeros < *size && number[zeros] == 0)
        zeros++;

    size_t digits = *size - zeros;
    size_t padding = width > digits ? width - digits : 0;
    memmove(number + padding, number + zeros, digits);
    memset(number, 0, padding);
    *size = (uint16_t)(padding + digits);
}

/*
 * The maker's certificate binds the key alone, and a machine can show it with any policy,
 * attributes or padding. So the key is put in the first template of its type and curve, which is
 * the one that the first release required. That release did not pad what a TPM left unpadded.
 */
static int fingerprint_ek(const TPMT_PUBLIC *ek, bool padded, struct fingerprint *made,
                          struct dike_error *error)
{
    const struct attestd_curve *curve = ek->type == TPM2_ALG_ECC ? attestd_curve_of(ek) : NULL;

    for (size_t i = 0; i < DIKE_EK_KINDS; i++) {
        TPMT_PUBLIC plain = dike_ek_kinds[i].model;
        TPMU_PUBLIC_ID *key = &plain.unique;

        if (plain.type != ek->type ||
            (plain.type == TPM2_ALG_ECC && attestd_curve_of(&plain) != curve))
            continue;
        *key = ek->unique;
        if (curve) {
            set_width(key->ecc.x.buffer, &key->ecc.x.size, padded ? curve->width : 0);
            set_width(key->ecc.y.buffer, &key->ecc.y.size, padded ? curve->width : 0);
        } else {
            set_width(key->rsa.buffer, &key->rsa.size, 0);
        }
        return fingerprint_key(&plain, made, error);
    }
    return dike_fail(error, -EKEYREJECTED, "the EK does not follow a standard template");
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
static int check_claim(const json_t *row, const char *name, int64_t now, struct dike_error *error)
{
    const char *owner = dike_json_text(row, "ek");
    const char *other_name = dike_json_text(row, "other_name");
    int64_t expires = dike_json_number(row, "token_expires");
    char limit[DIKE_TIME_TEXT_SIZE];

    if (!row)
        return dike_fail(error, -EKEYREJECTED,
                         "the token is not the one for a machine %s; ask the provider", name);
    if (*owner && !dike_json_number(row, "same"))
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
    struct fingerprint unpadded;
    json_t *row = NULL;
    int status = fingerprint_ek(&shown->ek, true, &ek, error);

    if (status == 0)
        status = fingerprint_ek(&shown->ek, false, &unpadded, error);
    if (status == 0)
        status =
            dike_db_find(db, &row, error,
                         "SELECT ek, token_expires, ek IN (?1, ?2) AS same,"
                         "  (SELECT name FROM machines WHERE ek IN (?1, ?2)) AS other_name "
                         "FROM machines WHERE name = ?3 AND token = ?4",
                         "[ssss]", ek.digits, unpadded.digits, name, dike_token_hash(token, hash));
    if (status == 0)
        status = check_claim(row, name, now, error);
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
        status = fingerprint_ek(&shown->ek, true, &ek, error);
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
