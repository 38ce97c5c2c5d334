/* One-time enrolment tokens. A member has at most one, and the database holds only its hash. */
#ifndef DIKE_AUTHORITY_TOKENS_H
#define DIKE_AUTHORITY_TOKENS_H

#include "common/authority/authority.h"

/* Replaces the member's token, and gives {"token", "expires"}. */
int dike_token_issue(const struct dike_authority *authority, const char *member, json_t **issued,
                     struct dike_error *error);

/* Uses the token up. Returns -EACCES unless it is the member's and has not expired. */
int dike_token_spend(sqlite3 *db, const char *member, const char *token, int64_t now,
                     struct dike_error *error);

/*
 * Puts a token for `admin` in the state folder: always if `anew`, and otherwise if admin has
 * neither enrolled nor a token there that works.
 */
int dike_token_for_admin(const struct dike_authority *authority, bool anew,
                         struct dike_error *error);

int dike_route_new_token(struct dike_authority_call *call, struct dike_error *error);

#endif
