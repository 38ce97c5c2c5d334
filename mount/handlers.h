/* The handlers of the kernel's requests, by subject. Each function fills in its own. */
#ifndef DIKE_MOUNT_HANDLERS_H
#define DIKE_MOUNT_HANDLERS_H

#include "mount/state.h"

void dike_handle_names(struct fuse_lowlevel_ops *handlers);
void dike_handle_attributes(struct fuse_lowlevel_ops *handlers);
void dike_handle_files(struct fuse_lowlevel_ops *handlers);
void dike_handle_folders(struct fuse_lowlevel_ops *handlers);
void dike_handle_locks(struct fuse_lowlevel_ops *handlers);

#endif
