/* Changes to records that several operations share. All need the inode locked exclusively. */
#ifndef DIKE_RECORDS_EDIT_H
#define DIKE_RECORDS_EDIT_H

#include "mds_hook/engine/call.h"

/* Stores the record, and says so if the inode has no room for it. */
int dike_edit_record(struct dike_call *call, struct dike_inode *inode,
                     const struct dike_record *record);

/* Makes `entry` the one in force for `scope`. `claim` is as for dike_change_assign(). */
int dike_edit_entry(struct dike_call *call, const struct dike_resolved *resolved,
                    enum dike_scope scope, const struct dike_entry *entry, bool claim);

/* Whether the folder can still take its tree entries from its first child (rule 2). */
bool dike_resolved_is_fresh(const struct dike_resolved *resolved);

/* Ends that, for a first child of `mode` or with 0 for none, and resolves the path again. */
int dike_edit_settle(struct dike_call *call, struct dike_resolved *folder, uint32_t mode,
                     uint32_t umask);

/* Clears the setuid and setgid bits that a write takes away. Locks the inode if need be. */
int dike_edit_before_write(struct dike_call *call, struct dike_resolved *file);

#endif
