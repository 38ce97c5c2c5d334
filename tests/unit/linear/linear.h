/*
 * Whether a history is linearizable: whether its calls can be put in one order, true to their
 * times, in which a model of a filesystem gives each the result that it had.
 */
#ifndef DIKE_TESTS_LINEAR_H
#define DIKE_TESTS_LINEAR_H

#include "protocol/ops.h"

enum {
    LINEAR_NAMES = 4,
    LINEAR_THREADS = 8,
    LINEAR_CALLS = 64,
};

/*
 * `op` is MKDIR, CREATE with O_EXCL, LINK, UNLINK, RMDIR, RENAME, LOOKUP, WRITE with O_APPEND, or
 * GETATTR for the size of the one file that is appended to. The folders that it makes stay empty.
 */
struct linear_call {
    enum dike_op op;
    int name;
    int name2;
    uint32_t flags; /* RENAME's */
    uint64_t size;  /* WRITE's */
    uint64_t value; /* the inode that was made, linked or found; or the file's size */
    int status;     /* with -EIO, it may or may not have happened */
    int64_t began;
    int64_t ended;
};

/* Each thread's calls follow one another. */
struct linear_history {
    struct linear_call calls[LINEAR_THREADS][LINEAR_CALLS];
    size_t counts[LINEAR_THREADS];
};

/* If it is not, and `explain` is set, prints the calls around the furthest that any order gets. */
bool linear_check(const struct linear_history *history, bool explain);

#endif
