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

/* Returns 1 if the entry is there, else 0 or a negative errno. */
int dike_index_has(struct dike_store *store, enum dike_index_side side, const struct dike_tid *tid,
                   const struct dike_index_entry *entry);

/* Appends the name of each list, as a string. */
int dike_index_lists(struct dike_store *store, struct dike_writer *names);

/* Reads such a name. `*tid` becomes `storage`, or NULL. */
bool dike_index_parse_list(const char *name, enum dike_index_side *side,
                           const struct dike_tid **tid, struct dike_tid *storage);

/*
 * Visits each entry of a list, with an exclusive lock on its inode, so that none is caught between
 * the entry and its record. The inode is NULL if it is not where the entry says.
 */
int dike_index_scan(struct dike_store *store, enum dike_index_side side, const struct dike_tid *tid,
                    int (*visit)(const struct dike_index_entry *entry, struct dike_inode *inode,
                                 void *context),
                    void *context);

/*
 * Visits each inode of a list that still exists. DIKE_INDEX_FROM with NULL is every tenant's list
 * in turn. A visit that returns other than 0 ends the call with that value.
 */
int dike_index_visit(struct dike_store *store, enum dike_index_side side,
                     const struct dike_tid *tid,
                     int (*visit)(struct dike_inode *inode, void *context), void *context);

#endif
