/* Opening files, and their bytes. */
#include <errno.h>
#include <stdlib.h>

#include "mount/call.h"
#include "mount/dentries.h"
#include "mount/handle.h"
#include "mount/handlers.h"

/* The flags that mean something to the library. O_APPEND is taken from each write. */
enum {
    OPEN_FLAGS = O_ACCMODE | O_TRUNC | O_APPEND | O_SYNC | O_DSYNC | O_DIRECT | DIKEFS_OPEN_EXECUTE
};

/*
 * The kernel drops a file's pages at each open, because keep_cache stays unset. Appends bypass the
 * pages: the kernel cannot know where they will land, and would split them at page boundaries.
 */
static int keep_open(fuse_req_t request, fuse_ino_t id, struct dikefs_file *file,
                     struct fuse_file_info *info)
{
    bool appends = (info->flags & O_APPEND) && (info->flags & O_ACCMODE) != O_RDONLY;

    info->direct_io = appends || (info->flags & O_DIRECT);
    return dike_mount_handle_open(request, id, file, NULL, info);
}

static unsigned rights_to_open(int flags)
{
    int access = flags & O_ACCMODE;

    if (flags & DIKEFS_OPEN_EXECUTE)
        return X_OK;
    return (access != O_WRONLY ? R_OK : 0) | (access != O_RDONLY || (flags & O_TRUNC) ? W_OK : 0);
}

static void on_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct dike_fuse_call call;
    struct dikefs_file *file = NULL;

    if (dike_fuse_call_begin(&call, request, id, rights_to_open(info->flags)) &&
        dike_fuse_call_confirm(&call, id))
        call.status = dike_handles_retire_refused(request, call.inode);
    if (call.status == 0)
        call.status = dikefs_ll_open(call.inode, info->flags & OPEN_FLAGS, &file, call.caller.user);
    if (call.status == 0)
        call.status = keep_open(request, id, file, info);
    if (!dike_fuse_call_end(&call))
        return;
    /* See dike_entry_cache(). */
    dike_dentries_expire(call.mount, id);
    /* Reads stop at the size that the kernel has. */
    dike_node_expire(call.mount, id);
    if (fuse_reply_open(request, info) < 0)
        dike_mount_handle_close(call.mount, dike_mount_handle_of(info));
}

/*
 * The kernel found no such name, but another client may have made it since. After -ESTALE the
 * kernel looks again: it follows a symlink, and checks a file for a caller whose groups only it
 * knows.
 */
static int create(struct dike_fuse_call *call, const char *name, mode_t mode, int flags,
                  struct dikefs_inode **inode, struct stat *attr, struct dikefs_file **file)
{
    bool named = (flags & O_TMPFILE) != O_TMPFILE;
    int added = named && call->caller.inferred && call->caller.group_count > 0 ? O_EXCL : 0;
    int status = dikefs_ll_create(
        call->inode, name, (flags & (OPEN_FLAGS | O_CREAT | O_EXCL | O_TMPFILE)) | added,
        mode & ALLPERMS, fuse_req_ctx(call->request)->umask, inode, attr, file, call->caller.user);

    return status == -ELOOP || (status == -EEXIST && !(flags & O_EXCL)) ? -ESTALE : status;
}

static void on_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *info)
{
    struct dike_fuse_call call;
    struct dikefs_inode *inode = NULL;
    struct dikefs_file *file = NULL;
    struct stat attr;

    if (dike_fuse_call_begin_change(&call, request, parent, W_OK | X_OK, true))
        call.status = create(&call, name, mode, info->flags, &inode, &attr, &file);
    if (!dike_fuse_call_end(&call))
        return;

    int status = dike_handles_retire_refused(request, inode);
    struct fuse_entry_param entry = dike_entry_make(request, inode, &attr, call.began);
    if (status == 0 && entry.ino == 0)
        status = -EOVERFLOW;
    if (status == 0)
        status = keep_open(request, entry.ino, file, info);
    else
        dikefs_close(file);
    if (status < 0)
        dike_reply_status(request, status);
    else if ((status = fuse_reply_create(request, &entry, info)) < 0)
        dike_mount_handle_close(call.mount, dike_mount_handle_of(info));
    if (status < 0)
        dikefs_ll_put(inode);
}

