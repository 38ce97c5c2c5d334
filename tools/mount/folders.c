/* Listing folders. Entries come without attributes, since the kernel may keep no name. */
#include <errno.h>
#include <stdlib.h>

#include "tools/mount/call.h"
#include "tools/mount/handle.h"
#include "tools/mount/handlers.h"

static void on_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct dike_call call;
    struct dikefs_dir *dir = NULL;

    if (dike_call_begin(&call, request, id, R_OK))
        call.status = dikefs_ll_opendir(call.inode, &dir, call.caller.user);
    if (call.status == 0)
        call.status = dike_mount_handle_open(request, id, NULL, dir, info);
    if (dike_call_end(&call) && fuse_reply_open(request, info) < 0)
        dike_mount_handle_close(call.mount, dike_mount_handle_of(info));
}

/* Returns how many bytes of entries it stored. */
static ssize_t fill(fuse_req_t request, struct dike_mount_handle *handle, char *bytes, size_t size)
{
    const struct dikefs_dirent *entry;
    size_t used = 0;
    int status;

    while ((status = dikefs_readdir(handle->dir, 0, &entry)) > 0) {
        struct stat shown = dike_attr_shown(entry->attr);
        size_t needed =
            fuse_add_direntry(request, bytes + used, size - used, entry->name, &shown, entry->next);

        handle->position = entry->next;
        if (needed > size - used)
            return (ssize_t)used;
        used += needed;
    }
    /* The next request meets the error again, after these entries have been delivered. */
    return used > 0 ? (ssize_t)used : status;
}

static void on_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                       struct fuse_file_info *info)
{
    struct dike_mount_handle *handle = dike_mount_handle_of(info);
    char *bytes = malloc(size);
    ssize_t result = bytes ? 0 : -ENOMEM;

    (void)id;
    if (result == 0 && (offset == 0 || offset != handle->position))
        result = dikefs_seekdir(handle->dir, offset);
    if (result == 0) {
        handle->position = offset;
        result = fill(request, handle, bytes, size);
    }
    if (result < 0)
        dike_reply_status(request, (int)result);
    else
        fuse_reply_buf(request, bytes, (size_t)result);
    free(bytes);
}

static void on_fsyncdir(fuse_req_t request, fuse_ino_t id, int data_only,
                        struct fuse_file_info *info)
{
    (void)id;
    (void)data_only;
    dike_reply_status(request, dikefs_fsyncdir(dike_mount_handle_of(info)->dir));
}

void dike_handle_folders(struct fuse_lowlevel_ops *handlers)
{
    handlers->opendir = on_opendir;
    handlers->readdir = on_readdir;
    handlers->fsyncdir = on_fsyncdir;
    handlers->releasedir = dike_mount_handle_release;
}
