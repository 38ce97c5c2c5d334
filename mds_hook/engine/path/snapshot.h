/* Finds what an inode in a snapshot has become, as today's permissions bound a guest (rule 19). */
#ifndef DIKE_PATH_SNAPSHOT_H
#define DIKE_PATH_SNAPSHOT_H

#include "mds_hook/engine/call.h"

/*
 * Fills in links[at].today, given that all before it is filled in. Does nothing for a live inode,
 * for the tree's own tenant and for the provider. What it finds lasts for the call.
 */
int dike_snapshot_trace(struct dike_call *call, struct dike_link *links, struct dike_inode **inodes,
                        size_t at);

#endif
