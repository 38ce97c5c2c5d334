/*
 * A filesystem as Dike keeps it. Apart from the records, all persistent state is in one folder that
 * no view shows; docs/formats/control-folder.md has its layout.
 */
#ifndef DIKE_STORE_STORE_H
#define DIKE_STORE_STORE_H

#include "mds_hook/store/state.h"

/*
 * Mounts, and makes the control folder if need be. With an `id`, as a daemon has, it also probes
 * libcephfs. Close the store whatever the result.
 */
int dike_store_open(struct dike_store *store, const struct dike_profile *profile, const char *id,
                    struct dike_error *error);

void dike_store_close(struct dike_store *store);

/* Whether `name` in `folder` is the control folder, or may lead out of `folder`. */
bool dike_store_reserves(const struct dike_inode *folder, const char *name);

/* The next three are for the control folder. A symlink holds a short value and is made at once. */
int dike_store_folder(const struct dike_store *store, Inode *parent, const char *name, bool make,
                      Inode **folder);
int dike_store_read_value(const struct dike_store *store, Inode *folder, const char *name,
                          char *value, size_t size);
int dike_store_add_value(const struct dike_store *store, Inode *folder, const char *name,
                         const char *value);

#endif
