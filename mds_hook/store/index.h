/*
 * The index says which inodes have a tree or a share on them, so that nobody has to search. It
 * holds hints alone: the records decide, so an entry too many gives nothing away. An entry is
 * therefore made before its record, and removed after it.
 */
#ifndef DIKE_STORE_INDEX_H
#define DIKE_STORE_INDEX_H

#include "mds_hook/store/store.h"

/* Each tenant has two lists. Where a function takes a TID, NULL stands for all tenants. */
enum dike_index_side {
    DIKE_INDEX_TO,   /* what the tenant was given */
    DIKE_INDEX_FROM, /* what stands in its trees; the provider's has what is outside every tree */
};

struct dike_index_entry {
    uint64_t ino;
    uint64_t folder;  /* where a file is, which CephFS cannot tell; 0 for a folder */
    const char *path; /* where it was when the entry was made: the quick way to it */
};

/* How many entries a list has, or a negative errno. */
int64_t dike_index_count(struct dike_store *store, enum dike_index_side side,
                         const struct dike_tid *tid);

/* Both can be repeated. */
int dike_index_add(struct dike_store *store, enum dike_index_side side, const struct dike_tid *tid,
                   const struct dike_index_entry *entry);
int dike_index_remove(struct dike_store *store, enum dike_index_side side,
                      const struct dike_tid *tid, const struct dike_index_entry *entry);

/*
 * Visits each inode of a list that still exists. DIKE_INDEX_FROM with NULL is every tenant's list
 * in turn. A visit that returns other than 0 ends the call with that value.
 */
int dike_index_visit(struct dike_store *store, enum dike_index_side side,
                     const struct dike_tid *tid,
                     int (*visit)(struct dike_inode *inode, void *context), void *context);

#endif
