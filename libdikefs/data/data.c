/* The life of a mount's data path, its inodes and its streams. */
#include <errno.h>

#include "libdikefs/data/data.h"
#include "libdikefs/data/state.h"

int dike_data_create(struct dike_backend *backend, const struct dike_profile *profile,
                     struct dike_login *login, struct dike_data **data, struct dike_error *error)
{
    struct dike_data *made = malloc(sizeof(*made));

    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    *made = (struct dike_data){
        .servers = {.backend = backend, .login = login, .buffers = &made->buffers},
        .buffers = {.lock = PTHREAD_MUTEX_INITIALIZER},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .work = PTHREAD_COND_INITIALIZER,
        .progress = PTHREAD_COND_INITIALIZER,
    };

    bool has_osds = !profile->direct && !profile->keyless;
    int status = has_osds ? dike_osds_create(profile, &made->servers.osds, error) : 0;
    if (status < 0)
        free(made);
    else
        *data = made;
    return status;
}

void dike_data_destroy(struct dike_data *data)
{
    if (!data)
        return;
    dike_workers_stop(data);
    while (dike_buffer_pool_shed(&data->buffers))
        continue;
    dike_osds_destroy(data->servers.osds);
    free(data);
}

static struct dike_stream_inode *find_inode(struct dike_data *data, uint64_t ino)
{
    struct dike_stream_inode *inode;

    HASH_FIND(hh, data->inodes, &ino, sizeof(ino), inode);
    return inode;
}

static struct dike_stream_inode *get_inode(struct dike_data *data, uint64_t ino)
{
    struct dike_stream_inode *inode = find_inode(data, ino);

    if (!inode) {
        inode = calloc(1, sizeof(*inode));
        if (!inode)
            return NULL;
        inode->ino = ino;
        HASH_ADD(hh, data->inodes, ino, sizeof(inode->ino), inode);
        if (!inode->hh.tbl) {
            free(inode);
            return NULL;
        }
    }
    inode->references++;
    return inode;
}

static void put_inode(struct dike_data *data, struct dike_stream_inode *inode)
{
    if (--inode->references > 0)
        return;
    HASH_DEL(data->inodes, inode);
    free(inode);
}

void dike_data_settle(struct dike_data *data, uint64_t ino)
{
    pthread_mutex_lock(&data->lock);
    struct dike_stream_inode *inode = find_inode(data, ino);
    if (inode) {
        inode->references++;
        dike_batches_drain(data, inode);
        dike_chunks_forget(data, inode, NULL);
        inode->landed_end = 0; /* the caller may be about to shrink it */
        put_inode(data, inode);
    }
    pthread_mutex_unlock(&data->lock);
}

int dike_stream_open(struct dike_data *data, const struct dike_user *as, uint64_t file, int flags,
                     const struct dike_attr *attr, struct dike_stream **stream,
                     struct dike_error *error)
{
    struct dike_stream *made = calloc(1, sizeof(*made));

    if (!made || dike_file_io_init(&made->io, &data->servers, as, file) < 0)
        goto no_memory;
    made->data = data;
    made->flags = flags;
    made->size_hint = attr->size;

    pthread_mutex_lock(&data->lock);
    made->inode = get_inode(data, attr->ino);
    if (made->inode && attr->snap == 0)
        made->inode->landed_end = attr->size;
    pthread_mutex_unlock(&data->lock);
    if (!made->inode)
        goto no_memory;
    *stream = made;
    return 0;

no_memory:
    if (made)
        dike_file_io_clear(&made->io);
    free(made);
    return dike_fail(error, -ENOMEM, "out of memory");
}

int dike_stream_close(struct dike_stream *stream, struct dike_error *error)
{
    struct dike_data *data = stream->data;
    int status = dike_stream_flush(stream, error);

    pthread_mutex_lock(&data->lock);
    dike_chunks_forget(data, stream->inode, stream);
    while (stream->transfers > 0)
        pthread_cond_wait(&data->progress, &data->lock);
    put_inode(data, stream->inode);
    pthread_mutex_unlock(&data->lock);

    dike_file_io_clear(&stream->io);
    free(stream);
    return status;
}
