/*
 * Inode locks (ilocks) keep a decision and the change that follows from it together, across threads
 * and across engines. Each is a reader-writer lock on an inode number. Between engines it is a byte
 * lock on one file, which an engine keeps for a moment after use, so that a burst of work pays for
 * it once.
 */
#ifndef DIKE_STORE_ILOCK_H
#define DIKE_STORE_ILOCK_H

#include "mds_hook/store/volume.h"

struct dike_ilocks;
struct dike_ilock;

enum dike_ilock_mode {
    DIKE_ILOCK_SHARED = 1,
    DIKE_ILOCK_ENGINE, /* shared between this engine's threads, and with no other engine */
    DIKE_ILOCK_EXCLUSIVE
};

/* Added to the number of a tree's root, for a lock on the moves within that tree. */
#define DIKE_ILOCK_TREE (UINT64_C(1) << 62)
/* Added to a file's number, for a lock on its size; and to a tree's, for one on its usage. */
#define DIKE_ILOCK_SIZE (DIKE_ILOCK_TREE + (UINT64_C(1) << 60))
#define DIKE_ILOCK_USAGE (DIKE_ILOCK_TREE + (UINT64_C(2) << 60))
/* Added to a file's number: see dike_store.quirks.cannot_allocate. */
#define DIKE_ILOCK_WRITES (DIKE_ILOCK_TREE + (UINT64_C(3) << 60))

/* `file` is the lock file, which must stay open. */
int dike_ilocks_start(const struct dike_volume *volume, Fh *file, struct dike_ilocks **ilocks);

/* Either may wait. If it fails, the lock is not used, or not given back. */
struct dike_ilock_hooks {
    int (*after_locking)(void *context);
    int (*before_unlocking)(void *context);
    void *context;
};

/* They run each time that the engine takes or gives back a lock between engines. */
void dike_ilocks_set_hooks(struct dike_ilocks *ilocks, struct dike_ilock_hooks hooks);

/* Takes NULL. */
void dike_ilocks_stop(struct dike_ilocks *ilocks);

/* Waits for the lock. A thread that needs several takes them in rising order of `ino`. */
int dike_ilock_take(struct dike_ilocks *ilocks, uint64_t ino, enum dike_ilock_mode mode,
                    struct dike_ilock **taken);

/* Waits until no other thread has the name. Comes right after DIKE_ILOCK_ENGINE on its folder. */
int dike_ilock_take_name(struct dike_ilocks *ilocks, uint64_t folder, const char *name,
                         struct dike_ilock **taken);

/* Whether this thread has the lock, and has it exclusively. */
bool dike_ilock_is_mine(struct dike_ilocks *ilocks, uint64_t ino);

/* Whether this thread has any inode lock. */
bool dike_ilocks_any_mine(void);

/* By the thread that took it. */
void dike_ilock_release(struct dike_ilock *ilock);

#endif
