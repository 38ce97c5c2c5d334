/* What an open store keeps. */
#ifndef DIKE_STORE_STATE_H
#define DIKE_STORE_STATE_H

#include "mds_hook/store/ilock.h"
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
    struct dike_ilocks *ilocks;
    Inode *control;
    Inode *tenants_by_name;
    Inode *tenants_by_id;
    Inode *index;
    Inode *revocation_queue;
    Inode *usage;
    Inode *audit;
    Inode *lock_inode;
    Fh *lock_file;
};

#endif
