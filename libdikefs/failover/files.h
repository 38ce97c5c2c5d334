/* Open files that outlast a session, and the locks that do not. Thread-safe. */
#ifndef DIKE_FAILOVER_FILES_H
#define DIKE_FAILOVER_FILES_H

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "libdikefs/failover/nodes.h"
#include "mds_hook/ops/ranges.h"

struct dike_lasting_file {
    uint64_t id;
    uint64_t node; /* ours, with a reference */
    uint32_t flags;
    bool has_user;
    struct dike_user user;
    UT_hash_handle hh; /* under the table's `lock`, like the next three */
    struct dike_ranges locks;
    bool flocked;
    uint64_t locked_generation;

    pthread_mutex_t appending; /* held for an append, since the server remembers one for a file */
    uint64_t append_token;     /* under `appending` */

    pthread_mutex_t lock; /* covers the rest; held while it is opened again */
    uint64_t generation;
    uint64_t remote;
    struct timespec ctime; /* when it was opened */
    bool offsets_lapsed;   /* it is a folder that had changed when it was opened again */
    uint32_t groups[];
};

/* Start with only `nodes` and `lock` set. */
struct dike_lasting_files {
    struct dike_lasting_nodes *nodes;
    pthread_mutex_t lock;
    struct dike_lasting_file *table;
    uint64_t last_id;
};

/* For the reply to OPEN or CREATE of our `node`. Returns our id, or 0 without memory. */
uint64_t dike_lasting_open(struct dike_lasting_files *files, const struct dike_line *line,
                           uint64_t node, const struct dike_request *request,
                           const struct dike_reply *reply);

/* It lasts until it is released. NULL if there is none. */
struct dike_lasting_file *dike_lasting_file(struct dike_lasting_files *files, uint64_t id);

/* Gives `request` the server's handle, first opening the file again if `line` is new to it. */
int dike_lasting_reopen(struct dike_lasting_files *files, struct dike_lasting_file *file,
                        struct dike_line *line, struct dike_request *request,
                        struct dike_error *error);

/* Tells of a SETLK or FLOCK that succeeded. `line` may be NULL for one that unlocks. */
int dike_lasting_lock(struct dike_lasting_files *files, struct dike_lasting_file *file,
                      const struct dike_line *line, const struct dike_request *request);

/* The node of some file that has a lock on `line`, with a reference; or 0. */
uint64_t dike_lasting_any_locked(struct dike_lasting_files *files, const struct dike_line *line);

/* Frees the file, and tells the server if it knows of it. `line` may be NULL. */
void dike_lasting_release(struct dike_lasting_files *files, struct dike_lasting_file *file,
                          struct dike_line *line);

void dike_lasting_files_clear(struct dike_lasting_files *files);

#endif