#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 17)
static void on_tmpfile(fuse_req_t request, fuse_ino_t parent, mode_t mode,
                       struct fuse_file_info *info)
{
    on_create(request, parent, NULL, mode, info);
}
#endif

static void on_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                    struct fuse_file_info *info)
{
    struct dike_mount_handle *handle = dike_mount_handle_of(info);
    char *buffer = malloc(size + 1);
    ssize_t got = buffer ? 0 : -ENOMEM;
    struct stat attr;

    (void)id;
    /* The library does not hear of F_SETFL, but a stat drops what it has read ahead. */
    if (got == 0 && (info->flags & O_DIRECT) && !handle->direct)
        got = dikefs_fstat(handle->file, &attr);
    if (got == 0)
        got = dikefs_pread(handle->file, buffer, size, offset);
    if (got < 0)
        dike_reply_status(request, (int)got);
    else
        fuse_reply_buf(request, buffer, (size_t)got);
    free(buffer);
}

static void on_write(fuse_req_t request, fuse_ino_t id, const char *bytes, size_t size,
                     off_t offset, struct fuse_file_info *info)
{
    struct dike_mount_handle *handle = dike_mount_handle_of(info);
    bool appends = (info->flags & O_APPEND) && !info->writepage;

    /* Counted before and after, so that a flush in between does not pass for having covered it. */
    handle->writes++;
    ssize_t written = appends ? dikefs_append(handle->file, bytes, size)
                              : dikefs_pwrite(handle->file, bytes, size, offset);
    handle->writes++;

    /* A mapping can be written back after the last close(2), when no FLUSH is to come. */
    if (written >= 0 && (info->writepage || (info->flags & O_DIRECT))) {
        int status = dike_mount_handle_flush(handle);

        written = status < 0 ? status : written;
    }
    /* A write may clear setuid bits, and the kernel would ask for the size and times alone. */
    dike_node_expire(fuse_req_userdata(request), id);
    if (written < 0)
        dike_reply_status(request, (int)written);
    else
        fuse_reply_write(request, (size_t)written);
}

static void on_fallocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t length,
                         struct fuse_file_info *info)
{
    int status = dikefs_fallocate(dike_mount_handle_of(info)->file, mode, offset, length);

    dike_node_expire(fuse_req_userdata(request), id);
    dike_reply_status(request, status);
}

/* Comes with every close(2), which also ends the process's record locks on the file. */
static void on_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct dike_mount_handle *handle = dike_mount_handle_of(info);
    struct flock all = {.l_type = F_UNLCK, .l_whence = SEEK_SET};
    int status = dike_mount_handle_flush(handle);

    (void)id;
    /* If this fails, the locks have gone with the connection or the share. */
    if (dike_mount_handle_may_be_locked(handle))
        dikefs_lock(handle->file, info->lock_owner, F_SETLK, &all);
    dike_reply_status(request, status);
}

static void on_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info)
{
    struct dike_mount_handle *handle = dike_mount_handle_of(info);
    uint64_t writes = handle->writes;
    int status = dikefs_fsync(handle->file, data_only);

    (void)id;
    handle->flushed = writes;
    dike_reply_status(request, status);
}

void dike_handle_files(struct fuse_lowlevel_ops *handlers)
{
    handlers->open = on_open;
    handlers->create = on_create;
#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 17)
    handlers->tmpfile = on_tmpfile;
#endif
    handlers->read = on_read;
    handlers->write = on_write;
    handlers->fallocate = on_fallocate;
    handlers->flush = on_flush;
    handlers->fsync = on_fsync;
    handlers->release = dike_mount_handle_release;
}
