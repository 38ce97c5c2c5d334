/*
 * A filesystem as Dike keeps it. Apart from the records, all lasting state is in one folder that
 * no view shows; docs/formats/control-folder.md has its layout.
 */
#ifndef DIKE_STORE_STORE_H
#define DIKE_STORE_STORE_H

#include "mds_hook/store/hold.h"
#include "mds_hook/store/name.h"

#define DIKE_CONTROL_NAME ".dike"

/* Where releases of libcephfs differ. */
struct dike_quirks {
    bool never_follows;   /* a probe showed that no new name follows a symlink: see dentry.h */
    bool cannot_allocate; /* fallocate grows no file, so it writes a byte while writers wait */
};

struct dike_store {
    struct dike_volume volume;
    struct dike_quirks quirks;
    struct dike_inodes inodes;
    struct dike_holds *holds;
    Inode *control;
    Inode *tenants_by_name;
    Inode *tenants_by_id;
    Inode *index;
    Inode *outbox;
    Inode *usage;
    Inode *audit;
    Inode *lock_inode;
    Fh *lock_file;
};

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
