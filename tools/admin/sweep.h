/* Going through a whole tree, with progress on a terminal. Memory grows only with its depth. */
#ifndef DIKE_ADMIN_SWEEP_H
#define DIKE_ADMIN_SWEEP_H

#include "tools/admin/admin.h"

struct dike_sweep {
    const char *label;
    int64_t total; /* how many inodes there are, or 0 if that is not known */
    bool children_first;
    /* Returns a DIKE_EXIT_* status. The sweep goes on after a failure, but not below it. */
    int (*visit)(struct dike_admin_session *admin, const struct dike_spot *spot, void *context);
    void *context;
};

/* Visits `top` too. Afterwards admin->progress.done says how many visits there were. */
int dike_admin_sweep(struct dike_admin_session *admin, const struct dike_spot *top,
                     const struct dike_sweep *sweep);

#endif
