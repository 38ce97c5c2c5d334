/* What a tenant can see (rules 11 and 12): what it is no stranger to, and the folders above. */
#ifndef DIKE_PATH_VIEW_H
#define DIKE_PATH_VIEW_H

#include "mds_hook/engine/call.h"

/* One step on the way from the root to a tree or a share. */
struct dike_step {
    uint64_t folder;
    struct dike_inode *inode;
    char *name;
};

/* Returns -ENOENT if the inode is out of view, and sets `passing`. */
int dike_view_admit(struct dike_call *call, struct dike_resolved *resolved);

/* The same, for an inode that was looked up in `folder`. */
int dike_view_admit_below(struct dike_call *call, const struct dike_resolved *folder,
                          struct dike_resolved *resolved);

/* The steps out of a folder, in order of inode number. They last for the call. */
int dike_view_steps(struct dike_call *call, const struct dike_inode *folder,
                    const struct dike_step **steps, size_t *count);

/* Visits each tree of the caller's tenant and each inode that is shared with it, by each name. */
int dike_view_anchors(struct dike_call *call,
                      int (*visit)(struct dike_call *call, const struct dike_resolved *anchor,
                                   void *context),
                      void *context);

/* Takes NULL. */
void dike_view_put(struct dike_view *view);

#endif
