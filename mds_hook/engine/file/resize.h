/*
 * Keeps a quota in step with files' sizes. Only the engine changes a size, so every change passes
 * here. A deleted file counts until the last engine that has it open empties it: Ceph would keep
 * its bytes for as long as any client cared to keep a handle. Thread-safe.
 */
#ifndef DIKE_FILE_RESIZE_H
#define DIKE_FILE_RESIZE_H

#include "mds_hook/engine/call.h"

struct dike_resize {
    struct dike_engine *engine;
    struct dike_quota quota;
    struct dike_inode *inode;
    struct dike_ilock *ilock; /* NULL where there is no quota */
    uint64_t paid_for;
    bool overwrite; /* the size is to stay as it is */
};

/*
 * Brackets a change that leaves the file at most `end` bytes long, or as long as it was. `shrinks`
 * says that it may be shorter. Call _end() only if _begin() succeeded, and take no inode lock
 * between.
 */
int dike_resize_begin(struct dike_call *call, const struct dike_resolved *file, uint64_t end,
                      bool shrinks, struct dike_resize *resize);
void dike_resize_end(struct dike_resize *resize);

/* As dike_resize_begin(), for shortening an open file outside any request. */
int dike_resize_begin_cut(struct dike_file *file, struct dike_resize *resize);

/* For a file that has just been opened. */
void dike_resize_open(struct dike_file *file, const struct dike_resolved *resolved);

/* Under a quota, tells other engines that the file is open. Can be repeated. */
void dike_resize_claim(struct dike_file *file, const struct dike_resolved *resolved);

/* For a file whose opener has lost access: it stops counting as open. Can be repeated. */
void dike_resize_suspend(struct dike_file *file);

/* Undoes that, if it was done. Returns -ESTALE if the file may have been emptied meanwhile. */
int dike_resize_resume(struct dike_file *file, const struct dike_resolved *resolved,
                       struct dike_error *error);

/* For a file that is closing. */
void dike_resize_disclaim(struct dike_file *file);

/* Under a quota, empties the file if it has no name and nobody has it open. */
void dike_resize_reap(struct dike_call *call, const struct dike_resolved *resolved);

/* The same outside any request. `tree` is the root of the file's tree. */
void dike_resize_reap_in(struct dike_engine *engine, struct dike_inode *tree,
                         struct dike_inode *inode);

#endif
