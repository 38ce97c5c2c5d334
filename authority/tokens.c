#include "authority/tokens.h"

#include <errno.h>
#include <openssl/rand.h>
#include <stdio.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/json/json.h"
#include "common/pki/pem.h"

#define TOKEN_PREFIX "dike1-"

enum {
    SECRET_SIZE = (DIKE_TOKEN_SIZE - sizeof(TOKEN_PREFIX)) / 2
};

const char *dike_token_hash(const char *token, char text[DIKE_TOKEN_HASH_SIZE])
{
    uint8_t digest[DIKE_DIGEST_SIZE];

    dike_digest(dike_bytes_of(token), digest);
    return dike_hex_format(digest, sizeof(digest), text);
}

int dike_token_make(char token[DIKE_TOKEN_SIZE], struct dike_error *error)
{
    uint8_t secret[SECRET_SIZE];

    if (RAND_priv_bytes(secret, sizeof(secret)) != 1)
        return dike_openssl_fail(error, -EIO, "cannot make a token");
    dike_hex_format(secret, sizeof(secret), stpcpy(token, TOKEN_PREFIX));
    OPENSSL_cleanse(secret, sizeof(secret));
    return 0;
}

int dike_token_issue(const struct dike_authority *authority, const char *member, json_t **issued,
                     struct dike_error *error)
{
    json_int_t expires = dike_now() + authority->token_lifetime;
    char token[DIKE_TOKEN_SIZE];
    char hash[DIKE_TOKEN_HASH_SIZE];

    if (dike_token_make(token, error) < 0)
        return -EIO;

    int status = dike_db_query(authority->db, NULL, error, "REPLACE INTO tokens VALUES (?, ?, ?)",
                               "[ssI]", member, dike_token_hash(token, hash), expires);
    if (status == 0)
        status = dike_json_pack(issued, error, "{ss sI}", "token", token, "expires", expires);
    OPENSSL_cleanse(token, sizeof(token));
    return status;
}

int dike_token_spend(sqlite3 *db, const char *member, const char *token, int64_t now,
                     struct dike_error *error)
{
    char hash[DIKE_TOKEN_HASH_SIZE];
    char when[DIKE_TIME_TEXT_SIZE];
    json_t *row;
    int status =
        dike_db_find(db, &row, error, "DELETE FROM tokens WHERE hash = ? RETURNING member, expires",
                     "[s]", dike_token_hash(token, hash));

    if (status < 0)
        return status;
    if (!row)
        status = dike_fail(error, -EACCES,
                           "the token is unknown or was already used; if this profile used it, log "
                           "in without it, or else ask the administrator for a new one");
    else if (now >= dike_json_number(row, "expires"))
        status = dike_fail(error, -EACCES,
                           "the token expired at %s; ask the administrator for a new one",
                           dike_time_format(dike_json_number(row, "expires"), when));
    else if (strcmp(dike_json_text(row, "member"), member) != 0)
        status = dike_fail(error, -EACCES, "the token is for %s, not for %s",
                           dike_json_text(row, "member"), member);
    json_decref(row);
    return status;
}

static int write_token(const struct dike_authority *authority, const char *member, const char *path,
                       struct dike_error *error)
{
    struct dike_writer line = {0};
    json_t *issued = NULL;
    int status = dike_token_issue(authority, member, &issued, error);

    dike_write_text(&line, "%s\n", dike_json_text(issued, "token"));
    if (status == 0 && line.failed)
        status = dike_fail(error, -ENOMEM, "out of memory");
    if (status == 0)
        status = dike_file_replace(path, dike_writer_bytes(&line), 0600, error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "the enrolment token of %s is in %s", member, path);
    dike_secret_free(&line);
    json_decref(issued);
    return status;
}

int dike_token_in_file(const struct dike_authority *authority, const char *member, bool anew,
                       struct dike_error *error)
{
    char path[PATH_MAX];
    char name[DIKE_NAME_SIZE + sizeof(".token")];
    json_t *row = NULL;

    snprintf(name, sizeof(name), "%s.token", member);
    int status = dike_path_join(path, authority->state, name, error);
    if (status == 0)
        status = dike_db_begin(authority->db, error);
    if (status < 0)
        return status;
    status = dike_db_find(
        authority->db, &row, error,
        "SELECT EXISTS (SELECT 1 FROM keys WHERE member = name) AS enrolled,"
        "  EXISTS (SELECT 1 FROM tokens WHERE member = name AND expires > ?) AS pending"
        "  FROM members WHERE name = ? AND (uid = 0 OR role = 'attestd')",
        "[Is]", (json_int_t)dike_now(), member);
    bool usable = dike_json_number(row, "pending") && access(path, F_OK) == 0;
    if (row && (anew || (!dike_json_number(row, "enrolled") && !usable)))
        status = write_token(authority, member, path, error);
    json_decref(row);
    return dike_db_end(authority->db, status, error);
}

int dike_route_new_token(struct dike_authority_call *call, struct dike_error *error)
{
    const char *name;
    json_t *row;

    if (dike_json_unpack(call->body, error, "{ss !}", "name", &name) < 0)
        return -EINVAL;
    int status = dike_db_find(call->authority->db, &row, error,
                              "SELECT 1 FROM members WHERE name = ?", "[s]", name);
    if (status == 0 && !row)
        status = dike_fail(error, -ENOENT, "%s has no user or node \"%s\"",
                           call->issuer->identity.tenant, name);
    if (status == 0)
        status = dike_token_issue(call->authority, name, &call->reply, error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s made a token for %s", call->peer->name, name);
    json_decref(row);
    return status;
}
