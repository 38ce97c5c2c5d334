/*
 * File contents: write-behind, read-ahead, and the choice between the OSDs and the engine.
 * Thread-safe. Every function returns a negative errno on failure and fills `error`.
 */
#ifndef DIKE_DATA_DATA_H
#define DIKE_DATA_DATA_H

#include <sys/types.h>

#include "common/login/login.h"
#include "protocol/ops.h"

struct dike_data;   /* one per mounted filesystem */
struct dike_stream; /* one per open regular file */

/* Connects to the OSDs only when bulk I/O first needs them. The arguments outlive `data`. */
int dike_data_create(struct dike_backend *backend, const struct dike_profile *profile,
                     struct dike_login *login, struct dike_data **data, struct dike_error *error);

/* Close every stream first. Takes NULL. */
void dike_data_destroy(struct dike_data *data);

/*
 * Waits until this client's writes to the inode have landed, and forgets what it read ahead. Call
 * before any request that shows or changes the size, times, mode or locks. Cheap for an inode with
 * no stream. Failures stay with their streams.
 */
void dike_data_settle(struct dike_data *data, uint64_t ino);

/* Waits until all of this client's writes so far have landed, so that a snapshot holds them. */
void dike_data_settle_all(struct dike_data *data);

/* `file` and `attr` are from OPEN or CREATE with `flags`. Copies `as`, which may be NULL. */
int dike_stream_open(struct dike_data *data, const struct dike_user *as, uint64_t file, int flags,
                     const struct dike_attr *attr, struct dike_stream **stream,
                     struct dike_error *error);

/* Sees every earlier write of this client. Short only at the end of the file. */
ssize_t dike_stream_read(struct dike_stream *stream, void *buffer, size_t size, uint64_t offset,
                         struct dike_error *error);

/* Takes all of `buffer`, and may return before it has landed. */
int dike_stream_write(struct dike_stream *stream, const void *buffer, size_t size, uint64_t offset,
                      struct dike_error *error);

/* Writes at the end, atomically up to DIKE_DATA_MAX bytes. `end` is the offset after the data. */
int dike_stream_append(struct dike_stream *stream, const void *buffer, size_t size, uint64_t *end,
                       struct dike_error *error);

/* Waits for the stream's writes and reports the first that failed. FSYNC is the caller's. */
int dike_stream_flush(struct dike_stream *stream, struct dike_error *error);

/* Lets writes go on after a failure, as soon as one of them has reported it. */
void dike_stream_forgive(struct dike_stream *stream);

/* Flushes and frees the stream, whatever the result. RELEASE is the caller's. */
int dike_stream_close(struct dike_stream *stream, struct dike_error *error);

#endif
