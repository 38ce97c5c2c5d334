/*
 * A bulk write grows the file before its bytes reach the OSDs. Until the writer commits, readers
 * must not see that growth, which would read as zeros that nobody wrote. Thread-safe.
 */
#ifndef DIKE_FILE_GROWTH_H
#define DIKE_FILE_GROWTH_H

#include "mds_hook/engine/call.h"

/* Brackets the native writes that prepare a range. Call _end() only if _begin() succeeded. */
int dike_growth_begin(struct dike_file *file, uint64_t offset, uint64_t length, uint64_t *token,
                      struct dike_error *error);
void dike_growth_end(struct dike_file *file);

int dike_growth_commit(struct dike_file *file, uint64_t token);

/*
 * Call before and after a native write, so that no other file's abandoned growth is cut off with
 * those bytes in it. The time of the last write cannot tell of one made during a preparation.
 */
void dike_growth_entangle(const struct dike_file *writer);

/* The caller has the file's lock, or the last reference. */
bool dike_growth_pending(const struct dike_file *file);

/* Likewise. Cuts off what was never committed, unless others wrote meanwhile. */
void dike_growth_abandon(struct dike_file *file);

/* `size`, less what this engine's files other than `except` hide. Asks nothing of Ceph. */
uint64_t dike_growth_shown_size(struct dike_engine *engine, const struct dike_inode *inode,
                                const struct dike_file *except, uint64_t size);

/* How many bytes `file` may read, counting other engines too. */
int dike_growth_readable(struct dike_file *file, const struct ceph_statx *status, uint64_t *size);

/*
 * The same for attributes, where `file` may be NULL. A kernel that is told more than can be read
 * fills the difference with zeros.
 */
uint64_t dike_growth_committed_size(struct dike_engine *engine, struct dike_inode *inode,
                                    struct dike_file *file, const struct ceph_statx *status);

#endif
