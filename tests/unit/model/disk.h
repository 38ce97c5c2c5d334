/* A filesystem in memory that stores records' text and native modes, and obeys the policy. */
#ifndef DIKE_TESTS_MODEL_DISK_H
#define DIKE_TESTS_MODEL_DISK_H

#include "mds_hook/policy/record.h"
#include "tests/unit/model/world.h"

struct disk_inode {
    struct dike_entry native;
    struct dike_writer xattrs[TENANTS];
    /* The xattrs, parsed. */
    struct dike_record records[TENANTS];
    size_t record_count;
};

struct disk {
    struct disk_inode inodes[DENTRIES];
    uint64_t shares_made;
    unsigned writes; /* of xattrs */
    unsigned scans;
};

/* Makes the first four inodes. The trees' roots get `tree_mode`. */
void disk_start(struct disk *disk, uint32_t tree_mode);
void disk_free(struct disk *disk);

/* Comes before a step that sets a tree entry: a fresh folder takes its tree entries first. */
void disk_settle(struct disk *disk, const struct world *world, const struct step *step);

/* Takes the step as the engine would. The names in `world` are the caller's to change. */
int disk_step(struct disk *disk, const struct world *world, const struct step *step,
              struct dike_error *error);

/* Fills in one view for each of `count` actors. */
void disk_views(const struct disk *disk, const struct world *world, int dentry,
                const struct actor *actors, size_t count, struct view *views);

/* The entry that is stored in one slot, if any. */
struct perm disk_entry(const struct disk *disk, int inode, int tenant, enum dike_slot slot);

#endif
