/* Listing folders. */
#include <errno.h>
#include <stdlib.h>

#include "mount/call.h"
#include "mount/dentries.h"
#include "mount/handle.h"
#include "mount/handlers.h"

enum {
    ENTRY_SIZE_MIN = 128 /* an entry with attributes takes more of a reply than this */
};

/* A reply in the making. */
struct listing {
    fuse_req_t request;
    struct dike_mount_state *mount;
    struct dike_mount_handle *handle;
    bool plus; /* the reply has room for attributes */
    char *bytes;
    size_t size;
    size_t used;
    fuse_ino_t *ids; /* the nodes that it counts a lookup of */
    size_t id_count;
};

static void on_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct dike_fuse_call call;
    struct dikefs_dir *dir = NULL;

    if (dike_fuse_call_begin(&call, request, id, R_OK) && dike_fuse_call_confirm(&call, id))
        call.status = dikefs_ll_opendir(call.inode, &dir, call.caller.user);
    if (call.status == 0)
        call.status = dike_mount_handle_open(request, id, NULL, dir, info);
    if (dike_fuse_call_end(&call) && fuse_reply_open(request, info) < 0)
        dike_mount_handle_close(call.mount, dike_mount_handle_of(info));
}

/* Goes to `offset`, and drops what the library has read ahead once that is getting old. */
static int seek(struct listing *listing, int64_t offset)
{
    struct dike_mount_handle *handle = listing->handle;
    struct dike_cache_stamp now = dike_cache_stamp_now(listing->mount);
    int status = 0;

    if (offset == 0 || now.time - handle->fetched.time > DIKE_MOUNT_CACHE_MS / 2) {
        status = dikefs_seekdir(handle->dir, 0);
        handle->position = 0;
        handle->fetched = now;
        handle->changes = listing->mount->changes;
    }
    if (status == 0 && offset != handle->position)
        status = dikefs_seekdir(handle->dir, offset);
    if (status == 0)
        handle->position = offset;
    return status;
}

/* What was fetched before a change or a lock of ours would undo what the kernel has learnt since.
 */
static bool is_current(const struct listing *listing)
{
    return listing->handle->changes == listing->mount->changes &&
           listing->handle->fetched.locks_taken == listing->mount->locks_taken;
}

/* Returns false if the entry does not fit. */
static bool add(struct listing *listing, const struct dikefs_dirent *entry)
{
    const struct dike_mount_handle *handle = listing->handle;
    struct fuse_entry_param shown = {.attr = dike_attr_shown(entry->attr)};
    char *at = listing->bytes + listing->used;
    size_t room = listing->size - listing->used;
    size_t size =
        listing->plus
            ? fuse_add_direntry_plus(listing->request, NULL, 0, entry->name, &shown, entry->next)
            : fuse_add_direntry(listing->request, at, room, entry->name, &shown.attr, entry->next);

    if (size > room)
        return false;
    if (entry->inode && is_current(listing))
        shown = dike_entry_make(listing->request, entry->inode, entry->attr, handle->fetched);
    if (shown.ino != 0) {
        dike_entry_cache(listing->mount, handle->id, entry->name, &shown, handle->fetched);
        dikefs_ll_get(entry->inode);
        listing->ids[listing->id_count++] = shown.ino;
    }
    if (listing->plus)
        fuse_add_direntry_plus(listing->request, at, room, entry->name, &shown, entry->next);
    listing->used += size;
    return true;
}

static int fill(struct listing *listing)
{
    struct dike_mount_handle *handle = listing->handle;
    int flags = listing->plus ? DIKEFS_READDIR_PLUS : 0;
    const struct dikefs_dirent *entry;
    int status;

    while ((status = dikefs_readdir(handle->dir, flags, &entry)) > 0) {
        handle->position = entry->next;
        if (!add(listing, entry))
            return 0;
    }
    /* The next request meets the error again, after these entries have been delivered. */
    return listing->used > 0 ? 0 : status;
}

static void list(fuse_req_t request, size_t size, off_t offset, struct fuse_file_info *info,
                 bool plus)
{
    struct listing listing = {.request = request,
                              .mount = fuse_req_userdata(request),
                              .handle = dike_mount_handle_of(info),
                              .plus = plus,
                              .bytes = malloc(size),
                              .size = size,
                              .ids = calloc(size / ENTRY_SIZE_MIN + 1, sizeof(fuse_ino_t))};
    int status = listing.bytes && listing.ids ? seek(&listing, offset) : -ENOMEM;

    if (status == 0)
        status = fill(&listing);
    if (status < 0) {
        dike_reply_status(request, status);
    } else if (fuse_reply_buf(request, listing.bytes, listing.used) < 0) {
        for (size_t i = 0; i < listing.id_count; i++)
            dike_node_put(listing.mount, listing.ids[i], 1);
    }
    free(listing.bytes);
    free(listing.ids);
}

static void on_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                       struct fuse_file_info *info)
{
    (void)id;
    list(request, size, offset, info, false);
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                           struct fuse_file_info *info)
{
    (void)id;
    list(request, size, offset, info, true);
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
    handlers->readdirplus = on_readdirplus;
    handlers->fsyncdir = on_fsyncdir;
    handlers->releasedir = dike_mount_handle_release;
}
