/*
 * Users and groups as people write them down, made into what an authority takes. `text` has been
 * through dike_textfile_read(), and `file` names it in messages.
 */
#ifndef DIKE_ACCOUNTS_ACCOUNTS_H
#define DIKE_ACCOUNTS_ACCOUNTS_H

#include "common/json/json.h"

/* A uid or gid, or NULL if it is none. */
json_t *dike_id_parse(struct dike_bytes digits);

/* NAME, NUMBER or NAME:NUMBER, or NULL if it is none of them. The authority checks the name. */
json_t *dike_group_parse(struct dike_bytes text);

/* `users` has each user under its name. Takes over `user`, which is NULL if memory ran out. */
int dike_accounts_add(json_t *users, json_t *user, const char *file, size_t line,
                      struct dike_error *error);

/* Leaves out the system's accounts: those below `least_uid`, and nobody. */
int dike_passwd_parse(const char *text, const char *file, uint32_t least_uid, json_t *users,
                      struct dike_error *error);

/* Puts the users in their groups, and appends to `groups` the name of each that they are in. */
int dike_group_file_parse(const char *text, const char *file, json_t *users, json_t *groups,
                          struct dike_error *error);

int dike_csv_parse(const char *text, const char *file, json_t *users, struct dike_error *error);

#endif
