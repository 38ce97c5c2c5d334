#include "authority/certify.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "authority/attested.h"
#include "authority/cert_status.h"
#include "authority/members.h"
#include "authority/succession.h"
#include "authority/tokens.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/json/json.h"
#include "common/login/proof.h"

/* Finds the member whose keys these are, having enrolled them if the proof has a token. */
static int find_member(sqlite3 *db, const struct dike_proof *proof, int64_t now, json_t **member,
                       struct dike_error *error)
{
    char key[2 * DIKE_PUBLIC_KEY_SIZE + 1];
    char user_key[sizeof(key)] = "";
    int status = proof->token ? dike_token_spend(db, proof->name, proof->token, now, error) : 0;

    dike_hex_format(proof->key, sizeof(proof->key), key);
    if (proof->role == DIKE_ROLE_USER)
        dike_hex_format(proof->user_key, sizeof(proof->user_key), user_key);
    if (status == 0 && proof->token)
        status = dike_db_query(db, NULL, error, "REPLACE INTO keys VALUES (?, ?, ?)", "[sss]",
                               proof->name, key, user_key);
    if (status == 0)
        status = dike_db_find(db, member, error,
                              "SELECT role, uid, gid FROM members JOIN keys ON member = name"
                              "  WHERE name = ? AND key = ? AND user_key = ?",
                              "[sss]", proof->name, key, user_key);
    /* A stranger does not learn whether the name exists. */
    if (status == 0 && !*member)
        return dike_fail(error, -EACCES,
                         "%s has not enrolled these keys for %s; get a token from the "
                         "administrator and run dike login --token-file FILE",
                         proof->tenant, proof->name);
    return status;
}

static int describe_user(sqlite3 *db, const json_t *member, struct dike_identity *subject,
                         struct dike_error *error)
{
    json_t *gids;
    int status = dike_member_groups(db, subject->name, &gids, error);
    size_t count = json_array_size(gids);
    uint32_t *groups = calloc(count + 1, sizeof(*groups));

    for (size_t i = 0; groups && i < count; i++)
        groups[i] = (uint32_t)json_integer_value(json_array_get(gids, i));
    json_decref(gids);
    subject->user = (struct dike_user){
        .uid = (uint32_t)dike_json_number(member, "uid"),
        .gid = (uint32_t)dike_json_number(member, "gid"),
        .group_count = (uint32_t)count,
        .groups = groups,
    };
    dike_key_id(subject->key, subject->client);
    return groups ? status : dike_fail(error, -ENOMEM, "out of memory");
}

static int identify_member(const struct dike_authority_call *call, const struct dike_proof *proof,
                           struct dike_identity *subject, struct dike_error *error)
{
    const struct dike_identity *own = &call->issuer->identity;
    json_t *member = NULL;

    if (strcmp(proof->tenant, own->tenant) != 0)
        return dike_fail(error, -EACCES, "this is the authority of %s, not of %s", own->tenant,
                         proof->tenant);
    subject->tid = own->tid;

    int status = find_member(call->authority->db, proof, subject->not_before, &member, error);
    if (status == 0 && strcmp(dike_json_text(member, "role"), dike_role_name(proof->role)) != 0)
        status =
            dike_fail(error, -EACCES, "%s has the role %s, not %s; correct the profile",
                      proof->name, dike_json_text(member, "role"), dike_role_name(proof->role));
    if (status == 0 && proof->role == DIKE_ROLE_USER)
        status = describe_user(call->authority->db, member, subject, error);
    json_decref(member);
    return status;
}

/* Decides whether the keys of a verified proof may be certified, and as what. */
static int admit(const struct dike_authority_call *call, const struct dike_proof *proof,
                 int64_t now, struct dike_identity *subject, struct dike_error *error)
{
    const struct dike_authority *authority = call->authority;
    bool server = proof->role != DIKE_ROLE_USER && proof->role != DIKE_ROLE_HOST;

    *subject = (struct dike_identity){
        .role = proof->role,
        .not_before = now,
        .not_after = now + (server ? authority->server_lifetime : authority->certificate_lifetime),
    };
    snprintf(subject->tenant, sizeof(subject->tenant), "%s", proof->tenant);
    snprintf(subject->name, sizeof(subject->name), "%s", proof->name);
    memcpy(subject->key, proof->key, sizeof(subject->key));
    if (proof->role == DIKE_ROLE_TAS && authority->identify_tas)
        return authority->identify_tas(authority->db, subject, proof->token, error);
    return identify_member(call, proof, subject, error);
}

static int reply_with_chain(struct dike_authority_call *call, const char *field,
                            const struct dike_identity *subject, struct dike_error *error)
{
    struct dike_writer chain = {0};
    int status = dike_credential_issue(call->issuer, subject, &chain, error);

    if (status == 0 &&
        json_object_set_new(call->reply, field, dike_json_hex(chain.data, chain.size)) < 0)
        status = dike_fail(error, -ENOMEM, "out of memory");
    dike_writer_free(&chain);
    return status;
}

int dike_own_claims(const struct dike_authority *authority, enum dike_role role,
                    const EVP_PKEY *key, int64_t now, struct dike_identity *claims,
                    struct dike_error *error)
{
    *claims = (struct dike_identity){
        .role = role,
        .tenant = DIKE_PROVIDER_NAME,
        .not_before = now,
        .not_after = now + authority->server_lifetime,
    };
    int status = dike_key_to_point(key, claims->key, error);
    if (status == 0)
        dike_key_id(claims->key, claims->name);
    return status;
}

static int reply_with_osd_group(struct dike_authority_call *call, int64_t now,
                                struct dike_error *error)
{
    struct dike_identity group;
    int status = dike_own_claims(call->authority, DIKE_ROLE_OSD_GROUP, call->authority->osd_group,
                                 now, &group, error);

    return status < 0 ? status : reply_with_chain(call, "osd_group", &group, error);
}

int dike_route_login(struct dike_authority_call *call, struct dike_error *error)
{
    struct dike_identity subject = {0};
    struct dike_proof proof;
    char id[DIKE_KEY_ID_TEXT_SIZE];
    int64_t now = dike_now();
    int status = dike_proof_verify(call->body, now, &proof, error);

    call->reply = json_object();
    if (status == 0)
        status = dike_succession_complete(call->authority->db, &proof, error);
    if (status == 0)
        status = admit(call, &proof, now, &subject, error);
    if (status == 0)
        status = dike_require_attestation(call, proof.attestation, &subject, error);
    if (status == 0)
        status = dike_cert_status_certify(call->authority->db, &subject, error);
    if (status == 0)
        status = reply_with_chain(call, "chain", &subject, error);
    if (status == 0 && subject.role == DIKE_ROLE_MDS)
        status = reply_with_osd_group(call, now, error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "%s the %s %s, key %s", proof.token ? "enrolled" : "certified",
                 dike_role_name(subject.role), subject.name, dike_key_id(subject.key, id));
    dike_identity_clear(&subject);
    return status;
}
