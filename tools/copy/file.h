/* Storing one file or symlink, so that a failure leaves what was there. Both return DIKE_EXIT_*. */
#ifndef DIKE_COPY_FILE_H
#define DIKE_COPY_FILE_H

#include "tools/copy/side.h"

/* `mode` is for a new file. One that exists keeps its owner, mode, links, attributes and shares. */
int dike_store_file(const struct dike_handle *from, const struct dike_location *to, mode_t mode);

/* Replaces nothing but another symlink. */
int dike_store_symlink(const char *target, const struct dike_location *to);

#endif
