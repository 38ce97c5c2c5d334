/* Finds what a request is about, and holds the caller to the right in the request's row. */
#ifndef DIKE_ENGINE_SUBJECT_H
#define DIKE_ENGINE_SUBJECT_H

#include "mds_hook/engine/call.h"

/* Sets the call's `resolved` and `file` from the request's handle, and asks the policy. */
int dike_call_admit(struct dike_call *call);

/* Reads `resolved` again, and repeats the checks of the request's row. */
int dike_call_recheck(struct dike_call *call);

/* Locks the inode of `resolved` for the rest of the call, then dike_call_recheck(). */
int dike_call_lock(struct dike_call *call, enum dike_ilock_mode mode);

/* The same, for making or removing `name`. In a shared folder it has that name to itself. */
int dike_call_lock_name(struct dike_call *call, enum dike_ilock_mode mode);

/* Starts over from an earlier `resolved`, releasing the locks and all else taken since `mark`. */
void dike_call_rewind(struct dike_call *call, size_t mark, const struct dike_resolved *resolved);

/* For a request about two inodes: resolves another node, which must be in view. */
int dike_call_resolve(struct dike_call *call, uint64_t node, struct dike_resolved *resolved);

#endif
