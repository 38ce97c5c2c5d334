#include "libdikefs/data/spares.h"

#include "common/ticket/call.h"

static const size_t spare_size = DIKE_CALL_MAX;

static struct dike_writer pop(struct dike_spares *spares)
{
    pthread_mutex_lock(&spares->lock);
    struct dike_writer writer =
        spares->count > 0 ? spares->kept[--spares->count] : (struct dike_writer){0};
    pthread_mutex_unlock(&spares->lock);
    return writer;
}

struct dike_writer dike_spares_take(struct dike_spares *spares, size_t size)
{
    if (size < DIKE_CALL_DATA_MAX / 2)
        return (struct dike_writer){0};

    struct dike_writer writer = pop(spares);
    if (!writer.data)
        dike_write_space(&writer, spare_size);
    writer.size = 0;
    return writer;
}

void dike_spares_give(struct dike_spares *spares, struct dike_writer *writer)
{
    if (writer->capacity >= spare_size && !writer->failed) {
        pthread_mutex_lock(&spares->lock);
        if (spares->count < DIKE_SPARES_MAX) {
            spares->kept[spares->count++] = *writer;
            *writer = (struct dike_writer){0};
        }
        pthread_mutex_unlock(&spares->lock);
    }
    dike_writer_free(writer);
}

bool dike_spares_shed(struct dike_spares *spares)
{
    struct dike_writer writer = pop(spares);
    bool found = writer.data;

    dike_writer_free(&writer);
    return found;
}
