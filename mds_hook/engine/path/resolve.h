/* Resolves the path to an inode, with all that the policy looks at. view.h says who may see it. */
#ifndef DIKE_PATH_RESOLVE_H
#define DIKE_PATH_RESOLVE_H

#include "mds_hook/engine/call.h"

enum {
    /* As deep as a path of PATH_MAX bytes can go. */
    DIKE_DEPTH_MAX = 2048
};

/* `age` is for the inode itself. Of a file's names, takes the one that gives the caller most. */
int dike_resolve(struct dike_call *call, struct dike_inode *inode, enum dike_age age,
                 struct dike_resolved *resolved);

/* The same, by one given name. */
int dike_resolve_by_name(struct dike_call *call, struct dike_inode *inode,
                         const struct dike_name *name, enum dike_age age,
                         struct dike_resolved *resolved);

/* Resolves `inode`, just found in `folder`. Borrows `name`. `status` may be NULL. */
int dike_resolve_child(struct dike_call *call, const struct dike_resolved *folder, const char *name,
                       struct dike_inode *inode, const struct ceph_statx *status,
                       struct dike_resolved *resolved);

/* Looks `name` up, with no check of any right. */
int dike_resolve_lookup(struct dike_call *call, const struct dike_resolved *folder,
                        const char *name, struct dike_resolved *resolved,
                        struct ceph_statx *status);

/* The folder that the inode is in. The root is in itself. */
struct dike_resolved dike_resolved_parent(const struct dike_resolved *resolved);

/* Whether it is the root of a tree. */
bool dike_resolved_is_tree(const struct dike_resolved *resolved);

/* The inode number of the root of its tree. */
uint64_t dike_resolved_tree(const struct dike_resolved *resolved);

/* The id of the newest snapshot that has the inode in it. */
uint64_t dike_resolved_snap_seq(const struct dike_call *call, const struct dike_resolved *resolved);

/* Whether a snapshot may have the inode. It stays true once that snapshot is deleted. */
bool dike_resolved_snapshotted(const struct dike_resolved *resolved);

/* Whether `resolved` lies in `folder` or deeper. */
bool dike_resolved_is_below(const struct dike_resolved *resolved,
                            const struct dike_resolved *folder);

/* Borrows the inode's names for the call, and returns how many. */
int dike_resolve_names(struct dike_call *call, struct dike_inode *inode,
                       struct dike_name *names[DIKE_NAMES_MAX]);

/* The path as text, or NULL without memory. */
const char *dike_path_text(struct dike_call *call, struct dike_path path);

#endif
