/*
 * The OSDs' group keys. A new key is first the next, so that the OSD hosts get it before any client
 * does; then the current; then the old, for as long as the overlap lasts; and then it is erased.
 */
#ifndef DIKE_PAS_GROUP_H
#define DIKE_PAS_GROUP_H

#include "common/revocation/list.h"
#include "pas/state.h"

/* Loads the keys. A current one that is missing, as after a restore, is made anew. */
int dike_group_keys_load(struct pas *pas, struct dike_error *error);

/* Takes whichever step is due. */
int dike_group_keys_advance(struct pas *pas, struct dike_error *error);

/* The authority's `rotate_osd_group`. */
int dike_group_keys_rotate(const struct dike_authority *authority, struct dike_error *error);

/* Fills in the ids of the keys. */
int dike_group_keys_describe(const struct pas *pas, struct dike_list *list,
                             struct dike_error *error);

int dike_route_osd_group(struct dike_authority_call *call, struct dike_error *error);
int dike_route_rotate_osd_group(struct dike_authority_call *call, struct dike_error *error);

#endif
