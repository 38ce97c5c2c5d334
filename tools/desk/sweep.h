/* Going through a whole tree, with progress on a terminal, in memory that only its depth decides.
 */
#ifndef DIKE_DESK_SWEEP_H
#define DIKE_DESK_SWEEP_H

#include "tools/desk/desk.h"

struct dike_sweep {
    const char *label;
    int64_t total; /* how many inodes there are, or 0 if that is not known */
    bool children_first;
    /* Returns a DIKE_EXIT_* status. The sweep goes on after a failure, but not below it. */
    int (*visit)(struct dike_desk *desk, const struct dike_spot *spot, void *context);
    void *context;
};

/* Visits `top` too. Afterwards desk->progress.done says how many visits there were. */
int dike_desk_sweep(struct dike_desk *desk, const struct dike_spot *top,
                    const struct dike_sweep *sweep);

/* The files with several names that a sweep has met. Start from NULL. */
struct dike_links;

/* Returns how many of the file's names have been met, with this one. */
uint32_t dike_links_meet(struct dike_links **links, const struct dike_spot *file);

/* The path of a file that has names which were not met, or NULL. */
const char *dike_links_stray(const struct dike_links *links);

void dike_links_free(struct dike_links *links);

#endif
