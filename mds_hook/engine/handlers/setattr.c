/* chmod, chown, truncate and utimes. */
#include <errno.h>

#include "mds_hook/engine/audit/events.h"
#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/policy/change.h"
#include "mds_hook/store/flush.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/times.h"

static struct timespec time_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return now;
}

int dike_truncate(struct dike_call *call, struct dike_resolved *file, uint64_t size)
{
    struct dike_resize resize;
    int status = dike_edit_before_write(call, file);

    if (status == 0)
        status = dike_resize_begin(call, file, size, true, &resize);
    if (status < 0)
        return status;

    struct ceph_statx values = {.stx_size = size, .stx_mtime = time_now()};
    status = dike_io_setattr(call->volume, file->inode->ceph, &values,
                             CEPH_SETATTR_SIZE | CEPH_SETATTR_MTIME);
    dike_resize_end(&resize);
    if (status == 0)
        dike_event_truncation(call, file->access.path, size);
    /* Nobody else would ever empty a deleted file that is not open. */
    dike_resize_reap(call, file);
    return status;
}

static bool time_valid(struct timespec time)
{
    return time.tv_nsec >= 0 && time.tv_nsec < 1000000000;
}

static int check_values(const struct dike_request *request)
{
    uint32_t flags = request->flags;

    if ((flags &
         ~(uint32_t)(DIKE_SET_ENTRY | DIKE_SET_TIMES | DIKE_SET_TIMES_NOW | DIKE_SET_SIZE)) ||
        ((flags & DIKE_SET_ATIME) && !time_valid(request->atime)) ||
        ((flags & DIKE_SET_MTIME) && !time_valid(request->mtime)))
        return -EINVAL;
    return flags & DIKE_SET_SIZE ? dike_check_range(request->length, 0) : 0;
}

/* CephFS keeps seconds in 32 bits without a sign. Like Linux, take the nearest time that fits. */
static struct timespec storable(struct timespec time)
{
    if (time.tv_sec < 0 || time.tv_sec > UINT32_MAX)
        return (struct timespec){.tv_sec = time.tv_sec < 0 ? 0 : UINT32_MAX};
    return time;
}

static int set_times(struct dike_call *call, uint32_t flags)
{
    struct timespec now = time_now();
    struct ceph_statx values = {
        .stx_atime = flags & DIKE_SET_ATIME_NOW ? now : storable(call->request->atime),
        .stx_mtime = flags & DIKE_SET_MTIME_NOW ? now : storable(call->request->mtime),
    };
    int mask = (flags & (DIKE_SET_ATIME | DIKE_SET_ATIME_NOW) ? CEPH_SETATTR_ATIME : 0) |
               (flags & (DIKE_SET_MTIME | DIKE_SET_MTIME_NOW) ? CEPH_SETATTR_MTIME : 0);

    return dike_times_set(call->resolved.inode, &values, mask);
}

static int work_out_entry(struct dike_call *call, struct dike_entry *entry, bool *changes)
{
    const struct dike_access *access = &call->resolved.access;
    const struct dike_request *request = call->request;
    struct dike_edit edit = {request->flags & DIKE_SET_ENTRY, request->mode, request->uid,
                             request->gid};

    *entry = dike_scope_entry(access, DIKE_SCOPE_INODE);

    int status = dike_change_entry(access, DIKE_SCOPE_INODE, &edit, entry, call->error);
    *changes = !dike_entry_equal(entry, &access->entry) || dike_access_bound(access) == 0;
    return status;
}

/* tar and rsync mostly ask for what the inode already has, which needs no lock and no record. */
static int check_entry(struct dike_call *call, struct dike_entry *entry, bool *changes)
{
    int status = work_out_entry(call, entry, changes);

    if (status < 0 || !*changes)
        return status;
    status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    return status < 0 ? status : work_out_entry(call, entry, changes);
}

int dike_handle_setattr(struct dike_call *call)
{
    uint32_t flags = call->request->flags;
    struct dike_entry entry;
    bool changes = false;

    int status = check_values(call->request);
    if (status == 0 && (flags & DIKE_SET_ENTRY))
        status = check_entry(call, &entry, &changes);
    if (status < 0)
        return status;

    call->quiet = !changes;
    if (changes) {
        status = dike_edit_entry(call, &call->resolved, DIKE_SCOPE_INODE, &entry, false);
        if (status == 0)
            status = dike_resolve(call, call->resolved.inode, DIKE_CURRENT, &call->resolved);
    }
    if (status == 0 && (flags & DIKE_SET_SIZE))
        status = dike_truncate(call, &call->resolved, call->request->length);
    /* With no time to set, this still moves the change time. */
    if (status == 0 &&
        ((flags & (DIKE_SET_TIMES | DIKE_SET_TIMES_NOW)) || (flags & DIKE_SET_ENTRY && !changes)))
        status = set_times(call, flags);
    if (status == 0 && (flags & (DIKE_SET_TIMES | DIKE_SET_TIMES_NOW | DIKE_SET_SIZE)))
        status = dike_flush_attributes(call->volume, call->resolved.inode->ceph);
    return status < 0 ? status : dike_reply_attr(call, &call->resolved, NULL);
}
