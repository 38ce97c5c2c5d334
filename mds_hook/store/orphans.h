/*
 * Ceph frees a deleted file when the last mount that has it open ends. An orphan is such a file
 * with a link in the control folder, which keeps it through the death of an engine. Thread-safe.
 */
#ifndef DIKE_STORE_ORPHANS_H
#define DIKE_STORE_ORPHANS_H

#include "mds_hook/store/volume.h"

enum {
    DIKE_ORPHAN_NAME_SIZE = 64
};

struct dike_orphan {
    uint64_t ino;
    uint64_t folder; /* where it was last, and whose permissions it inherits */
    uint64_t tree;   /* the root of that folder's tree, or of the filesystem */
    bool linkable;   /* made by O_TMPFILE, and may yet get a name */
    char name[DIKE_ORPHAN_NAME_SIZE];
};

/* Makes up a `name` that no other orphan has, from the fields above but `ino`. */
int dike_orphan_name(struct dike_orphan *orphan);

/* As dike_volume_list(), for the folder of orphans. */
int dike_orphans_list(const struct dike_volume *volume, Inode *orphans,
                      int (*visit)(const struct dike_orphan *orphan, void *context), void *context);

/* Returns -ENOENT if the inode is no orphan. */
int dike_orphan_find(const struct dike_volume *volume, Inode *orphans, uint64_t ino,
                     struct dike_orphan *orphan);

#endif
