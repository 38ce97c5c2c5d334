/* Mounting a view with FUSE. See docs/mount.md. */
#ifndef DIKE_MOUNT_MOUNT_H
#define DIKE_MOUNT_MOUNT_H

#include <stdbool.h>

struct dike_mount_request {
    const char *profile; /* NULL leaves it to DIKE_PROFILE */
    const char *root;    /* the folder of the view to show */
    const char *options; /* separated by commas; or NULL */
    const char *target;  /* the mount point */
    bool foreground;
};

/*
 * Returns a DIKE_EXIT_* status, having reported any failure: once mounted, or in the foreground
 * once unmounted. It forks, so call it before any thread is started.
 */
int dike_mount(const struct dike_mount_request *request);

#endif
