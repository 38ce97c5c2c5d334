/* The metadata that the policy needs of one inode, as read from CephFS at one moment. */
#ifndef DIKE_STORE_METADATA_H
#define DIKE_STORE_METADATA_H

#include <stdatomic.h>

#include "mds_hook/policy/record.h"
#include "mds_hook/store/volume.h"

#define DIKE_XATTR_PREFIX "trusted.dike."

enum {
    DIKE_RECORD_XATTR_SIZE = sizeof(DIKE_XATTR_PREFIX) - 1 + DIKE_TID_TEXT_SIZE
};

/* Writes the name of the xattr that holds the tenant's record, and returns `name`. */
const char *dike_record_xattr(const struct dike_tid *tid, char name[DIKE_RECORD_XATTR_SIZE]);

/* Immutable and reference-counted. */
struct dike_metadata {
    atomic_uint references;
    struct dike_entry native;
    bool unreadable; /* some xattr of ours is not a record that this release knows */
    size_t record_count;
    struct dike_record *records;
    struct dike_writer xattrs; /* ours, as stored: a string and a blob for each */
};

/*
 * Reads the records. `status` must be from before the call, so that a mark in the mode is never
 * newer than the records. Gives another reference to `old`, which may be NULL, if nothing differs.
 */
int dike_metadata_read(const struct dike_volume *volume, Inode *inode,
                       const struct ceph_statx *status, struct dike_metadata *old,
                       struct dike_metadata **metadata);

struct dike_metadata *dike_metadata_get(struct dike_metadata *metadata);

/* Takes NULL. */
void dike_metadata_put(struct dike_metadata *metadata);

/* An xattr of ours that is not a record. */
struct dike_damage {
    const char *name;
    struct dike_bytes value;
    struct dike_tid tid; /* the provider's where the name is no tenant's */
};

/* Steps through them. `rest` starts as a reader of metadata->xattrs. */
bool dike_metadata_next_damage(const struct dike_metadata *metadata, struct dike_reader *rest,
                               struct dike_damage *damage);

/* Stores the record in one write, or removes it if it is empty. `old` is what the inode has now. */
int dike_metadata_write(const struct dike_volume *volume, Inode *inode,
                        const struct dike_metadata *old, const struct dike_record *record);

#endif
