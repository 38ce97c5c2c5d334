/* libcephfs: open files and their bytes. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "tests/support/memory/ceph.h"

#define FILE_SIZE_MAX (UINT64_C(1) << 40)

enum {
    PAGE = 4096
};

static struct table_row *page_at(Inode *inode, uint64_t offset, bool make)
{
    char key[24];

    snprintf(key, sizeof(key), "%" PRIx64, offset - offset % PAGE);

    struct table_row *page = table_find(&inode->pages, key);

    return page || !make ? page : table_set(&inode->pages, key, NULL, PAGE);
}

static void zero(Inode *inode, uint64_t from, uint64_t to)
{
    for (struct table_row *page = inode->pages.rows; page; page = page->next) {
        uint64_t base = strtoull(page->key, NULL, 16);
        uint64_t start = MAX(from, base);
        uint64_t end = MIN(to, base + PAGE);

        if (start < end)
            memset(page->value + (start - base), 0, end - start);
    }
}

void memory_truncate(Inode *inode, uint64_t size)
{
    zero(inode, size, UINT64_MAX);
    inode->status.stx_size = size;
}

Fh *memory_open(struct ceph_mount_info *mount, Inode *inode, int flags)
{
    Fh *file = sim_allocate(sizeof(*file));

    file->flags = flags;
    memory_give(mount, inode, &file->inode, NULL);
    return file;
}

int ceph_ll_open(struct ceph_mount_info *cmount, Inode *in, int flags, Fh **fh,
                 const UserPerm *perms)
{
    (void)perms;
    sim_require(!(flags & (O_TRUNC | O_APPEND)));
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;
    *fh = memory_open(cmount, in, flags);
    return 0;
}

int ceph_ll_close(struct ceph_mount_info *cmount, Fh *filehandle)
{
    int status = MEMORY_STEP(cmount);

    if (status == 0)
        memory_unlock(filehandle->inode, cmount, filehandle);
    ceph_ll_put(cmount, filehandle->inode);
    free(filehandle);
    return status;
}

int ceph_ll_read(struct ceph_mount_info *cmount, Fh *filehandle, int64_t off, uint64_t len,
                 char *buf)
{
    Inode *inode = filehandle->inode;

    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;
    if ((filehandle->flags & O_ACCMODE) == O_WRONLY)
        return -EBADF;

    uint64_t end = MAX(MIN(off + len, inode->status.stx_size), (uint64_t)off);

    for (uint64_t at = off, size; at < end; at += size, buf += size) {
        const struct table_row *page = page_at(inode, at, false);

        size = MIN(end - at, PAGE - at % PAGE);
        if (page)
            memcpy(buf, page->value + at % PAGE, size);
        else
            memset(buf, 0, size);
    }
    return (int)(end - off);
}

/* Each object is a step of its own, so a crash can tear a write between two. */
int ceph_ll_write(struct ceph_mount_info *cmount, Fh *filehandle, int64_t off, uint64_t len,
                  const char *data)
{
    Inode *inode = filehandle->inode;
    uint64_t end = off + len;

    if ((filehandle->flags & O_ACCMODE) == O_RDONLY)
        return -EBADF;
    if (end > FILE_SIZE_MAX)
        return -EFBIG;
    for (uint64_t at = off, size; at < end; at += size, data += size) {
        if ((at == (uint64_t)off || at % MEMORY_OBJECT_SIZE == 0) && MEMORY_STEP(cmount) < 0)
            return -ESHUTDOWN;
        size = MIN(end - at, PAGE - at % PAGE);
        memcpy(page_at(inode, at, true)->value + at % PAGE, data, size);
        inode->status.stx_size = MAX(inode->status.stx_size, at + size);
        memory_touch(inode, true);
    }
    return MEMORY_ANSWER(cmount, (int)len);
}

int ceph_ll_fallocate(struct ceph_mount_info *cmount, Fh *fh, int mode, int64_t offset,
                      int64_t length)
{
    struct ceph_statx *status = &fh->inode->status;
    uint64_t end = (uint64_t)offset + length;

    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;
    if ((fh->flags & O_ACCMODE) == O_RDONLY)
        return -EBADF;
    if (mode & FALLOC_FL_PUNCH_HOLE)
        zero(fh->inode, offset, end);
    if (!(mode & FALLOC_FL_KEEP_SIZE))
        status->stx_size = MAX(status->stx_size, end);
    memory_touch(fh->inode, true);
    return MEMORY_ANSWER(cmount, 0);
}

int ceph_ll_fsync(struct ceph_mount_info *cmount, Fh *fh, int syncdataonly)
{
    return ceph_ll_sync_inode(cmount, fh->inode, syncdataonly);
}
