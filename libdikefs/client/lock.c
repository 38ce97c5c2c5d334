/* Record locks and flock. The engine never waits for a lock, so waiting is trying again. */
#include <errno.h>
#include <sys/file.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "libdikefs/client/file.h"
#include "protocol/payload.h"

enum {
    PAUSE_MAX_MS = 64
};

static int set_lock(struct dikefs_file *file, struct dike_request *request, bool wait)
{
    struct dike_error earlier = *dike_reason();
    struct dike_data *data = file->inode->mount->data;
    int64_t pause = 1;
    int status;

    /* The next holder must see our writes, and we must not read what we fetched before the lock. */
    dike_data_settle(data, file->inode->ino);
    while ((status = dike_file_call(file, request, NULL)) == -EAGAIN && wait) {
        *dike_reason() = earlier;
        dike_sleep_ms(pause);
        if (pause < PAUSE_MAX_MS)
            pause *= 2;
    }
    dike_data_settle(data, file->inode->ino);
    if (status == 0 && request->mode == F_UNLCK && file->stream)
        dike_stream_forgive(file->stream);
    return status;
}

static int get_lock(struct dikefs_file *file, struct dike_request *request, struct flock *lock)
{
    struct dike_reply reply;
    struct dike_lock found;

    int status = dike_file_call(file, request, &reply);
    if (status < 0)
        return status;
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply.data));
    dike_read_lock(&in, &found);
    if (!dike_reader_done(&in))
        return dike_reply_malformed(&reply);
    dike_writer_free(&reply.data);
    lock->l_type = (short)found.type;
    if (found.type != F_UNLCK) {
        lock->l_start = (off_t)found.offset;
        lock->l_len = (off_t)found.length;
        lock->l_pid = 0;
    }
    return 0;
}

int dikefs_lock(struct dikefs_file *file, uint64_t owner, int command, struct flock *lock)
{
    struct dike_request request = {.op = command == F_GETLK ? DIKE_OP_GETLK : DIKE_OP_SETLK,
                                   .owner = owner,
                                   .mode = (uint32_t)lock->l_type,
                                   .offset = (uint64_t)lock->l_start,
                                   .length = (uint64_t)lock->l_len};

    if (command != F_GETLK && command != F_SETLK && command != F_SETLKW)
        return dike_fail(dike_reason(), -EINVAL, "a lock takes F_GETLK, F_SETLK or F_SETLKW");
    if (lock->l_whence != SEEK_SET || lock->l_start < 0 || lock->l_len < -lock->l_start)
        return dike_fail(dike_reason(), -EINVAL, "the lock's range is not valid");
    if (lock->l_len < 0) {
        request.offset = (uint64_t)(lock->l_start + lock->l_len);
        request.length = (uint64_t)-lock->l_len;
    }
    if (command == F_GETLK)
        return get_lock(file, &request, lock);
    return set_lock(file, &request, command == F_SETLKW);
}

int dikefs_flock(struct dikefs_file *file, int operation)
{
    struct dike_request request = {.op = DIKE_OP_FLOCK};

    switch (operation & ~LOCK_NB) {
    case LOCK_SH:
        request.mode = F_RDLCK;
        break;
    case LOCK_EX:
        request.mode = F_WRLCK;
        break;
    case LOCK_UN:
        request.mode = F_UNLCK;
        break;
    default:
        return dike_fail(dike_reason(), -EINVAL, "flock takes LOCK_SH, LOCK_EX or LOCK_UN");
    }
    return set_lock(file, &request, !(operation & LOCK_NB));
}
