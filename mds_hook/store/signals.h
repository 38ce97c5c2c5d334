/*
 * Flags that every engine can see: shared locks on bytes of the control folder's lock file. They
 * never wait and need no space, and ceph-mds lowers those of an engine that dies. Thread-safe.
 */
#ifndef DIKE_STORE_SIGNALS_H
#define DIKE_STORE_SIGNALS_H

#include "mds_hook/store/store.h"

/* Each kind has this many numbers, which lie between those of the inode locks. */
#define DIKE_SIGNAL_SPAN (UINT64_C(1) << 59)
/* Added to the number of a pending entry in the revocation queue, until its change is made. */
#define DIKE_SIGNAL_PENDING (4 * DIKE_SIGNAL_SPAN)
/* Added to twice an inode's number, and 1 more for flock: a read-only guest's lock is wanted. */
#define DIKE_SIGNAL_RECALL (5 * DIKE_SIGNAL_SPAN)
/* Added to an inode's number: it is open, and must become an orphan if it is deleted. */
#define DIKE_SIGNAL_OPEN (6 * DIKE_SIGNAL_SPAN)
/* Added to a hash of a daemon's id, for as long as it has CephFS mounted. */
#define DIKE_SIGNAL_MOUNTED (7 * DIKE_SIGNAL_SPAN)

/* Raising is not counted: lowering once undoes all that this engine did. */
int dike_signal_raise(const struct dike_store *store, uint64_t signal);
int dike_signal_lower(const struct dike_store *store, uint64_t signal);

/* Returns 1 if any engine has raised one of `count` signals, else 0 or a negative errno. */
int dike_signal_test(const struct dike_store *store, uint64_t first, uint64_t count);

#endif
