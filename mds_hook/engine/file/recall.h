/*
 * Recalls of read-only guests' locks. An engine whose client is refused because of such a lock
 * raises a signal. While that stands, no engine grants such a guest a lock of that kind on the
 * file, and sweep.c takes away those that are not given up. Thread-safe.
 */
#ifndef DIKE_FILE_RECALL_H
#define DIKE_FILE_RECALL_H

#include "mds_hook/store/store.h"
#include "protocol/ranges.h"

/* The l_pid of a lock that can be recalled, which ceph-mds reports. No process has this pid. */
#define DIKE_RECALLABLE_PID INT32_MAX

/* The recalls that this engine has raised. */
struct dike_recalls {
    const struct dike_store *store;
    pthread_mutex_t lock;
    struct dike_recall *table; /* under `lock` */
};

/* Raises or prolongs the recall for a lock that was refused. */
int dike_recall_raise(struct dike_recalls *recalls, uint64_t ino, struct dike_range wanted);

/* For a lock that was granted. Ends the recall if nobody else has asked for it. */
void dike_recall_satisfy(struct dike_recalls *recalls, uint64_t ino, struct dike_range granted);

/* Ends those whose waiters have stopped asking, or with `all` every one. */
void dike_recalls_expire(struct dike_recalls *recalls, bool all);

/* Whether any engine recalls the file's flock locks, or else its fcntl locks: 1, 0 or an errno. */
int dike_recall_stands(const struct dike_recalls *recalls, uint64_t ino, bool flock);

/* The same for any file. */
int dike_recall_any(const struct dike_recalls *recalls);

#endif
