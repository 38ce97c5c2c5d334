/* The PAS's one revocation list: who may add what to it, and who gets which part of it. */
#ifndef DIKE_PAS_REVOCATIONS_H
#define DIKE_PAS_REVOCATIONS_H

#include "pas/state.h"

int dike_revocations_migrate(sqlite3 *db, struct dike_error *error);

/* The authority's `publish`: takes in the provider's own members, and makes a new version. */
int dike_revocations_publish(struct dike_authority *authority, struct dike_error *error);

/* Drops the entries that cover nothing any more, and publishes if the list has changed. */
int dike_revocations_tidy(struct pas *pas, struct dike_error *error);

int dike_route_revocations(struct dike_authority_call *call, struct dike_error *error);
int dike_route_report_members(struct dike_authority_call *call, struct dike_error *error);
int dike_route_report_tickets(struct dike_authority_call *call, struct dike_error *error);
int dike_route_set_tenant(struct dike_authority_call *call, struct dike_error *error);

#endif
