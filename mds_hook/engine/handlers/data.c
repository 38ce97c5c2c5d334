/* File contents that go through the engine, and the engine's part in those that do not. */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>

#include "mds_hook/engine/file/growth.h"
#include "mds_hook/engine/file/locks.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/engine/session/watch.h"
#include "mds_hook/store/appends.h"
#include "mds_hook/store/flush.h"
#include "mds_hook/store/io.h"
#include "protocol/payload.h"

enum {
    TAILS_MAX = 1024,
    /* libcephfs sends a request for each object of a hole, all at once. */
    PUNCH_SLICE = 1 << 30,
    PUNCH = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
};

/* libcephfs does not hold fallocate to the filesystem's max_file_size. This is the default one. */
static const uint64_t allocation_max = UINT64_C(1) << 40;

int dike_check_range(uint64_t offset, uint64_t length)
{
    return offset < DIKE_FLOCK_BYTE && length < DIKE_FLOCK_BYTE - offset ? 0 : -EFBIG;
}

static int readable_size(struct dike_call *call, struct ceph_statx *status, uint64_t *size)
{
    int result = dike_volume_stat(call->volume, call->file->inode->ceph, status);

    return result < 0 ? result : dike_growth_readable(call->file, status, size);
}

int dike_handle_read(struct dike_call *call)
{
    const struct dike_request *request = call->request;
    struct ceph_statx status;
    uint64_t size;

    if (request->length > DIKE_DATA_MAX)
        return -EINVAL;

    int result = readable_size(call, &status, &size);
    if (result < 0 || request->offset >= size || request->length == 0)
        return result;

    size_t length = MIN(request->length, size - request->offset);
    char *space = (char *)dike_write_space(&call->reply->data, length);
    if (!space)
        return -ENOMEM;
    result = dike_io_read(call->volume, call->file->ceph, (int64_t)request->offset, length, space);
    call->reply->data.size = result < 0 ? 0 : (size_t)result;
    return result < 0 ? result : 0;
}

static int write_native(struct dike_call *call, uint64_t offset, struct dike_bytes bytes)
{
    dike_growth_entangle(call->file);
    int status = dike_io_write(call->volume, call->file->ceph, (int64_t)offset, bytes.size,
                               (const char *)bytes.data);
    dike_growth_entangle(call->file);
    if (status < 0)
        return status;
    if ((size_t)status != bytes.size)
        return -EIO;
    return dike_flush_striped_size(call->volume, call->file->inode->ceph);
}

static int lock_writes(struct dike_call *call, enum dike_ilock_mode mode, struct dike_ilock **ilock)
{
    return dike_ilock_take(call->store->ilocks, DIKE_ILOCK_WRITES + call->file->inode->key.ino,
                           mode, ilock);
}

static int write_all(struct dike_call *call, uint64_t offset, struct dike_bytes bytes)
{
    struct dike_ilock *ilock = NULL;
    int status =
        call->store->quirks.cannot_allocate ? lock_writes(call, DIKE_ILOCK_SHARED, &ilock) : 0;

    if (status < 0)
        return status;
    status = write_native(call, offset, bytes);
    if (ilock)
        dike_ilock_release(ilock);
    return status;
}

/* Only a client of the first release gives a write an owner. */
static int note_for_first_release(const struct dike_call *call, uint64_t offset)
{
    const struct dike_rados_pool *rados = call->engine->config.rados;
    struct dike_append_note note = {call->caller.tid, call->request->owner,
                                    call->file->inode->key.ino, offset, call->request->data.size};

    return rados && note.token != 0 ? dike_appends_note(rados, &note) : 0;
}

static int intend_append(struct dike_call *call, uint64_t offset)
{
    struct dike_intent intent = {.kind = DIKE_INTENT_APPEND,
                                 .ino = call->file->inode->key.ino,
                                 .offset = offset,
                                 .size = call->request->data.size};

    if (call->request->sequence != 0)
        dike_intent_digest(&intent, call->request->data);

    int status = note_for_first_release(call, offset);
    return status < 0 ? status : dike_intent_begin(call, intent);
}

