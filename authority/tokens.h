/* One-time enrolment tokens. A member has at most one, and the database holds only its hash. */
#ifndef DIKE_AUTHORITY_TOKENS_H
#define DIKE_AUTHORITY_TOKENS_H

#include "authority/authority.h"

enum {
    DIKE_TOKEN_SIZE = sizeof("dike1-") + 48,
    DIKE_TOKEN_HASH_SIZE = 2 * DIKE_DIGEST_SIZE + 1,
};

/* A new random token. */
int dike_token_make(char token[DIKE_TOKEN_SIZE], struct dike_error *error);

/* What a database keeps of it. Returns `text`. */
const char *dike_token_hash(const char *token, char text[DIKE_TOKEN_HASH_SIZE]);

/* Replaces the member's token, and gives {"token", "expires"}. */
int dike_token_issue(const struct dike_authority *authority, const char *member, json_t **issued,
                     struct dike_error *error);

/* Uses the token up. Returns -EACCES unless it is the member's and has not expired. */
int dike_token_spend(sqlite3 *db, const char *member, const char *token, int64_t now,
                     struct dike_error *error);

/*
 * For the members that come before any administrator can log in. Puts MEMBER.token in the state
 * folder: always if `anew`, and otherwise if it has neither enrolled nor a token there that works.
 * Does nothing if there is no such member, or if it is an ordinary user.
 */
int dike_token_in_file(const struct dike_authority *authority, const char *member, bool anew,
                       struct dike_error *error);

int dike_route_new_token(struct dike_authority_call *call, struct dike_error *error);

#endif
