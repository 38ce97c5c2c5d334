/*
 * Holds keep a decision and the change that follows from it together, across threads and across
 * engines. Each is a reader-writer lock on an inode number. Between engines it is a byte lock on
 * one file, which an engine keeps for a moment after use, so that a burst of work pays for it once.
 */
#ifndef DIKE_STORE_HOLD_H
#define DIKE_STORE_HOLD_H

#include "mds_hook/store/volume.h"

struct dike_holds;
struct dike_hold;

enum dike_hold_mode {
    DIKE_HOLD_SHARED = 1,
    DIKE_HOLD_EXCLUSIVE
};

/* Added to the number of a tree's root, for a hold on the moves within that tree. */
#define DIKE_HOLD_TREE (UINT64_C(1) << 62)
/* Added to a file's number, for a hold on its size; and to a tree's, for one on its usage. */
#define DIKE_HOLD_SIZE (DIKE_HOLD_TREE + (UINT64_C(1) << 60))
#define DIKE_HOLD_USAGE (DIKE_HOLD_TREE + (UINT64_C(2) << 60))
/* Added to a file's number: see dike_store.quirks.cannot_allocate. */
#define DIKE_HOLD_WRITES (DIKE_HOLD_TREE + (UINT64_C(3) << 60))

/* `file` is the lock file, which must stay open. */
int dike_holds_start(const struct dike_volume *volume, Fh *file, struct dike_holds **holds);

/* Takes NULL. */
void dike_holds_stop(struct dike_holds *holds);

/* Waits for the hold. A thread that needs several takes them in rising order of `ino`. */
int dike_hold_take(struct dike_holds *holds, uint64_t ino, enum dike_hold_mode mode,
                   struct dike_hold **taken);

/* Whether this thread has the hold, and has it exclusively. */
bool dike_hold_is_mine(struct dike_holds *holds, uint64_t ino);

void dike_hold_release(struct dike_hold *hold);

#endif