static int write_charged(struct dike_call *call, uint64_t offset, bool appends)
{
    struct dike_bytes bytes = call->request->data;
    struct dike_resize resize;
    int status = dike_check_range(offset, bytes.size);

    if (status == 0)
        status = dike_edit_before_write(call, &call->resolved);
    if (status == 0)
        status = dike_resize_begin(call, &call->resolved, offset + bytes.size, false, &resize);
    if (status < 0)
        return status;
    if (appends)
        status = intend_append(call, offset);
    if (status == 0)
        status = appends ? dike_intent_end(call, write_all(call, offset, bytes))
                         : write_all(call, offset, bytes);
    dike_resize_end(&resize);
    return status;
}

int dike_handle_write(struct dike_call *call)
{
    const struct dike_request *request = call->request;
    bool appends = request->flags & O_APPEND;
    struct ceph_statx status = {.stx_size = request->offset};
    int result = 0;

    if (request->data.size > DIKE_DATA_MAX)
        return -EINVAL;
    /* libcephfs's own O_APPEND is not atomic, even between its threads. */
    if (appends) {
        result = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
        if (result == 0)
            result = dike_volume_stat(call->volume, call->file->inode->ceph, &status);
    }
    if (result == 0 && request->data.size > 0)
        result = write_charged(call, status.stx_size, appends);
    call->reply->value = status.stx_size + request->data.size;
    return result;
}

int dike_handle_fsync(struct dike_call *call)
{
    int data_only = call->request->flags & 1;

    if (call->resolved.passing || call->file->inode->key.snap != 0)
        return 0;
    if (S_ISDIR(call->file->inode->type))
        return dike_io_sync_inode(call->volume, call->file->inode->ceph, data_only);

    /* Even fdatasync must keep a new size, which libcephfs would leave with its capabilities. */
    uint64_t state = (uint64_t)call->file->inode->resizes + 1;
    data_only = data_only && call->file->synced == state;

    int status = dike_io_fsync(call->volume, call->file->ceph, data_only);
    if (status == 0)
        call->file->synced = state;
    return status;
}

static int punch(struct dike_call *call, uint64_t offset, uint64_t end)
{
    struct ceph_statx status;
    int result = dike_volume_stat(call->volume, call->file->inode->ceph, &status);

    if (result < 0)
        return result;
    /* A hole beyond the end only sets the times. */
    end = MIN(end, MAX(status.stx_size, offset + 1));
    for (; result == 0 && offset < end; offset += PUNCH_SLICE)
        result = dike_io_fallocate(call->volume, call->file->ceph, PUNCH, (int64_t)offset,
                                   (int64_t)MIN(end - offset, PUNCH_SLICE));
    return result;
}

/*
 * Setting the size could undo another client's growth. A zero byte cannot, and overwrites nothing
 * as long as no other write comes between the look at the size and this one.
 */
static int grow_by_writing(struct dike_call *call, uint64_t end)
{
    struct ceph_statx status;
    struct dike_ilock *ilock;
    int result = lock_writes(call, DIKE_ILOCK_EXCLUSIVE, &ilock);

    if (result < 0)
        return result;
    result = dike_volume_stat(call->volume, call->file->inode->ceph, &status);
    if (result == 0 && status.stx_size < end)
        result = write_native(call, end - 1, (struct dike_bytes){(const uint8_t *)"", 1});
    dike_ilock_release(ilock);
    return result;
}

