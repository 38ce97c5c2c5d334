/* An authority's users, groups and nodes. Users and nodes share one set of names. */
#ifndef DIKE_AUTHORITY_MEMBERS_H
#define DIKE_AUTHORITY_MEMBERS_H

#include "authority/authority.h"

/* Names a gid. Returns -EEXIST if either belongs to another group, -EINVAL if it is malformed. */
int dike_group_define(sqlite3 *db, const char *name, json_int_t gid, struct dike_error *error);

/* dike_route_add_user(), less its line in the log. */
int dike_user_add(struct dike_authority_call *call, struct dike_error *error);

int dike_route_import_users(struct dike_authority_call *call, struct dike_error *error);
int dike_route_add_user(struct dike_authority_call *call, struct dike_error *error);
int dike_route_set_groups(struct dike_authority_call *call, struct dike_error *error);
int dike_route_add_node(struct dike_authority_call *call, struct dike_error *error);
int dike_route_list_users(struct dike_authority_call *call, struct dike_error *error);
int dike_route_list_nodes(struct dike_authority_call *call, struct dike_error *error);
int dike_route_directory(struct dike_authority_call *call, struct dike_error *error);

/* An array of the gids of a user's further groups, in order. */
int dike_member_groups(sqlite3 *db, const char *name, json_t **gids, struct dike_error *error);

#endif
