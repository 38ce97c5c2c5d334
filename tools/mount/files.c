/* Opening files, and their bytes. */
#include <errno.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "tools/mount/call.h"
#include "tools/mount/handle.h"
#include "tools/mount/handlers.h"

/* The flags that mean something to the library. O_APPEND is taken from each write. */
enum {
    OPEN_FLAGS = O_ACCMODE | O_TRUNC | O_APPEND | O_SYNC | O_DSYNC | DIKEFS_OPEN_EXECUTE
};

enum {
    GROWTH_WAIT_MS = 5000,
    GROWTH_POLL_MS = 2,
};

/*
 * The kernel drops a file's pages at each open, because keep_cache stays unset. Appends bypass the
 * pages: the kernel cannot know where they will land, and would split them at page boundaries.
 */
static int keep_open(struct dike_mount_state *mount, fuse_ino_t id, struct dikefs_file *file,
                     struct fuse_file_info *info)
{
    info->direct_io = (info->flags & O_APPEND) && (info->flags & O_ACCMODE) != O_RDONLY;
    return dike_mount_handle_open(mount, id, file, NULL, info);
}

static void on_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    bool truncates = info->flags & O_TRUNC;
    struct dike_call call =
        dike_call_begin(request, id, 0, DIKE_CALL_BY_PATH | (truncates ? DIKE_CALL_CHANGES : 0));
    struct dikefs_file *file = NULL;

    while (dike_call_try(&call))
        call.status = dikefs_ll_open(call.inodes[0], info->flags & OPEN_FLAGS, &file, call.user);
    if (call.status == 0)
        call.status = keep_open(call.mount, id, file, info);
    if (!dike_call_end(&call))
        return;
    /* Reads stop at the size that the kernel has. */
    if (!call.current || truncates)
        dike_expire_attr(call.mount, id);
    if (fuse_reply_open(request, info) < 0)
        dike_mount_handle_close(call.mount, dike_mount_handle_of(info));
}

static void on_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *info)
{
    struct dike_call call =
        dike_call_begin(request, parent, 0, DIKE_CALL_CHANGES | DIKE_CALL_BY_PATH);
    int flags = info->flags & (OPEN_FLAGS | O_CREAT | O_EXCL);
    struct dikefs_inode *inode = NULL;
    struct dikefs_file *file = NULL;
    struct stat attr;

    while (dike_call_try(&call))
        call.status =
            dikefs_ll_create(call.inodes[0], name, flags, mode & ALLPERMS,
                             fuse_req_ctx(request)->umask, &inode, &attr, &file, call.user);
    /* Another client has just made a symlink there, which is the kernel's to follow. */
    if (call.status == -ELOOP)
        call.status = -ESTALE;
    if (!dike_call_end(&call))
        return;

    struct fuse_entry_param entry =
        dike_entry_shown(call.mount, parent, name, inode, &attr, call.began);
    if (entry.ino == 0) {
        dikefs_close(file);
        dike_reply_status(request, -ENOMEM);
    } else if (keep_open(call.mount, entry.ino, file, info) < 0) {
        dike_nodes_forget(call.mount, entry.ino, 1);
        dike_reply_status(request, -ENOMEM);
    } else if (fuse_reply_create(request, &entry, info) < 0) {
        dike_mount_handle_close(call.mount, dike_mount_handle_of(info));
        dike_nodes_forget(call.mount, entry.ino, 1);
    }
}

/*
 * The size that the kernel has can include bytes that a client of another engine has yet to commit.
 * The kernel does not always take a short read for the end, and then shows zeros in their place.
 */
static ssize_t read_to_known_size(struct dike_mount_state *mount, fuse_ino_t id,
                                  struct dikefs_file *file, char *buffer, size_t size, off_t offset)
{
    int64_t deadline = dike_uptime_ms() + GROWTH_WAIT_MS;
    struct stat attr;

    for (;; dike_sleep_ms(GROWTH_POLL_MS)) {
        ssize_t got = dikefs_pread(file, buffer, size, offset);

        if (got < 0 || (size_t)got == size ||
            dike_nodes_facts(mount, id).attr.st_size <= offset + got ||
            dike_uptime_ms() > deadline || dikefs_fstat(file, &attr) < 0 ||
            attr.st_size <= offset + got)
            return got;
    }
}

static void on_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                    struct fuse_file_info *info)
{
    char *buffer = malloc(size + 1);
    ssize_t got = buffer
                      ? read_to_known_size(fuse_req_userdata(request), id,
                                           dike_mount_handle_of(info)->file, buffer, size, offset)
                      : -ENOMEM;

    if (got < 0)
        dike_reply_status(request, (int)got);
    else
        fuse_reply_buf(request, buffer, (size_t)got);
    free(buffer);
}

/* After a write the kernel asks for the size and times again, but not for the mode. */
static void note_write(fuse_req_t request, fuse_ino_t id)
{
    struct dike_mount_state *mount = fuse_req_userdata(request);

    mount->changes++;
    if (dike_nodes_facts(mount, id).attr.st_mode & (S_ISUID | S_ISGID))
        dike_expire_attr(mount, id);
}

static void on_write(fuse_req_t request, fuse_ino_t id, const char *bytes, size_t size,
                     off_t offset, struct fuse_file_info *info)
{
    struct dikefs_file *file = dike_mount_handle_of(info)->file;
    bool appends = (info->flags & O_APPEND) && !info->writepage;
    ssize_t written =
        appends ? dikefs_append(file, bytes, size) : dikefs_pwrite(file, bytes, size, offset);

    /* A mapping can be written back after the last close(2), when no FLUSH is to come. */
    if (written >= 0 && info->writepage) {
        int status = dikefs_flush(file);

        written = status < 0 ? status : written;
    }
    note_write(request, id);
    if (written < 0)
        dike_reply_status(request, (int)written);
    else
        fuse_reply_write(request, (size_t)written);
}

static void on_fallocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t length,
                         struct fuse_file_info *info)
{
    int status = dikefs_fallocate(dike_mount_handle_of(info)->file, mode, offset, length);

    note_write(request, id);
    dike_reply_status(request, status);
}

/* Comes with every close(2), which also ends the process's record locks on the file. */
static void on_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct dikefs_file *file = dike_mount_handle_of(info)->file;
    struct flock all = {.l_type = F_UNLCK, .l_whence = SEEK_SET};
    int status = dikefs_flush(file);

    /* If this fails, the locks have gone with the connection or the share. */
    if (dike_nodes_facts(fuse_req_userdata(request), id).locked)
        dikefs_lock(file, info->lock_owner, F_SETLK, &all);
    dike_reply_status(request, status);
}

static void on_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info)
{
    (void)id;
    dike_reply_status(request, dikefs_fsync(dike_mount_handle_of(info)->file, data_only));
}

void dike_handle_files(struct fuse_lowlevel_ops *handlers)
{
    handlers->open = on_open;
    handlers->create = on_create;
    handlers->read = on_read;
    handlers->write = on_write;
    handlers->fallocate = on_fallocate;
    handlers->flush = on_flush;
    handlers->fsync = on_fsync;
    handlers->release = dike_mount_handle_release;
}
