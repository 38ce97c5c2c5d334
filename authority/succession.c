#include "authority/succession.h"

#include <errno.h>

#include "authority/cert_status.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/json/json.h"

enum {
    KEY_TEXT_SIZE = 2 * DIKE_PUBLIC_KEY_SIZE + 1
};

static int check_keys(sqlite3 *db, const char *former, const char *key, struct dike_error *error)
{
    json_t *row;
    int status = dike_db_find(db, &row, error,
                              "WITH known AS (SELECT key FROM keys UNION SELECT key FROM tenants)"
                              "  SELECT ?1 IN known AS current, ?2 IN known AS taken",
                              "[ss]", former, key);

    /* Its certificates outlive a key that has been replaced, and must not bring it back. */
    if (status == 0 && !dike_json_number(row, "current"))
        status = dike_fail(error, -EACCES, "that key has been replaced already; log in again");
    if (status == 0 && dike_json_number(row, "taken"))
        status = dike_fail(error, -EEXIST, "the new key is in use already");
    json_decref(row);
    return status;
}

int dike_route_name_successor(struct dike_authority_call *call, struct dike_error *error)
{
    const struct dike_identity *peer = call->peer;
    sqlite3 *db = call->authority->db;
    char former[KEY_TEXT_SIZE];
    char key[KEY_TEXT_SIZE];
    struct dike_proof proof;

    if (peer->role == DIKE_ROLE_USER || peer->role == DIKE_ROLE_HOST)
        return dike_fail(error, -EACCES, "%s %s of %s is refused: only a server rotates its key",
                         dike_role_name(peer->role), peer->name, peer->tenant);

    int status = dike_cert_status_check(db, peer, error);
    if (status == 0)
        status = dike_proof_verify(call->body, dike_now(), &proof, error);
    if (status != 0)
        return status;
    if (proof.role != peer->role || strcmp(proof.name, peer->name) != 0 ||
        strcmp(proof.tenant, peer->tenant) != 0)
        return dike_fail(error, -EACCES, "the new key was proved for another than %s", peer->name);
    dike_hex_format(peer->key, sizeof(peer->key), former);
    dike_hex_format(proof.key, sizeof(proof.key), key);
    status = check_keys(db, former, key, error);
    if (status == 0)
        status = dike_db_query(db, NULL, error, "REPLACE INTO successors VALUES (?, ?)", "[ss]",
                               key, former);
    return status < 0 ? status : dike_json_pack(&call->reply, error, "{}");
}

int dike_succession_complete(sqlite3 *db, const struct dike_proof *proof, struct dike_error *error)
{
    char key[KEY_TEXT_SIZE];
    json_t *row;
    int status = dike_db_find(db, &row, error, "DELETE FROM successors WHERE key = ? RETURNING *",
                              "[s]", dike_hex_format(proof->key, sizeof(proof->key), key));

    if (row)
        status = dike_db_query(db, NULL, error,
                               proof->role == DIKE_ROLE_TAS
                                   ? "UPDATE tenants SET key = ? WHERE key = ? AND name = ?"
                                   : "UPDATE keys SET key = ? WHERE key = ? AND member = ?",
                               "[sss]", key, dike_json_text(row, "former"), proof->name);
    if (row && status == 0)
        dike_log(DIKE_LOG_INFO, "the %s %s logs in with its new key", dike_role_name(proof->role),
                 proof->name);
    json_decref(row);
    return status;
}
