#include "libdikefs/data/buffer_pool.h"

#include "common/ticket/call.h"

static const size_t spare_size = DIKE_CALL_MAX;

static struct dike_writer pop(struct dike_buffer_pool *buffers)
{
    pthread_mutex_lock(&buffers->lock);
    struct dike_writer writer =
        buffers->count > 0 ? buffers->kept[--buffers->count] : (struct dike_writer){0};
    pthread_mutex_unlock(&buffers->lock);
    return writer;
}

struct dike_writer dike_buffer_pool_take(struct dike_buffer_pool *buffers, size_t size)
{
    if (size < DIKE_CALL_DATA_MAX / 2)
        return (struct dike_writer){0};

    struct dike_writer writer = pop(buffers);
    if (!writer.data)
        dike_write_space(&writer, spare_size);
    writer.size = 0;
    return writer;
}

void dike_buffer_pool_give(struct dike_buffer_pool *buffers, struct dike_writer *writer)
{
    if (writer->capacity >= spare_size && !writer->failed) {
        pthread_mutex_lock(&buffers->lock);
        if (buffers->count < DIKE_BUFFER_POOL_MAX) {
            buffers->kept[buffers->count++] = *writer;
            *writer = (struct dike_writer){0};
        }
        pthread_mutex_unlock(&buffers->lock);
    }
    dike_writer_free(writer);
}

bool dike_buffer_pool_shed(struct dike_buffer_pool *buffers)
{
    struct dike_writer writer = pop(buffers);
    bool found = writer.data;

    dike_writer_free(&writer);
    return found;
}
