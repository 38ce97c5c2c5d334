/*
 * Reads a folder in an order that every engine agrees on. A name's cookie depends on that name
 * alone, so a listing goes on from it at any engine, whatever has changed in the folder.
 */
#ifndef DIKE_STORE_LISTING_H
#define DIKE_STORE_LISTING_H

#include <limits.h>

#include "mds_hook/store/name.h"

/* Every cookie is at least this, and less than twice this. */
#define DIKE_COOKIE_BASE (UINT64_C(1) << 62)

struct dike_listing;

struct dike_listed {
    uint64_t cookie;
    struct dike_inode *inode; /* a reference, which is the caller's */
    struct dike_moment asked; /* for dike_name_note() */
    bool whole;               /* `status` has more than the type and number */
    struct ceph_statx status;
    char name[NAME_MAX + 1];
};

/*
 * Goes to the entries after `cookie`, or with 0 to the first. Makes the listing if it is NULL.
 * `folder` outlives it. Call this again after each pause, so that no attribute is from before.
 */
int dike_listing_seek(struct dike_listing **listing, struct dike_inode *folder, uint64_t cookie);

/* Returns 1 with an entry, 0 at the end, or a negative errno. "." and ".." are left out. */
int dike_listing_next(struct dike_listing *listing, bool whole, struct dike_listed *entry);

/* Takes NULL. */
void dike_listing_close(struct dike_listing *listing);

#endif
