/* Keeps the index in step with the trees and shares that stand on an inode. */
#ifndef DIKE_RECORDS_INDEXING_H
#define DIKE_RECORDS_INDEXING_H

#include "mds_hook/engine/call.h"
#include "mds_hook/store/index.h"

/* Refuses a first share on the inode if its tenant has shared all that it can. */
int dike_indexing_check_room(struct dike_call *call, struct dike_path path);

/* Lists the inode as given to `with`, or with NULL to all. Comes before the record is written. */
int dike_indexing_add(struct dike_call *call, struct dike_path path, const struct dike_tid *with);

/* Comes after a record was written: takes the inode off the lists that it no longer belongs on. */
int dike_indexing_tidy(struct dike_call *call, const struct dike_resolved *before);

/* Lists the inode at `path`, a name that it has or is about to, for all that it is given to. */
int dike_indexing_add_name(struct dike_call *call, struct dike_path path);

/* For an inode that has lost its name at `resolved`. */
int dike_indexing_remove_name(struct dike_call *call, const struct dike_resolved *resolved);

/* Returns 1 if the inode is on every list that it belongs on, else 0 or a negative errno. */
int dike_indexing_is_complete(struct dike_call *call, struct dike_path path);

/* Whether that list should have that entry for the inode at `path`. */
bool dike_indexing_calls_for(struct dike_path path, enum dike_index_side side,
                             const struct dike_tid *tid, const struct dike_index_entry *entry);

/*
 * Returns 1 if a tree or a share stands below the folder, else 0 or a negative errno. Looks at what
 * stands in the trees of `tree_owner`, or with NULL everywhere.
 */
int dike_indexing_any_below(struct dike_call *call, const struct dike_resolved *folder,
                            const struct dike_tid *tree_owner);

#endif
