/* Gathers a stream's consecutive writes into batches, which the workers write. */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "libdikefs/data/data.h"
#include "libdikefs/data/state.h"

/* For the whole mount. A writer waits while either is reached. */
enum {
    BATCH_COUNT_MAX = 128,
    BATCH_BYTES_MAX = 48 << 20,
};

enum {
    FILL_MS = 500
};

enum phase {
    FILLING,
    WAITING,
    BEGINNING,
    FINISHING
};

/* A range that does not cross a multiple of DIKE_DATA_MAX, which is where objects usually end. */
struct dike_batch {
    struct dike_stream *stream;
    uint64_t number;
    int64_t made_at_ms;
    enum phase phase;
    uint64_t offset;
    uint64_t end;
    bool copying; /* a writer is adding to `bytes`, without the lock */
    struct dike_writer bytes;
    struct dike_batch *prev, *next;
};

static void seal(struct dike_data *data, struct dike_stream_inode *inode)
{
    if (!inode->filling)
        return;
    inode->filling->phase = WAITING;
    inode->filling = NULL;
    dike_workers_wake(data);
}

/*
 * Overlapping writes land in order. A write that may grow the file also waits until the earlier
 * ones have landed or are hidden from readers, who would otherwise see zeros in their place.
 */
static bool may_start(const struct dike_data *data, const struct dike_batch *batch)
{
    const struct dike_stream_inode *inode = batch->stream->inode;
    bool grows = batch->end > inode->landed_end;

    if (batch->phase != WAITING || batch->copying)
        return false;
    for (const struct dike_batch *older = data->batches; older != batch; older = older->next) {
        if (older->stream->inode != inode)
            continue;
        if (older->offset < batch->end && batch->offset < older->end)
            return false;
        if (grows && older->phase != FINISHING)
            return false;
    }
    return true;
}

static void record_failure(struct dike_stream *stream, int status, const struct dike_error *error)
{
    if (stream->failure == 0) {
        stream->failure = status;
        stream->failure_text = *error;
        stream->reported = stream->forgiven = false;
    }
}

static void clear_if_forgiven(struct dike_stream *stream)
{
    if (stream->reported && stream->forgiven && !stream->broken)
        stream->failure = 0;
}

static int report_failure(struct dike_stream *stream, struct dike_error *error)
{
    int status = dike_fail(error, stream->failure, "%s", stream->failure_text.text);

    stream->reported = true;
    clear_if_forgiven(stream);
    return status;
}

void dike_stream_forgive(struct dike_stream *stream)
{
    pthread_mutex_lock(&stream->data->lock);
    stream->forgiven = true;
    clear_if_forgiven(stream);
    pthread_mutex_unlock(&stream->data->lock);
}

static bool has_batch_up_to(const struct dike_data *data, const struct dike_stream_inode *inode,
                            uint64_t number)
{
    const struct dike_batch *batch = data->batches;

    while (batch && batch->stream->inode != inode)
        batch = batch->next;
    return batch && batch->number <= number;
}

/*
 * Growth is committed in order. A server that loses us cuts the file at the first range that is
 * not, and a later one that had been taken as landed would go with it.
 */
static int finish_batch(struct dike_data *data, struct dike_batch *batch, bool grows,
                        struct dike_outgoing *write, struct dike_error *error)
{
    struct dike_stream *stream = batch->stream;

    pthread_mutex_unlock(&data->lock);
    int status = dike_transfer_finish(&stream->io, write, error);
    pthread_mutex_lock(&data->lock);
    if (status < 0)
        return status;
    while (grows && has_batch_up_to(data, stream->inode, batch->number - 1))
        pthread_cond_wait(&data->progress, &data->lock);
    pthread_mutex_unlock(&data->lock);
    status = dike_transfer_commit(&stream->io, write, error);
    pthread_mutex_lock(&data->lock);
    return status;
}

