/* Gathers what the policy looks at. Whether a place is in the caller's view is up to view.h. */
#ifndef DIKE_PATH_PLACE_H
#define DIKE_PATH_PLACE_H

#include "mds_hook/engine/call.h"

enum {
    /* As deep as a path of PATH_MAX bytes can go. */
    DIKE_DEPTH_MAX = 2048
};

/* `age` is for the inode itself. Of a file's names, takes the one that gives the caller most. */
int dike_place_of(struct dike_call *call, struct dike_inode *inode, enum dike_age age,
                  struct dike_place *place);

/* The same, by one given name. */
int dike_place_by_name(struct dike_call *call, struct dike_inode *inode,
                       const struct dike_name *name, enum dike_age age, struct dike_place *place);

/* The place of `inode`, just found in `folder`. Borrows `name`. `status` may be NULL. */
int dike_place_below(struct dike_call *call, const struct dike_place *folder, const char *name,
                     struct dike_inode *inode, const struct ceph_statx *status,
                     struct dike_place *place);

/* Looks `name` up, with no check of any right. */
int dike_place_look_up(struct dike_call *call, const struct dike_place *folder, const char *name,
                       struct dike_place *place, struct ceph_statx *status);

/* The folder that the place is in. The root is in itself. */
struct dike_place dike_place_above(const struct dike_place *place);

/* Whether it is the root of a tree. */
bool dike_place_is_tree(const struct dike_place *place);

/* The inode number of the root of its tree. */
uint64_t dike_place_tree(const struct dike_place *place);

/* The id of the newest snapshot that has the inode in it. */
uint64_t dike_place_snap_seq(const struct dike_call *call, const struct dike_place *place);

/* Whether a snapshot may have the inode. It stays true once that snapshot is deleted. */
bool dike_place_snapshotted(const struct dike_place *place);

/* Whether `place` lies in `folder` or deeper. */
bool dike_place_is_below(const struct dike_place *place, const struct dike_place *folder);

/* Borrows the inode's names for the call, and returns how many. */
int dike_place_names(struct dike_call *call, struct dike_inode *inode,
                     struct dike_name *names[DIKE_NAMES_MAX]);

/* The path as text, or NULL without memory. */
const char *dike_place_text(struct dike_call *call, struct dike_path path);

#endif
