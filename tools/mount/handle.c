#include "tools/mount/handle.h"

#include <errno.h>
#include <stdlib.h>
#include <utlist.h>

#include "tools/mount/nodes.h"

int dike_mount_handle_open(struct dike_mount_state *mount, fuse_ino_t id, struct dikefs_file *file,
                           struct dikefs_dir *dir, struct fuse_file_info *info)
{
    struct dike_mount_handle *handle = malloc(sizeof(*handle));

    if (!handle) {
        dikefs_close(file);
        dikefs_closedir(dir);
        return -ENOMEM;
    }
    *handle = (struct dike_mount_handle){.id = id, .file = file, .dir = dir, .references = 1};
    info->fh = (uintptr_t)handle;
    dike_nodes_note_open(mount, id, true);
    pthread_mutex_lock(&mount->lock);
    DL_APPEND(mount->handles, handle);
    pthread_mutex_unlock(&mount->lock);
    return 0;
}

struct dike_mount_handle *dike_mount_handle_of(const struct fuse_file_info *info)
{
    return (struct dike_mount_handle *)(uintptr_t)info->fh;
}

struct dike_mount_handle *dike_mount_handle_borrow(struct dike_mount_state *mount, fuse_ino_t id)
{
    pthread_mutex_lock(&mount->lock);
    struct dike_mount_handle *handle = mount->handles;
    while (handle && !(handle->id == id && handle->file))
        handle = handle->next;
    if (handle)
        handle->references++;
    pthread_mutex_unlock(&mount->lock);
    return handle;
}

void dike_mount_handle_close(struct dike_mount_state *mount, struct dike_mount_handle *handle)
{
    pthread_mutex_lock(&mount->lock);
    bool last = --handle->references == 0;
    if (last)
        DL_DELETE(mount->handles, handle);
    pthread_mutex_unlock(&mount->lock);
    if (!last)
        return;
    dike_nodes_note_open(mount, handle->id, false);
    /* Nobody waits for this result. close(2) has had its own from FLUSH. */
    dikefs_close(handle->file);
    dikefs_closedir(handle->dir);
    free(handle);
}

void dike_mount_handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    dike_mount_handle_close(fuse_req_userdata(request), dike_mount_handle_of(info));
    fuse_reply_err(request, 0);
}
