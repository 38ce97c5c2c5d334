#include "mds_hook/store/times.h"

#include <fcntl.h>

#include "common/base/clock.h"

enum {
    /* Far longer than libcephfs takes to tell ceph-mds of a chosen time. */
    CHOSEN_MS = 600 * 1000,
    /* How far ahead another engine's clock may be. */
    SKEW_SECONDS = 60,
};

/* Folders share a slot, which costs some of them a needless mending. */
static atomic_int_least64_t *slot_of(const struct dike_inode *folder)
{
    return &folder->inodes
                ->chosen_until[folder->key.ino % DIKE_COUNT(folder->inodes->chosen_until)];
}

int dike_times_set(struct dike_inode *inode, struct ceph_statx *values, int mask)
{
    const struct dike_volume *volume = inode->inodes->volume;

    if (S_ISDIR(inode->type) && mask != 0)
        *slot_of(inode) = dike_uptime_ms() + CHOSEN_MS;
    return ceph_ll_setattr(volume->ceph, inode->ceph, values, mask, volume->root);
}

static bool earlier(struct timespec a, struct timespec b)
{
    return a.tv_sec != b.tv_sec ? a.tv_sec < b.tv_sec : a.tv_nsec < b.tv_nsec;
}

void dike_times_mend(struct dike_inode *folder, struct timespec since)
{
    const struct dike_volume *volume = folder->inodes->volume;
    struct ceph_statx cached;
    struct timespec now;

    if (ceph_ll_getattr(volume->ceph, folder->ceph, &cached, CEPH_STATX_MTIME | CEPH_STATX_CTIME,
                        AT_STATX_DONT_SYNC, volume->root) < 0 ||
        earlier(cached.stx_ctime, since))
        return;

    /*
     * The cached time also lags, harmlessly, while other engines work in the folder. To set it then
     * makes all of them wait for Ceph's journal, and after a utimes that lasts until they pause.
     */
    bool chosen = dike_uptime_ms() < *slot_of(folder);
    clock_gettime(CLOCK_REALTIME, &now);
    if (cached.stx_mtime.tv_sec > now.tv_sec + SKEW_SECONDS ||
        (chosen && earlier(now, cached.stx_mtime)))
        cached.stx_mtime = now;
    else if (chosen && earlier(cached.stx_mtime, since))
        cached.stx_mtime = cached.stx_ctime;
    else
        return;
    dike_times_set(folder, &cached, CEPH_SETATTR_MTIME);
}
