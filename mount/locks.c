/* fcntl and flock locks. The engine never waits, so a waiting request asks again and again. */
#include <errno.h>
#include <sys/file.h>

#include "common/base/clock.h"
#include "mount/call.h"
#include "mount/dentries.h"
#include "mount/handle.h"
#include "mount/handlers.h"

enum {
    PAUSE_MAX_MS = 32
};

/* Returns true, after a pause, if a request that may wait should ask again. */
static bool wait_for_turn(fuse_req_t request, int *status, int64_t *pause)
{
    struct dike_mount_state *mount = fuse_req_userdata(request);

    if (*status != -EAGAIN)
        return false;
    dike_sleep_ms(*pause);
    if (*pause < PAUSE_MAX_MS)
        *pause *= 2;
    if (!fuse_req_interrupted(request) && !mount->ending)
        return true;
    *status = -EINTR;
    return false;
}

/*
 * Programs expect a lock to carry the data with it. So changed pages of a mapping are written back
 * before unlocking, and what the kernel has cached is dropped after locking.
 */
static void before_unlocking(fuse_req_t request, fuse_ino_t id)
{
    dike_node_drop_pages(fuse_req_userdata(request), id);
}

static void after_locking(fuse_req_t request, fuse_ino_t id)
{
    dike_node_drop_pages(fuse_req_userdata(request), id);
    dike_handles_expire(fuse_req_userdata(request));
    dike_dentries_expire_all(fuse_req_userdata(request));
}

static void on_getlk(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info,
                     struct flock *lock)
{
    int status = dikefs_lock(dike_mount_handle_of(info)->file, info->lock_owner, F_GETLK, lock);

    (void)id;
    lock->l_pid = 0;
    if (status < 0)
        dike_reply_status(request, status);
    else
        fuse_reply_lock(request, lock);
}

static void on_setlk(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info,
                     struct flock *lock, int waits)
{
    bool unlocks = lock->l_type == F_UNLCK;
    int64_t pause = 1;
    int status;

    if (unlocks)
        before_unlocking(request, id);
    else
        dike_mount_handle_note_lock(dike_mount_handle_of(info));
    do
        status = dikefs_lock(dike_mount_handle_of(info)->file, info->lock_owner, F_SETLK, lock);
    while (waits && wait_for_turn(request, &status, &pause));
    if (status == 0 && !unlocks)
        after_locking(request, id);
    dike_reply_status(request, status);
}

static void on_flock(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info, int operation)
{
    bool unlocks = operation & LOCK_UN;
    int64_t pause = 1;
    int status;

    if (unlocks)
        before_unlocking(request, id);
    do
        status = dikefs_flock(dike_mount_handle_of(info)->file, operation | LOCK_NB);
    while (!(operation & LOCK_NB) && wait_for_turn(request, &status, &pause));
    if (status == 0 && !unlocks)
        after_locking(request, id);
    dike_reply_status(request, status);
}

void dike_handle_locks(struct fuse_lowlevel_ops *handlers)
{
    handlers->getlk = on_getlk;
    handlers->setlk = on_setlk;
    handlers->flock = on_flock;
}