/* Makes the file at least `end` bytes long. CephFS cannot set space aside. */
static int grow(struct dike_call *call, uint64_t end)
{
    struct dike_resize resize;
    int status = dike_resize_begin(call, &call->resolved, end, false, &resize);

    if (status < 0)
        return status;
    /* Another engine may just have shrunk it, and no object would show the size after a crash. */
    resize.overwrite = false;
    status = call->store->quirks.cannot_allocate
                 ? grow_by_writing(call, end)
                 : dike_io_fallocate(call->volume, call->file->ceph, 0, 0, (int64_t)end);
    dike_resize_end(&resize);
    return status;
}

int dike_handle_fallocate(struct dike_call *call)
{
    const struct dike_request *request = call->request;
    uint32_t action = request->flags & ~(uint32_t)FALLOC_FL_KEEP_SIZE;
    bool grows = !(request->flags & FALLOC_FL_KEEP_SIZE);
    uint64_t end = request->offset + request->length;

    if (request->length == 0)
        return -EINVAL;
    if (action != 0 && action != FALLOC_FL_ZERO_RANGE && request->flags != PUNCH)
        return -EOPNOTSUPP;

    int status = dike_check_range(request->offset, request->length);
    if (status == 0 && grows && end > allocation_max)
        return dike_fail(call->error, -EFBIG, "fallocate reaches 1 TiB; go further with truncate");
    if (status == 0)
        status = dike_edit_before_write(call, &call->resolved);
    /* Growing comes first, so that a range beyond the quota is refused with its bytes intact. */
    if (status == 0 && grows)
        status = grow(call, end);
    if (status == 0 && action != 0)
        status = punch(call, request->offset, end);
    return status < 0 ? status : dike_flush_attributes(call->volume, call->file->inode->ceph);
}

int dike_handle_extent(struct dike_call *call)
{
    struct ceph_statx status;
    int result = readable_size(call, &status, &call->reply->value);

    return result < 0 ? result : dike_reply_attr(call, &call->resolved, &status);
}

static int check_tails(struct dike_call *call)
{
    const struct dike_request *request = call->request;
    struct dike_reader in = dike_reader_of(request->data);
    int status = dike_check_range(request->offset, request->length);

    for (size_t count = 1; in.left > 0 && !in.failed; count++) {
        struct dike_tail tail;

        dike_read_tail(&in, &tail);
        dike_reader_require(&in, count <= TAILS_MAX && tail.offset >= request->offset &&
                                     tail.offset - request->offset < request->length);
    }
    if (status == 0 && !dike_reader_done(&in))
        return dike_fail(call->error, -EINVAL,
                         "a range has at most %d last bytes, and each must lie in it", TAILS_MAX);
    return status;
}

/* The whole range is charged at once: half of one would read as zeros that nobody wrote. */
static int write_tails(struct dike_call *call)
{
    const struct dike_request *request = call->request;
    struct dike_resize resize;
    int status =
        dike_resize_begin(call, &call->resolved, request->offset + request->length, false, &resize);

    if (status < 0)
        return status;
    for (struct dike_reader in = dike_reader_of(request->data); status == 0 && in.left > 0;) {
        struct dike_tail tail;

        dike_read_tail(&in, &tail);
        status = write_all(call, tail.offset, (struct dike_bytes){&tail.byte, 1});
    }
    dike_resize_end(&resize);
    return status;
}

int dike_handle_prepare(struct dike_call *call)
{
    const struct dike_request *request = call->request;

    dike_sweep_enlist(call);

    int status = check_tails(call);
    if (status == 0)
        status = dike_edit_before_write(call, &call->resolved);
    if (status == 0)
        status = dike_growth_begin(call->file, request->offset, request->length,
                                   &call->reply->value, call->error);
    if (status < 0)
        return status;
    status = write_tails(call);
    dike_growth_end(call->file);
    /* The client gets no token, and writes the range through the engine or gives up. */
    if (status < 0)
        dike_growth_commit(call->file, call->reply->value);
    return status;
}

int dike_handle_commit(struct dike_call *call)
{
    return dike_growth_commit(call->file, call->request->offset);
}
