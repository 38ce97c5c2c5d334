/* Finds a live inode by its number, wherever it is now. */
#ifndef DIKE_PATH_FIND_H
#define DIKE_PATH_FIND_H

#include "mds_hook/engine/call.h"

/* Whether a path will do, which may be a lost or `deleted` one: 0, or -ESTALE to try others. */
typedef int dike_resolved_test(struct dike_call *call, struct dike_resolved *resolved,
                               bool deleted);

/*
 * Gives a resolved path to the inode that is in the caller's view and passes `test`, or -ESTALE.
 * The request's `length` and `name` may say where it was last seen.
 */
int dike_find(struct dike_call *call, uint64_t ino, dike_resolved_test *test,
              struct dike_resolved *resolved);

#endif
