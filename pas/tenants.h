/* The tenants that the PAS knows, each by the public key of its TAS. */
#ifndef DIKE_PAS_TENANTS_H
#define DIKE_PAS_TENANTS_H

#include "authority/authority.h"

int dike_tenants_migrate(sqlite3 *db, struct dike_error *error);

/* The authority's `identify_tas`. */
int dike_tenants_identify(sqlite3 *db, struct dike_identity *tas, const char *token,
                          struct dike_error *error);

int dike_route_add_tenant(struct dike_authority_call *call, struct dike_error *error);
int dike_route_name_cephx_user(struct dike_authority_call *call, struct dike_error *error);
int dike_route_list_tenants(struct dike_authority_call *call, struct dike_error *error);

/* Every TAS and every other server, with the state of its certificate. */
int dike_route_list_servers(struct dike_authority_call *call, struct dike_error *error);

#endif
