/* fcntl and flock locks. ceph-mds keeps them, so they hold between engines and native clients. */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>

#include "mds_hook/engine/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/locks.h"
#include "mds_hook/engine/sweep.h"
#include "mds_hook/ops/payload.h"

static int read_type(const struct dike_call *call, struct flock *range)
{
    uint32_t type = call->request->mode;

    if (type != F_RDLCK && type != F_WRLCK && type != F_UNLCK)
        return -EINVAL;
    *range = (struct flock){.l_type = (short)type};
    return 0;
}

/* Whatever lies beyond the bytes that clients can lock falls on the last of them. */
static int read_range(const struct dike_call *call, struct flock *range)
{
    uint64_t start = MIN(call->request->offset, DIKE_FLOCK_BYTE - 1);
    uint64_t room = DIKE_FLOCK_BYTE - start;
    int status = read_type(call, range);

    if (status < 0)
        return status;
    range->l_start = (off_t)start;
    range->l_len = (off_t)(call->request->length == 0 ? room : MIN(call->request->length, room));
    return 0;
}

/* The secret keeps a client from naming another session's owner. */
static uint64_t owner_of(const struct dike_call *call)
{
    return call->request->owner ^ call->session->secret;
}

static struct dike_range range_of(const struct flock *range, uint64_t owner)
{
    return (struct dike_range){owner, (uint64_t)range->l_start,
                               (uint64_t)(range->l_start + range->l_len)};
}

static int set_locked(struct dike_call *call, struct flock *range, uint64_t owner)
{
    struct dike_file *file = call->file;
    bool locking = range->l_type != F_UNLCK;
    /* The sweeper undoes this XOR, as owner_of() does for a client's owner. */
    struct dike_range counted = range_of(range, owner ^ call->session->secret);
    int64_t growth = dike_ranges_growth(&file->locks, counted, locking);

    if (file->locks.count == 0) {
        file->recallable = file->read_only;
        file->recalled_at = 0;
    }
    range->l_pid = file->recallable ? DIKE_RECALLABLE_PID : 0;

    int status = file->ended ? -ENOLCK : dike_ranges_reserve(&file->locks);
    if (status == 0)
        status = dike_account_charge_locks(file->account, file->recallable, growth, call->error);
    if (status < 0)
        return status;
    status = ceph_ll_setlk(call->ceph, file->ceph, range, owner, 0);
    if (status == 0)
        dike_ranges_set(&file->locks, counted, locking);
    else
        dike_account_refund_locks(file->account, file->recallable, growth);
    return status;
}

/* Without this, a guest could keep a writer out with one short lock after another. */
static int give_way(struct dike_call *call, const struct flock *range)
{
    int stands = dike_recall_stands(&call->engine->recalls, call->file->inode->key.ino,
                                    range->l_start == DIKE_FLOCK_BYTE);

    return stands > 0 ? -EAGAIN : stands;
}

/* For a writer's lock that was refused. */
static int recall(struct dike_call *call, struct flock range, uint64_t owner)
{
    struct dike_range wanted = range_of(&range, owner);
    int status = ceph_ll_getlk(call->ceph, call->file->ceph, &range, owner);

    if (status == 0 && range.l_type != F_UNLCK && range.l_pid == DIKE_RECALLABLE_PID)
        status = dike_recall_raise(&call->engine->recalls, call->file->inode->key.ino, wanted);
    return status < 0 ? status : -EAGAIN;
}

static int set(struct dike_call *call, struct flock *range, uint64_t owner)
{
    Fh *ceph;

    /* Nobody can write in a snapshot, and ceph-mds keeps no locks there. */
    if (call->file->inode->key.snap != 0)
        return 0;

    bool locking = range->l_type != F_UNLCK;
    bool read_only = call->file->read_only;
    int status = dike_file_lockable(call->file, &ceph);
    if (status == 0 && locking && read_only)
        status = give_way(call, range);
    if (status < 0)
        return status;
    dike_sweep_enlist(call);
    pthread_mutex_lock(&call->file->lock);
    status = set_locked(call, range, owner);
    pthread_mutex_unlock(&call->file->lock);
    if (!locking || read_only)
        return status;
    if (status == 0)
        dike_recall_satisfy(&call->engine->recalls, call->file->inode->key.ino,
                            range_of(range, owner));
    return status == -EAGAIN ? recall(call, *range, owner) : status;
}

int dike_handle_getlk(struct dike_call *call)
{
    struct dike_lock lock = {.type = F_UNLCK};
    struct flock range;
    Fh *ceph;

    int status = read_range(call, &range);
    if (status < 0 || range.l_type == F_UNLCK)
        return -EINVAL;
    if (call->file->inode->key.snap == 0) {
        status = dike_file_lockable(call->file, &ceph);
        if (status == 0)
            status = ceph_ll_getlk(call->ceph, ceph, &range, owner_of(call));
        if (status < 0)
            return status;
        lock.type = (uint32_t)range.l_type;
    }
    if (lock.type != F_UNLCK) {
        lock.offset = (uint64_t)range.l_start;
        lock.length = range.l_len >= DIKE_FLOCK_BYTE - range.l_start ? 0 : (uint64_t)range.l_len;
    }
    dike_write_lock(&call->reply->data, &lock);
    return 0;
}

int dike_handle_setlk(struct dike_call *call)
{
    struct flock range;
    int status = read_range(call, &range);

    if (status < 0)
        return status;

    unsigned needed = range.l_type == F_RDLCK ? R_OK : range.l_type == F_WRLCK ? W_OK : 0;
    if (needed & ~call->file->rights)
        return dike_fail(call->error, -EBADF, "the file is not open for %s",
                         needed == W_OK ? "writing" : "reading");
    return set(call, &range, owner_of(call));
}

int dike_handle_flock(struct dike_call *call)
{
    struct flock range;
    int status = read_type(call, &range);

    if (status < 0)
        return status;
    range.l_start = DIKE_FLOCK_BYTE;
    range.l_len = 1;
    return set(call, &range, call->file->lock_owner);
}
