/* Cuts large and sequential reads into chunks, which the workers read before they are needed. */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "libdikefs/data/data.h"
#include "libdikefs/data/state.h"

enum {
    CHUNK_MIN = 128 << 10,
    /* Twice this costs an OSD twice the CPU for each byte, in page faults. */
    CHUNK_MAX = 2 << 20,
    WINDOW_MAX = 16 << 20,      /* for one stream */
    CHUNK_BYTES_MAX = 48 << 20, /* for the mount, besides one chunk for each reading thread */
    AGE_MAX_MS = 1000,
};

enum phase {
    WAITING,
    RUNNING,
    READY
};

/* A range that does not cross a multiple of CHUNK_MAX. */
struct dike_chunk {
    struct dike_stream *stream;
    uint64_t offset;
    size_t length;
    enum phase phase;
    int64_t started_at_ms;
    unsigned users; /* the worker and the readers that hold it without the lock */
    bool forgotten; /* no new reader may use it, and the last user frees it */
    /* The worker's until the phase is READY, and then constant. */
    int status;
    struct dike_error error;
    struct dike_writer bytes;
    struct dike_chunk *prev, *next;
};

/* What is left of one call to dike_stream_read(). */
struct reading {
    uint8_t *buffer;
    uint64_t offset;
    size_t left;
};

static void advance(struct reading *reading, size_t size)
{
    reading->buffer += size;
    reading->offset += size;
    reading->left -= size;
}

static void free_if_unwanted(struct dike_data *data, struct dike_chunk *chunk)
{
    if (!chunk->forgotten || chunk->users > 0)
        return;
    DL_DELETE(data->chunks, chunk);
    data->chunk_bytes -= chunk->length;
    dike_buffer_pool_give(&data->buffers, &chunk->bytes);
    data->has_buffers = true;
    free(chunk);
}

static void forget(struct dike_data *data, struct dike_chunk *chunk)
{
    chunk->forgotten = true;
    free_if_unwanted(data, chunk);
}

void dike_chunks_forget(struct dike_data *data, const struct dike_stream_inode *inode,
                        const struct dike_stream *stream)
{
    struct dike_chunk *chunk;
    struct dike_chunk *next;

    DL_FOREACH_SAFE (data->chunks, chunk, next) {
        if (chunk->forgotten || chunk->stream->inode != inode)
            continue;
        if (!stream || chunk->stream == stream) {
            chunk->stream->window = 0;
            forget(data, chunk);
        }
    }
}

/* With NULL, for every stream that no thread is reading. */
static void expire(struct dike_data *data, const struct dike_stream *stream, int64_t now_ms)
{
    struct dike_chunk *chunk;
    struct dike_chunk *next;

    DL_FOREACH_SAFE (data->chunks, chunk, next) {
        if (chunk->forgotten || chunk->phase == WAITING ||
            now_ms - chunk->started_at_ms < AGE_MAX_MS)
            continue;
        if (stream ? chunk->stream == stream : chunk->stream->readers == 0) {
            chunk->stream->window /= 2; /* it was read further ahead than could be used */
            forget(data, chunk);
        }
    }
}

void dike_chunks_sweep(struct dike_data *data, int64_t now_ms)
{
    expire(data, NULL, now_ms);
}

bool dike_chunks_run(struct dike_data *data)
{
    struct dike_chunk *chunk;

    DL_SEARCH_SCALAR(data->chunks, chunk, phase, WAITING);
    if (!chunk)
        return false;

    struct dike_stream *stream = chunk->stream;
    chunk->phase = RUNNING;
    chunk->started_at_ms = dike_uptime_ms();
    chunk->users++;
    stream->transfers++;
    if (chunk->next || data->batches)
        dike_workers_wake(data);

    pthread_mutex_unlock(&data->lock);
    if (!stream->io.engine_only)
        chunk->bytes = dike_buffer_pool_take(&data->buffers, chunk->length);
    chunk->status =
        dike_transfer_read(&stream->io, chunk->offset, chunk->length, &chunk->bytes, &chunk->error);
    pthread_mutex_lock(&data->lock);

    chunk->phase = READY;
    chunk->users--;
    stream->transfers--;
    free_if_unwanted(data, chunk);
    pthread_cond_broadcast(&data->progress);
    return true;
}

static struct dike_chunk *chunk_at(const struct dike_stream *stream, uint64_t offset)
{
    struct dike_chunk *chunk;

    DL_FOREACH (stream->data->chunks, chunk) {
        if (!chunk->forgotten && chunk->stream == stream && chunk->offset <= offset &&
            offset - chunk->offset < chunk->length)
            break;
    }
    return chunk;
}

static struct dike_chunk *add_chunk(struct dike_stream *stream, uint64_t offset, uint64_t wanted)
{
    struct dike_data *data = stream->data;
    struct dike_chunk *chunk = calloc(1, sizeof(*chunk));

    if (!chunk)
        return NULL;
    if (stream->window > 0)
        wanted = MAX(wanted, MAX(stream->window, CHUNK_MIN));
    wanted = MIN(wanted, stream->size_hint - offset);
    chunk->stream = stream;
    chunk->offset = offset;
    chunk->length = MIN(wanted, CHUNK_MAX - offset % CHUNK_MAX);
    DL_APPEND(data->chunks, chunk);
    data->chunk_bytes += chunk->length;
    dike_workers_wake(data);
    return chunk;
}

