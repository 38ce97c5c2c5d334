/*
 * What the files of this folder share. `dike_data.lock` guards every field that changes, and every
 * function here is called with it held. It is never held across I/O or a large copy.
 */
#ifndef DIKE_DATA_STATE_H
#define DIKE_DATA_STATE_H

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "libdikefs/data/transfer.h"

enum {
    DIKE_WORKERS_MAX = 8
};

struct dike_data {
    struct dike_servers servers;
    struct dike_buffer_pool buffers;
    pthread_mutex_t lock;
    pthread_cond_t work;     /* a transfer may be able to start */
    pthread_cond_t progress; /* a transfer has ended */
    pthread_t workers[DIKE_WORKERS_MAX];
    unsigned worker_count;
    unsigned idle_workers;
    bool stopping;
    bool writes_first; /* alternates, so that neither kind of transfer starves the other */
    bool has_buffers;  /* perhaps; each sweep frees one */
    int64_t swept_at_ms;
    struct dike_stream_inode *inodes;
    struct dike_batch *batches; /* every write that has not landed, oldest first */
    uint64_t last_batch;
    size_t batch_count;
    size_t batch_bytes;
    struct dike_chunk *chunks; /* every read that is waiting, running or kept, oldest first */
    size_t chunk_bytes;
};

/* An inode that has streams. */
struct dike_stream_inode {
    uint64_t ino;
    unsigned references;
    unsigned batch_count;
    struct dike_batch *filling; /* its newest batch, while more can be added to it */
    uint64_t landed_end;        /* a size that the file is known to have reached */
    UT_hash_handle hh;
};

struct dike_stream {
    struct dike_data *data;
    struct dike_stream_inode *inode;
    int flags;
    struct dike_file_io io;
    unsigned transfers;  /* its batches, and its chunks that a worker is reading */
    uint64_t filled_end; /* where its last full batch ended */

    int failure; /* of the first write that failed since the last flush */
    struct dike_error failure_text;
    bool reported; /* by a write */
    bool forgiven; /* so it lasts only until then */
    bool broken;   /* the failure stands for good */

    unsigned readers;
    uint64_t size_hint; /* where reading ahead stops; never a reason to report the end */
    uint64_t next_read; /* where the last read ended */
    size_t window;      /* how far to read ahead */
};

/* Makes sure that there is a worker. Returns 0 or a negative errno. */
int dike_workers_require(struct dike_data *data, struct dike_error *error);

/* Has a worker look for something to do, and starts another if all are busy. */
void dike_workers_wake(struct dike_data *data);

/* Called without the lock. */
void dike_workers_stop(struct dike_data *data);

/* Writes one batch, if any may start. Drops the lock meanwhile. */
bool dike_batches_run(struct dike_data *data);

/* Lets go of the batches that have waited long enough for more bytes. */
void dike_batches_sweep(struct dike_data *data, int64_t now_ms);

/* Waits for the writes that were made to the inode so far. */
void dike_batches_drain(struct dike_data *data, struct dike_stream_inode *inode);

/* Reads one chunk, if any is waiting. Drops the lock meanwhile. */
bool dike_chunks_run(struct dike_data *data);

/* Frees the chunks that are too old to use. */
void dike_chunks_sweep(struct dike_data *data, int64_t now_ms);

/* Drops what was read ahead for the inode: by `stream`, or with NULL by any stream. */
void dike_chunks_forget(struct dike_data *data, const struct dike_stream_inode *inode,
                        const struct dike_stream *stream);

#endif