static void write_batch(struct dike_data *data, struct dike_batch *batch)
{
    struct dike_stream *stream = batch->stream;
    struct dike_outgoing write = {.offset = batch->offset,
                                  .bytes = dike_writer_bytes(&batch->bytes)};
    struct dike_error error = {""};
    bool grows = batch->end > stream->inode->landed_end;

    batch->phase = BEGINNING;
    pthread_mutex_unlock(&data->lock);
    int status = dike_transfer_begin(&stream->io, &write, &error);
    pthread_mutex_lock(&data->lock);

    if (status == 0 && write.route) {
        batch->phase = FINISHING;
        dike_workers_wake(data);
        status = finish_batch(data, batch, grows, &write, &error);

        /* Closing will now cut the file short, so no later flush may claim success. */
        stream->broken |= status < 0;
    }
    if (status < 0) {
        record_failure(stream, status, &error);
        return;
    }
    stream->inode->landed_end = MAX(stream->inode->landed_end, batch->end);
    stream->size_hint = MAX(stream->size_hint, batch->end);
}

static void retire(struct dike_data *data, struct dike_batch *batch)
{
    struct dike_stream *stream = batch->stream;

    dike_chunks_forget(data, stream->inode, NULL);
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list holds `batch`. */
    DL_DELETE(data->batches, batch);
    data->batch_count--;
    data->batch_bytes -= batch->end - batch->offset;
    stream->inode->batch_count--;
    stream->transfers--;
    dike_buffer_pool_give(&data->buffers, &batch->bytes);
    free(batch);
    pthread_cond_broadcast(&data->progress);
}

bool dike_batches_run(struct dike_data *data)
{
    struct dike_batch *batch = data->batches;

    while (batch && !may_start(data, batch))
        batch = batch->next;
    if (!batch)
        return false;
    if (batch->next || data->chunks)
        dike_workers_wake(data);

    /* Going on after a failure would leave a hole of zeros before the later bytes. */
    if (batch->stream->failure == 0)
        write_batch(data, batch);
    retire(data, batch);
    return true;
}

void dike_batches_sweep(struct dike_data *data, int64_t now_ms)
{
    struct dike_batch *batch;

    DL_FOREACH (data->batches, batch) {
        if (batch->phase == FILLING && now_ms - batch->made_at_ms >= FILL_MS)
            seal(data, batch->stream->inode);
    }
}

void dike_batches_drain(struct dike_data *data, struct dike_stream_inode *inode)
{
    uint64_t last = data->last_batch;

    if (inode->batch_count == 0)
        return;
    seal(data, inode);
    while (has_batch_up_to(data, inode, last))
        pthread_cond_wait(&data->progress, &data->lock);
}

void dike_data_settle_all(struct dike_data *data)
{
    pthread_mutex_lock(&data->lock);
    uint64_t last = data->last_batch;
    dike_batches_sweep(data, INT64_MAX);
    while (data->batches && data->batches->number <= last)
        pthread_cond_wait(&data->progress, &data->lock);
    pthread_mutex_unlock(&data->lock);
}

static struct dike_batch *batch_for(struct dike_stream *stream, uint64_t offset)
{
    struct dike_data *data = stream->data;
    struct dike_batch *batch = stream->inode->filling;

    if (batch && batch->stream == stream && batch->end == offset && !batch->copying)
        return batch;
    seal(data, stream->inode);
    batch = calloc(1, sizeof(*batch));
    if (!batch)
        return NULL;
    batch->stream = stream;
    batch->number = ++data->last_batch;
    batch->made_at_ms = dike_uptime_ms();
    batch->offset = batch->end = offset;
    /* A writer that has filled one batch is likely to fill the next. */
    if (offset > 0 && offset == stream->filled_end)
        batch->bytes = dike_buffer_pool_take(&data->buffers, DIKE_DATA_MAX);
    if (!data->batches)
        pthread_cond_signal(&data->work); /* a worker has to watch its age */
    DL_APPEND(data->batches, batch);
    data->batch_count++;
    stream->inode->batch_count++;
    stream->inode->filling = batch;
    stream->transfers++;
    return batch;
}

/* The bytes fit one batch. */
static int add(struct dike_stream *stream, struct dike_bytes bytes, uint64_t offset,
               struct dike_error *error)
{
    struct dike_data *data = stream->data;

