/* fcntl and flock locks. ceph-mds keeps them, so they hold between engines and native clients. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/file/locks.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/engine/session/reclaim.h"
#include "mds_hook/engine/session/watch.h"
#include "mds_hook/store/io.h"
#include "protocol/payload.h"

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
                               (uint64_t)(range->l_start + range->l_len), (uint32_t)range->l_type};
}

/*
 * An owner's locks on an inode are one set, whichever files it took them through. This copies what
 * it has through the session's other files to `found`, or with that NULL takes `range` from them.
 */
static int visit_other_files(struct dike_call *call, struct dike_range range,
                             struct dike_ranges *found)
{
    int status = 0;

    if (call->file->inode->opens == 1 || call->request->op == DIKE_OP_FLOCK)
        return 0;
    pthread_mutex_lock(&call->session->lock);
    for (struct dike_file *file = call->session->files; file && status == 0; file = file->hh.next) {
        if (file == call->file || file->inode != call->file->inode || !file->swept)
            continue;
        pthread_mutex_lock(&file->lock);
        if (found) {
            status = dike_ranges_add_within(found, &file->locks, range);
        } else if ((status = dike_ranges_reserve(&file->locks)) == 0) {
            dike_account_refund_locks(file->account, file->recallable,
                                      -dike_ranges_growth(&file->locks, range, false));
            dike_ranges_set(&file->locks, range, false);
        }
        pthread_mutex_unlock(&file->lock);
    }
    pthread_mutex_unlock(&call->session->lock);
    return status;
}

static int set_range(const struct dike_call *call, struct dike_range range, uint32_t type,
                     pid_t pid)
{
    struct flock lock = {.l_type = (short)type,
                         .l_start = (off_t)range.start,
                         .l_len = (off_t)(range.end - range.start),
                         .l_pid = pid};

    return dike_io_setlk(call->volume, call->file->ceph, &lock, range.owner ^ call->session->secret,
                         0);
}

/* Gives back what `range` has added to `before`, without letting go of the rest for a moment. */
static void take_back(const struct dike_call *call, struct dike_range range, pid_t pid,
                      const struct dike_ranges *before)
{
    for (uint64_t at = range.start; at < range.end;) {
        struct dike_range part = {range.owner, at, range.end, F_UNLCK};

        for (size_t i = 0; i < before->count && part.type == F_UNLCK; i++) {
            const struct dike_range *held = &before->items[i];

            if (held->start <= at && at < held->end)
                part = (struct dike_range){range.owner, at, held->end, held->type};
            else if (held->start > at)
                part.end = MIN(part.end, held->start);
        }
        if (part.type != F_WRLCK)
            set_range(call, part, part.type, pid);
        at = part.end;
    }
}

static bool gains(const struct dike_call *call, struct dike_range range,
                  const struct dike_ranges *before)
{
    if (range.type != F_RDLCK)
        return range.type != F_UNLCK;
    return (call->request->flags & DIKE_LOCK_RECLAIM) || !dike_ranges_cover(before, range);
}

/* Hold the file's lock. `before` is what the owner has of the range. */
static int set_if_admitted(struct dike_call *call, struct dike_range range, pid_t pid,
                           const struct dike_ranges *before)
{
    bool asks = gains(call, range, before);
    /* With one try after another, a guest could keep a writer from reclaiming. */
    int status = asks && call->file->read_only ? dike_reclaim_admit(call) : 0;

    if (status == 0)
        status = set_range(call, range, range.type, pid);
    /* ceph-mds may have granted the range only because an engine died. */
    if (status == 0 && asks && (status = dike_reclaim_admit(call)) < 0)
        take_back(call, range, pid, before);
    return status;
}

static int set_locked(struct dike_call *call, struct flock *range, uint64_t owner,
                      struct dike_ranges *before)
{
    struct dike_file *file = call->file;
    bool locking = range->l_type != F_UNLCK;
    /* The sweeper undoes this XOR, as owner_of() does for a client's owner. */
    struct dike_range counted = range_of(range, owner ^ call->session->secret);
    int64_t growth = dike_ranges_growth(&file->locks, counted, locking);

    if (file->locks.count == 0) {
        if (file->recallable != file->read_only)
            dike_reclaim_unnote(call->session, file, false);
        file->recallable = file->read_only;
        file->recalled_at = 0;
    }
    range->l_pid = file->recallable ? DIKE_RECALLABLE_PID : 0;

    int status = file->ended ? -ENOLCK : dike_ranges_reserve(&file->locks);
    if (status == 0)
        status = dike_ranges_add_within(before, &file->locks, counted);
    if (status == 0 && locking)
        status = dike_reclaim_note(call);
    if (status == 0)
        status = dike_account_charge_locks(file->account, file->recallable, growth, call->error);
    if (status < 0)
        return status;
    status = set_if_admitted(call, counted, range->l_pid, before);
    if (status == 0)
        dike_ranges_set(&file->locks, counted, locking);
    else
        dike_account_refund_locks(file->account, file->recallable, growth);
    return status;
}

static int set_when_admitted(struct dike_call *call, struct flock *range, uint64_t owner)
{
    struct dike_range counted = range_of(range, owner ^ call->session->secret);
    struct dike_ranges before = {0};
    int status;

    for (;;) {
        before.count = 0;
        status = visit_other_files(call, counted, &before);
        pthread_mutex_lock(&call->file->lock);
        if (status == 0)
            status = set_locked(call, range, owner, &before);
        pthread_mutex_unlock(&call->file->lock);

        bool waits =
            status == -EINPROGRESS || (status == -EAGAIN && dike_reclaim_should_wait(call));
        if (!waits || (status = dike_continuity_pause(call)) < 0)
            break;
    }
    if (status == 0)
        visit_other_files(call, counted, NULL);
    free(before.items);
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
    int status = dike_io_getlk(call->volume, call->file->ceph, &range, owner);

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
    status = set_when_admitted(call, range, owner);
    if (!locking || read_only)
        return status;
    if (status == 0)
        dike_recall_satisfy(&call->engine->recalls, call->file->inode->key.ino,
                            range_of(range, owner));
    return status == -EAGAIN ? recall(call, *range, owner) : status;
}

/* A range that is free may be one that a client is about to reclaim. */
static int test(struct dike_call *call, Fh *ceph, struct flock *range)
{
    const struct flock wanted = *range;
    int status;

    do {
        *range = wanted;
        status = dike_io_getlk(call->volume, ceph, range, owner_of(call));
        if (status == 0 && range->l_type == F_UNLCK)
            status = dike_reclaim_admit(call);
    } while (status == -EINPROGRESS && (status = dike_continuity_pause(call)) == 0);
    return status;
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
            status = test(call, ceph, &range);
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