/* Asks for what is and will be needed. Returns the first chunk, or NULL if none is worthwhile. */
static struct dike_chunk *plan(struct dike_stream *stream, const struct reading *reading)
{
    uint64_t reach = MIN(reading->left + stream->window, WINDOW_MAX);
    uint64_t end = MIN(stream->size_hint, reading->offset + reach);
    struct dike_chunk *first = chunk_at(stream, reading->offset);

    if (!first) {
        uint64_t span = end > reading->offset ? end - reading->offset : 0;

        if ((span <= reading->left && span < DIKE_BULK_MIN) ||
            dike_workers_require(stream->data, NULL) < 0)
            return NULL;
        first = add_chunk(stream, reading->offset, span);
    }
    for (const struct dike_chunk *chunk = first; chunk;) {
        uint64_t offset = chunk->offset + chunk->length;

        if (offset >= end || stream->data->chunk_bytes >= CHUNK_BYTES_MAX)
            break;
        chunk = chunk_at(stream, offset);
        if (!chunk)
            chunk = add_chunk(stream, offset, end - offset);
    }
    return first;
}

static int take_from_chunk(struct dike_stream *stream, struct dike_chunk *chunk,
                           struct reading *reading, struct dike_error *error)
{
    struct dike_data *data = stream->data;
    size_t skip = reading->offset - chunk->offset;

    chunk->users++;
    while (chunk->phase != READY)
        pthread_cond_wait(&data->progress, &data->lock);

    int status = chunk->status;
    if (status == 0 && skip < chunk->bytes.size) {
        size_t size = MIN(reading->left, chunk->bytes.size - skip);

        pthread_mutex_unlock(&data->lock);
        memcpy(reading->buffer, chunk->bytes.data + skip, size);
        pthread_mutex_lock(&data->lock);
        advance(reading, size);
        chunk->forgotten |= skip + size == chunk->length;
    } else {
        if (status < 0)
            dike_error_set(error, "%s", chunk->error.text);
        else /* the file has shrunk, and the engine will say whether it still ends here */
            stream->size_hint = MIN(stream->size_hint, reading->offset);
        dike_chunks_forget(data, stream->inode, stream);
    }
    chunk->users--;
    free_if_unwanted(data, chunk);
    return status;
}

static int take_from_engine(struct dike_stream *stream, struct reading *reading,
                            struct dike_error *error)
{
    size_t wanted = MIN(reading->left, DIKE_BULK_MIN);
    uint64_t size_hint = stream->size_hint;
    struct dike_writer bytes;

    pthread_mutex_unlock(&stream->data->lock);
    int status = dike_transfer_read_small(&stream->io, reading->offset, wanted, &bytes, error);
    if (status == 0) {
        if (bytes.size > 0)
            memcpy(reading->buffer, bytes.data, bytes.size);
        advance(reading, bytes.size);
        if (bytes.size < wanted) {
            reading->left = 0;
            size_hint = MIN(size_hint, reading->offset);
        } else if (reading->offset > size_hint) {
            status = dike_file_io_ask(&stream->io, (struct dike_request){.op = DIKE_OP_EXTENT},
                                      &size_hint, NULL, error);
        }
    }
    dike_writer_free(&bytes);
    pthread_mutex_lock(&stream->data->lock);
    if (status == 0)
        stream->size_hint = size_hint;
    return status;
}

/* The window grows with what has been read in sequence, so little of it is ever wasted. */
static void adjust_window(struct dike_stream *stream, uint64_t offset, size_t size)
{
    bool in_sequence = (offset > 0 && offset == stream->next_read) || chunk_at(stream, offset);

    if (in_sequence && !(stream->flags & O_DIRECT)) {
        stream->window = MIN(stream->window + 2 * MIN(size, WINDOW_MAX), WINDOW_MAX);
    } else if (stream->readers == 0) {
        dike_chunks_forget(stream->data, stream->inode, stream);
        stream->window = 0;
    }
    stream->next_read = offset + size;
}

ssize_t dike_stream_read(struct dike_stream *stream, void *buffer, size_t size, uint64_t offset,
                         struct dike_error *error)
{
    struct dike_data *data = stream->data;
    int status = 0;

    if ((stream->flags & O_ACCMODE) == O_WRONLY)
        return dike_fail(error, -EBADF, "the file is not open for reading");
    if (offset >= INT64_MAX)
        return 0;

    struct reading reading = {buffer, offset, MIN(size, INT64_MAX - offset)};
    pthread_mutex_lock(&data->lock);
    dike_batches_drain(data, stream->inode);
    expire(data, stream, dike_uptime_ms());
    adjust_window(stream, offset, reading.left);
    stream->readers++;
    while (status == 0 && reading.left > 0) {
        struct dike_chunk *chunk = plan(stream, &reading);

        status = chunk ? take_from_chunk(stream, chunk, &reading, error)
                       : take_from_engine(stream, &reading, error);
    }
    stream->readers--;
    pthread_mutex_unlock(&data->lock);
    return status < 0 ? status : (ssize_t)(reading.offset - offset);
}