    while (data->batch_count >= BATCH_COUNT_MAX || data->batch_bytes >= BATCH_BYTES_MAX) {
        /* One batch on its way makes room. The others may as well go on filling. */
        if (data->batches->phase == FILLING)
            seal(data, data->batches->stream->inode);
        pthread_cond_wait(&data->progress, &data->lock);
    }
    if (stream->failure < 0)
        return report_failure(stream, error);

    struct dike_batch *batch = batch_for(stream, offset);
    if (!batch)
        return dike_fail(error, -ENOMEM, "out of memory");
    batch->end += bytes.size;
    data->batch_bytes += bytes.size;

    batch->copying = true;
    pthread_mutex_unlock(&data->lock);
    dike_write_bytes(&batch->bytes, bytes.data, bytes.size);
    pthread_mutex_lock(&data->lock);
    batch->copying = false;

    if (batch->bytes.failed)
        record_failure(stream, -ENOMEM, &(struct dike_error){"out of memory"});
    if (batch->phase == WAITING)
        dike_workers_wake(data);
    else if (batch->end % DIKE_DATA_MAX == 0)
        seal(data, stream->inode);
    if (batch->bytes.size == DIKE_DATA_MAX)
        stream->filled_end = batch->end;
    return batch->bytes.failed ? dike_fail(error, -ENOMEM, "out of memory") : 0;
}

static int check_writable(const struct dike_stream *stream, struct dike_error *error)
{
    if ((stream->flags & O_ACCMODE) == O_RDONLY)
        return dike_fail(error, -EBADF, "the file is not open for writing");
    return 0;
}

int dike_stream_write(struct dike_stream *stream, const void *buffer, size_t size, uint64_t offset,
                      struct dike_error *error)
{
    int status = check_writable(stream, error);

    if (status < 0 || size == 0)
        return status;
    if (offset > INT64_MAX || size > INT64_MAX - offset)
        return dike_fail(error, -EFBIG, "the write passes the largest offset of a file");

    pthread_mutex_lock(&stream->data->lock);
    status = dike_workers_require(stream->data, error);
    for (size_t done = 0, part; status == 0 && done < size; done += part) {
        part = MIN(size - done, DIKE_DATA_MAX - (offset + done) % DIKE_DATA_MAX);
        status = add(stream, (struct dike_bytes){(const uint8_t *)buffer + done, part},
                     offset + done, error);
    }
    pthread_mutex_unlock(&stream->data->lock);
    return status;
}

int dike_stream_append(struct dike_stream *stream, const void *buffer, size_t size, uint64_t *end,
                       struct dike_error *error)
{
    struct dike_request request = {.op = DIKE_OP_WRITE, .flags = O_APPEND};
    struct dike_data *data = stream->data;
    size_t done = 0;

    int status = check_writable(stream, error);
    if (status < 0)
        return status;
    pthread_mutex_lock(&data->lock);
    dike_batches_drain(data, stream->inode);
    if (stream->failure < 0)
        status = report_failure(stream, error);
    pthread_mutex_unlock(&data->lock);
    if (status < 0)
        return status;

    /* Only the engine knows where the end is, and it decides under its own lock. */
    do {
        request.data.data = (const uint8_t *)buffer + done;
        request.data.size = MIN(size - done, DIKE_DATA_MAX);
        status = dike_file_io_ask(&stream->io, request, end, NULL, error);
        done += request.data.size;
    } while (status == 0 && done < size);

    pthread_mutex_lock(&data->lock);
    dike_chunks_forget(data, stream->inode, NULL);
    pthread_mutex_unlock(&data->lock);
    return status;
}

int dike_stream_flush(struct dike_stream *stream, struct dike_error *error)
{
    struct dike_data *data = stream->data;

    pthread_mutex_lock(&data->lock);
    dike_batches_drain(data, stream->inode);

    int status = stream->failure;
    if (status < 0)
        dike_error_set(error, "%s", stream->failure_text.text);
    if (!stream->broken)
        stream->failure = 0;
    pthread_mutex_unlock(&data->lock);
    return status;
}
