/*
 * The ways to learn where an inode is from its number. Each answer is a hint, which may be out of
 * date when it comes: look the name up before trusting it. Thread-safe.
 */
#ifndef DIKE_STORE_LOCATE_H
#define DIKE_STORE_LOCATE_H

#include "mds_hook/store/rados_pool.h"
#include "mds_hook/store/volume.h"

enum {
    /* How many names one request may read in search of a file. */
    DIKE_SEARCH_MAX = 250000
};

/* Whether CephFS can have given a file or folder this number. Ceph's own inodes have others. */
bool dike_ino_is_ordinary(uint64_t ino);

/*
 * The folder that holds the inode's first name, from libcephfs's cache or else from ceph-mds.
 * Returns -ENOENT if that name is deleted, and -ENOTDIR for a file where libcephfs is 20 or later.
 */
int dike_locate_parent(const struct dike_volume *volume, Inode *inode, uint64_t ino,
                       uint64_t *folder);

/* The folder in a file's backtrace, which ceph-mds writes some time after the file gets there. */
int dike_locate_backtrace(const struct dike_rados_pool *rados, uint64_t ino, uint64_t *folder);

struct dike_search {
    uint64_t ino;
    uint64_t skip; /* a folder that is not to be entered, or 0 */
    size_t budget; /* how many more names may be read */
    /* Told of each name that the file has. A result other than 0 ends the search with it. */
    int (*found)(uint64_t folder, const char *name, void *context);
    void *context;
};

/* Lists the folder `top` and those below it, the nearest first, as far as the budget goes. */
int dike_locate_below(const struct dike_volume *volume, uint64_t top, struct dike_search *search);

#endif
