/*
 * Key rotation for servers. The old key names its successor, and works until the successor's first
 * login. So a node that stops halfway is never locked out.
 */
#ifndef DIKE_AUTHORITY_SUCCESSION_H
#define DIKE_AUTHORITY_SUCCESSION_H

#include "authority/authority.h"
#include "common/login/proof.h"

int dike_route_name_successor(struct dike_authority_call *call, struct dike_error *error);

/* For a login at the PAS: if the proof's key is a successor, puts it in its former's place. */
int dike_succession_complete(sqlite3 *db, const struct dike_proof *proof, struct dike_error *error);

#endif
