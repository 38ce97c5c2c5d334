/* Rule 9, for everything that a rename or link takes along. */
#ifndef DIKE_PATH_EXPOSURE_H
#define DIKE_PATH_EXPOSURE_H

#include "mds_hook/engine/call.h"

/* The path that `moved` would have as `name` in `folder`. It lasts for the call. */
int dike_path_after_move(struct dike_call *call, const struct dike_resolved *moved,
                         const struct dike_resolved *folder, const char *name,
                         struct dike_path *path);

/* Returns -EXDEV where too much would have to be looked at; mv then copies, file by file. */
int dike_check_exposure(struct dike_call *call, const struct dike_resolved *moved,
                        const struct dike_resolved *folder);

#endif
