/* Reading, writing and sizing an open file. */
#include <errno.h>
#include <limits.h>
#include <unistd.h>

#include "libdikefs/client/file.h"
#include "libdikefs/session/session.h"

/* `barred` is the one access mode that does not allow the transfer. */
static int check_transfer(const struct dikefs_file *file, int barred, size_t size, int64_t offset)
{
    if ((file->flags & O_ACCMODE) == barred)
        return dike_fail(dike_reason(), -EBADF, "the file is not open for %s",
                         barred == O_WRONLY ? "reading" : "writing");
    if (S_ISDIR(file->inode->type))
        return dike_report(-EISDIR, NULL);
    if (!file->stream)
        return dike_fail(dike_reason(), -EINVAL, "it is not a regular file");
    if (offset < 0 || size > SSIZE_MAX || size > (uint64_t)(INT64_MAX - offset))
        return dike_fail(dike_reason(), -EINVAL, "the offset or size is out of range");
    /* A write that was taken now would fail later, perhaps after the lock had been given up. */
    if (barred == O_RDONLY)
        return dike_client_check_locks(file->inode->mount->backend, file->handle, dike_reason());
    return 0;
}

/* Ends a write of `size` bytes that gave `status`. */
static ssize_t finish_write(struct dikefs_file *file, size_t size, int status,
                            const struct dike_error *error)
{
    /* O_SYNC includes the bit of O_DSYNC. */
    if (dike_report(status, error) == 0 && (file->flags & O_DSYNC))
        status = dikefs_fsync(file, (file->flags & O_SYNC) != O_SYNC);
    return status < 0 ? status : (ssize_t)size;
}

ssize_t dikefs_pread(struct dikefs_file *file, void *buffer, size_t size, int64_t offset)
{
    struct dike_error error = {""};

    int status = check_transfer(file, O_WRONLY, size, offset);
    if (status < 0 || size == 0)
        return status;
    ssize_t result = dike_stream_read(file->stream, buffer, size, (uint64_t)offset, &error);
    return result < 0 ? dike_report((int)result, &error) : result;
}

ssize_t dikefs_pwrite(struct dikefs_file *file, const void *buffer, size_t size, int64_t offset)
{
    struct dike_error error = {""};

    int status = check_transfer(file, O_RDONLY, size, offset);
    if (status < 0 || size == 0)
        return status;
    status = dike_stream_write(file->stream, buffer, size, (uint64_t)offset, &error);
    return finish_write(file, size, status, &error);
}

static ssize_t append(struct dikefs_file *file, const void *buffer, size_t size, uint64_t *end)
{
    struct dike_error error = {""};

    int status = check_transfer(file, O_RDONLY, size, 0);
    if (status < 0 || size == 0)
        return status;
    status = dike_stream_append(file->stream, buffer, size, end, &error);
    return finish_write(file, size, status, &error);
}

ssize_t dikefs_append(struct dikefs_file *file, const void *buffer, size_t size)
{
    uint64_t end;

    return append(file, buffer, size, &end);
}

ssize_t dikefs_read(struct dikefs_file *file, void *buffer, size_t size)
{
    pthread_mutex_lock(&file->lock);
    ssize_t result = dikefs_pread(file, buffer, size, file->position);
    if (result > 0)
        file->position += result;
    pthread_mutex_unlock(&file->lock);
    return result;
}

ssize_t dikefs_write(struct dikefs_file *file, const void *buffer, size_t size)
{
    pthread_mutex_lock(&file->lock);
    uint64_t end = (uint64_t)file->position + size;
    ssize_t result = file->flags & O_APPEND ? append(file, buffer, size, &end)
                                            : dikefs_pwrite(file, buffer, size, file->position);
    if (result > 0)
        file->position = (int64_t)end;
    pthread_mutex_unlock(&file->lock);
    return result;
}

int64_t dikefs_lseek(struct dikefs_file *file, int64_t offset, int whence)
{
    struct stat attr = {0};
    int64_t position;

    if (whence != SEEK_SET && whence != SEEK_CUR && whence != SEEK_END)
        return dike_fail(dike_reason(), -EINVAL, "lseek takes SEEK_SET, SEEK_CUR or SEEK_END");
    int status = whence == SEEK_END ? dikefs_fstat(file, &attr) : 0;
    if (status < 0)
        return status;

    pthread_mutex_lock(&file->lock);
    int64_t origin = whence == SEEK_CUR ? file->position : attr.st_size;
    if (__builtin_add_overflow(origin, offset, &position) || position < 0)
        position = dike_fail(dike_reason(), -EINVAL, "the position is out of range");
    else
        file->position = position;
    pthread_mutex_unlock(&file->lock);
    return position;
}

int dikefs_fstat(struct dikefs_file *file, struct stat *attr)
{
    return dikefs_ll_getattr(file->inode, attr, file->as);
}

int dikefs_ftruncate(struct dikefs_file *file, int64_t size)
{
    if (!file->stream || (file->flags & O_ACCMODE) == O_RDONLY)
        return dike_fail(dike_reason(), -EINVAL, "the file is not open for writing");
    return dikefs_ll_setattr(file->inode, file, &(struct stat){.st_size = size}, DIKEFS_SET_SIZE,
                             NULL, file->as);
}

int dikefs_fallocate(struct dikefs_file *file, int mode, int64_t offset, int64_t length)
{
    struct dike_request request = {.op = DIKE_OP_FALLOCATE,
                                   .flags = (uint32_t)mode,
                                   .offset = (uint64_t)offset,
                                   .length = (uint64_t)length};

    if (offset < 0 || length <= 0)
        return dike_fail(dike_reason(), -EINVAL, "the offset or length is out of range");
    dike_data_settle(file->inode->mount->data, file->inode->ino);
    return dike_file_call(file, &request, NULL);
}

int dikefs_flush(struct dikefs_file *file)
{
    struct dike_error error = {""};

    return file->stream ? dike_report(dike_stream_flush(file->stream, &error), &error) : 0;
}

int dikefs_fsync(struct dikefs_file *file, int data_only)
{
    struct dike_request request = {.op = DIKE_OP_FSYNC, .flags = data_only != 0};

    /* fsync covers what was written through the inode's other open files too. */
    dike_data_settle(file->inode->mount->data, file->inode->ino);
    int status = dikefs_flush(file);
    return status < 0 ? status : dike_file_call(file, &request, NULL);
}
