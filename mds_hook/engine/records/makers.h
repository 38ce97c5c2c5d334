/*
 * Rule 18: a share lasts while its maker may do what it gives. The revocation list says who is
 * disabled and whose groups have changed. This file brings that to the policy and to the OSDs.
 */
#ifndef DIKE_RECORDS_MAKERS_H
#define DIKE_RECORDS_MAKERS_H

#include "mds_hook/engine/call.h"

/* Comes after dike_revocation_start(). */
int dike_makers_start(struct dike_engine *engine, struct dike_error *error);

/* Comes before dike_revocation_stop(). Takes an engine for which it never started. */
void dike_makers_stop(struct dike_engine *engine);

/* Fills in link->makers, for as long as the call borrows the link's records. */
int dike_makers_attach(struct dike_call *call, struct dike_link *link);

#endif
