/* libcephfs: fcntl locks, which belong to an owner within a mount. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "tests/support/memory/ceph.h"

struct memory_lock {
    const struct ceph_mount_info *mount;
    const Fh *file;
    uint64_t owner;
    uint64_t start;
    uint64_t end;
    short type;
    pid_t pid;
    struct memory_lock *next;
};

static struct memory_lock lock_of(const struct ceph_mount_info *mount, const Fh *file,
                                  const struct flock *range, uint64_t owner)
{
    return (struct memory_lock){.mount = mount,
                                .file = file,
                                .owner = owner,
                                .start = range->l_start,
                                .end = range->l_len == 0 ? UINT64_MAX
                                                         : (uint64_t)range->l_start + range->l_len,
                                .type = range->l_type,
                                .pid = range->l_pid};
}

static bool same_owner(const struct memory_lock *a, const struct memory_lock *b)
{
    return a->mount == b->mount && a->owner == b->owner;
}

static bool overlap(const struct memory_lock *a, const struct memory_lock *b)
{
    return a->start < b->end && b->start < a->end;
}

static const struct memory_lock *conflict(const Inode *inode, const struct memory_lock *wanted)
{
    for (const struct memory_lock *lock = inode->locks; lock; lock = lock->next) {
        if (wanted->type != F_UNLCK && overlap(lock, wanted) && !same_owner(lock, wanted) &&
            (lock->type == F_WRLCK || wanted->type == F_WRLCK))
            return lock;
    }
    return NULL;
}

static void add(Inode *inode, struct memory_lock lock, uint64_t start, uint64_t end)
{
    if (start >= end || lock.type == F_UNLCK)
        return;
    lock.start = start;
    lock.end = end;
    lock.next = inode->locks;
    inode->locks = sim_allocate(sizeof(lock));
    *inode->locks = lock;
}

static void set(Inode *inode, const struct memory_lock *wanted)
{
    struct memory_lock *old = inode->locks;

    inode->locks = NULL;
    for (struct memory_lock *next; old; old = next) {
        if (same_owner(old, wanted) && overlap(old, wanted)) {
            add(inode, *old, old->start, wanted->start);
            add(inode, *old, wanted->end, old->end);
        } else {
            add(inode, *old, old->start, old->end);
        }
        next = old->next;
        free(old);
    }
    add(inode, *wanted, wanted->start, wanted->end);
    sim_wake(inode);
}

void memory_unlock(Inode *inode, const struct ceph_mount_info *mount, const Fh *file)
{
    for (struct memory_lock **at = &inode->locks, *lock; (lock = *at);) {
        if (lock->mount == mount && (!file || lock->file == file)) {
            *at = lock->next;
            free(lock);
            sim_wake(inode);
        } else {
            at = &lock->next;
        }
    }
}

int ceph_ll_setlk(struct ceph_mount_info *cmount, Fh *fh, struct flock *fl, uint64_t owner,
                  int sleep)
{
    struct memory_lock wanted = lock_of(cmount, fh, fl, owner);

    MEMORY_STEP(cmount);
    while (!memory_cut_off(cmount) && conflict(fh->inode, &wanted)) {
        if (!sleep)
            return -EAGAIN;
        /* Nothing announces that the waiter's own process has died. */
        sim_wait(fh->inode, sim_now() + SIM_SECOND);
    }
    if (memory_cut_off(cmount))
        return -ESHUTDOWN;
    set(fh->inode, &wanted);
    sim_trace("lock of type %d at %#jx", wanted.type, (uintmax_t)wanted.start);
    return MEMORY_STEP(cmount);
}

int ceph_ll_getlk(struct ceph_mount_info *cmount, Fh *fh, struct flock *fl, uint64_t owner)
{
    struct memory_lock wanted = lock_of(cmount, fh, fl, owner);

    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;

    const struct memory_lock *lock = conflict(fh->inode, &wanted);

    fl->l_type = F_UNLCK;
    if (lock)
        *fl = (struct flock){.l_type = lock->type,
                             .l_start = (off_t)lock->start,
                             .l_len = lock->end == UINT64_MAX ? 0 : lock->end - lock->start,
                             .l_pid = lock->pid};
    return 0;
}
