#include "common/login/proof.h"

#include <errno.h>

#include "common/base/clock.h"
#include "common/json/json.h"

static void write_statement(struct dike_writer *statement, const struct dike_proof *proof)
{
    dike_write_string(statement, "dike login 1");
    dike_write_string(statement, proof->tenant);
    dike_write_string(statement, proof->name);
    dike_write_u8(statement, (uint8_t)proof->role);
    dike_write_u64(statement, (uint64_t)proof->time);
    dike_write_bytes(statement, proof->key, sizeof(proof->key));
    dike_write_bytes(statement, proof->user_key, sizeof(proof->user_key));
}

static int sign_with(EVP_PKEY *key, const uint8_t *point, const struct dike_writer *statement,
                     json_t **signer, struct dike_error *error)
{
    uint8_t signature[DIKE_SIGNATURE_SIZE];
    int status = statement->failed
                     ? dike_fail(error, -ENOMEM, "out of memory")
                     : dike_key_sign(key, dike_writer_bytes(statement), signature, error);

    if (status < 0)
        return status;
    return dike_json_pack(signer, error, "{so so}", "key",
                          dike_json_hex(point, DIKE_PUBLIC_KEY_SIZE), "signature",
                          dike_json_hex(signature, sizeof(signature)));
}

int dike_proof_sign(struct dike_proof *proof, EVP_PKEY *key, EVP_PKEY *user_key, json_t **request,
                    struct dike_error *error)
{
    struct dike_writer statement = {0};
    json_t *client = NULL;
    json_t *user = NULL;
    int status = dike_key_to_point(key, proof->key, error);

    *request = NULL;
    if (status == 0 && user_key)
        status = dike_key_to_point(user_key, proof->user_key, error);
    write_statement(&statement, proof);
    if (status == 0)
        status = sign_with(key, proof->key, &statement, &client, error);
    if (status == 0 && user_key)
        status = sign_with(user_key, proof->user_key, &statement, &user, error);
    if (status == 0)
        status = dike_json_pack(request, error, "{ss ss ss sI sO sO* ss*}", "tenant", proof->tenant,
                                "name", proof->name, "role", dike_role_name(proof->role), "time",
                                (json_int_t)proof->time, "client", client, "user", user, "token",
                                proof->token);
    json_decref(client);
    json_decref(user);
    dike_writer_free(&statement);
    return status;
}

static int read_signer(json_t *signer, uint8_t point[DIKE_PUBLIC_KEY_SIZE],
                       uint8_t signature[DIKE_SIGNATURE_SIZE], struct dike_error *error)
{
    const char *key;
    const char *signed_text;
    int status =
        dike_json_unpack(signer, error, "{ss ss !}", "key", &key, "signature", &signed_text);

    if (status == 0 &&
        (!dike_hex_parse(key, strlen(key), point, DIKE_PUBLIC_KEY_SIZE) ||
         !dike_hex_parse(signed_text, strlen(signed_text), signature, DIKE_SIGNATURE_SIZE)))
        return dike_fail(error, -EINVAL, "a key or a signature is malformed");
    return status;
}

static bool signed_by(const uint8_t *point, const uint8_t *signature,
                      const struct dike_proof *proof)
{
    struct dike_writer statement = {0};
    EVP_PKEY *key = NULL;

    write_statement(&statement, proof);
    bool valid = !statement.failed && dike_key_from_point(point, &key, NULL) == 0 &&
                 dike_key_verify(key, dike_writer_bytes(&statement), signature);
    EVP_PKEY_free(key);
    dike_writer_free(&statement);
    return valid;
}

static int check_signatures(json_t *client, json_t *user, struct dike_proof *proof,
                            struct dike_error *error)
{
    uint8_t by_client[DIKE_SIGNATURE_SIZE];
    uint8_t by_user[DIKE_SIGNATURE_SIZE];

    if ((proof->role == DIKE_ROLE_USER) != (user != NULL))
        return dike_fail(error, -EINVAL, "a user's login, and no other, proves a user's key");
    if (read_signer(client, proof->key, by_client, error) < 0 ||
        (user && read_signer(user, proof->user_key, by_user, error) < 0))
        return -EINVAL;
    if (!signed_by(proof->key, by_client, proof))
        return dike_fail(error, -EKEYREJECTED, "the login is not signed by the client's key");
    if (user && !signed_by(proof->user_key, by_user, proof))
        return dike_fail(error, -EKEYREJECTED, "the login is not signed by the user's key");
    return 0;
}

static int check_clock(int64_t signed_at, int64_t now, struct dike_error *error)
{
    char theirs[DIKE_TIME_TEXT_SIZE];
    char ours[DIKE_TIME_TEXT_SIZE];

    if (signed_at >= now - DIKE_CLOCK_TOLERANCE && signed_at <= now + DIKE_CLOCK_TOLERANCE)
        return 0;
    return dike_fail(error, -EKEYREJECTED,
                     "the client's clock says %s, but the authority's says %s; set both clocks to "
                     "within %d s",
                     dike_time_format(signed_at, theirs), dike_time_format(now, ours),
                     DIKE_CLOCK_TOLERANCE);
}

int dike_proof_verify(json_t *request, int64_t now, struct dike_proof *proof,
                      struct dike_error *error)
{
    const char *role;
    json_int_t time;
    json_t *client;
    json_t *user = NULL;

    *proof = (struct dike_proof){0};
    if (dike_json_unpack(request, error, "{ss ss ss sI so s?o s?s s?s !}", "tenant", &proof->tenant,
                         "name", &proof->name, "role", &role, "time", &time, "client", &client,
                         "user", &user, "token", &proof->token, "attestation",
                         &proof->attestation) < 0)
        return -EINVAL;
    if (!dike_name_valid(proof->tenant) || !dike_name_valid(proof->name) ||
        !dike_role_parse(role, &proof->role))
        return dike_fail(error, -EINVAL, "the login's tenant, name or role is malformed");
    proof->time = time;

    int status = check_signatures(client, user, proof, error);
    return status < 0 ? status : check_clock(proof->time, now, error);
}
