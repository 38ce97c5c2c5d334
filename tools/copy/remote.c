/* Dike's side of a copy. */
#include <unistd.h>

#include "tools/copy/side.h"

static int find(const struct dike_location *location, struct dikefs_inode **inode,
                struct stat *attr)
{
    if (location->operand)
        return dikefs_ll_walk(location->session->fs, location->path, 0, inode, attr, NULL);
    return dikefs_ll_lookup(location->folder->inode, location->name, inode, attr, NULL);
}

static int remote_stat(const struct dike_location *location, struct stat *attr)
{
    return find(location, NULL, attr);
}

static int remote_enter(const struct dike_location *location, struct dike_handle *folder)
{
    *folder = (struct dike_handle){.side = location->side, .path = location->path};
    return find(location, &folder->inode, NULL);
}

static int remote_open(const struct dike_location *location, int flags, struct dike_handle *file)
{
    int result = remote_enter(location, file);

    if (result < 0)
        return result;
    result = dikefs_ll_open(file->inode, flags, &file->file, NULL);
    if (result < 0)
        dikefs_ll_put(file->inode);
    return result;
}

static int remote_create(const struct dike_location *location, mode_t mode,
                         struct dike_handle *file)
{
    *file = (struct dike_handle){.side = location->side, .path = location->path};
    return dikefs_ll_create(location->folder->inode, location->name, O_WRONLY | O_EXCL, mode,
                            location->session->umask, &file->inode, NULL, &file->file, NULL);
}

static int remote_mkdir(const struct dike_location *location, mode_t mode)
{
    return dikefs_ll_mkdir(location->folder->inode, location->name, mode, location->session->umask,
                           NULL, NULL, NULL);
}

static int remote_symlink(const struct dike_location *location, const char *target)
{
    return dikefs_ll_symlink(location->folder->inode, location->name, target, NULL, NULL, NULL);
}

static ssize_t remote_readlink(const struct dike_location *location, char *target, size_t size)
{
    struct dikefs_inode *link;
    ssize_t length = find(location, &link, NULL);

    if (length < 0)
        return length;
    length = dikefs_ll_readlink(link, target, size, NULL);
    dikefs_ll_put(link);
    return length;
}

static int remote_rename(const struct dike_location *location, const char *name, bool replace)
{
    return dikefs_ll_rename(location->folder->inode, location->name, location->folder->inode, name,
                            replace ? 0 : DIKEFS_RENAME_NOREPLACE, NULL);
}

static int remote_unlink(const struct dike_location *location)
{
    return dikefs_ll_unlink(location->folder->inode, location->name, NULL);
}

static int stop_at_first(const struct dikefs_share_info *share, void *context)
{
    (void)share;
    (void)context;
    return 1;
}

/* Under a share, or in the provider's view, a file may have entries that the caller cannot copy. */
static bool concerns_others(const struct dike_location *location)
{
    return dike_cli_session_is_provider(location->session) ||
           dikefs_list_shares(location->session->fs, location->path, stop_at_first, NULL) != 0;
}

static bool remote_irreplaceable(const struct dike_location *location,
                                 const struct dike_handle *file)
{
    struct stat attr;

    return dikefs_ll_lookup(location->folder->inode, location->name, NULL, &attr, NULL) < 0 ||
           !S_ISREG(attr.st_mode) || attr.st_nlink > 1 ||
           dikefs_ll_listxattr(file->inode, NULL, 0, NULL) != 0 || concerns_others(location);
}

static int remote_list(const struct dike_handle *folder, struct dike_dir_listing *listing)
{
    return dike_dir_listing_read(folder->inode, 0, listing);
}

static int remote_fstat(const struct dike_handle *handle, struct stat *attr)
{
    return dikefs_ll_getattr(handle->inode, attr, NULL);
}

static int remote_chmod(const struct dike_handle *handle, mode_t mode)
{
    return dikefs_ll_setattr(handle->inode, NULL, &(struct stat){.st_mode = mode}, DIKEFS_SET_MODE,
                             NULL, NULL);
}

static int remote_chown(const struct dike_handle *file, uid_t uid, gid_t gid)
{
    return dikefs_ll_setattr(file->inode, NULL, &(struct stat){.st_uid = uid, .st_gid = gid},
                             DIKEFS_SET_UID | DIKEFS_SET_GID, NULL, NULL);
}

static ssize_t remote_read(const struct dike_handle *file, void *buffer, size_t size)
{
    return dikefs_read(file->file, buffer, size);
}

static ssize_t remote_write(const struct dike_handle *file, const void *buffer, size_t size)
{
    return dikefs_write(file->file, buffer, size);
}

static int remote_rewind(const struct dike_handle *file)
{
    return (int)dikefs_lseek(file->file, 0, SEEK_SET);
}

static int remote_finish(const struct dike_handle *file)
{
    int64_t end = dikefs_lseek(file->file, 0, SEEK_CUR);
    struct stat attr;
    int result = end < 0 ? (int)end : dikefs_flush(file->file);

    if (result == 0)
        result = dikefs_fstat(file->file, &attr);
    if (result == 0 && attr.st_size > end)
        result = dikefs_ftruncate(file->file, end);
    return result < 0 ? result : dikefs_fsync(file->file, 0);
}

/* What was written has been through remote_finish(), which leaves nothing here to fail. */
static void remote_close(const struct dike_handle *handle)
{
    dikefs_close(handle->file);
    dikefs_ll_put(handle->inode);
}

const struct dike_side dike_side_remote = {
    .check = dike_check,
    .stat = remote_stat,
    .enter = remote_enter,
    .open = remote_open,
    .create = remote_create,
    .mkdir = remote_mkdir,
    .symlink = remote_symlink,
    .readlink = remote_readlink,
    .rename = remote_rename,
    .unlink = remote_unlink,
    .irreplaceable = remote_irreplaceable,
    .list = remote_list,
    .fstat = remote_fstat,
    .chmod = remote_chmod,
    .chown = remote_chown,
    .read = remote_read,
    .write = remote_write,
    .rewind = remote_rewind,
    .finish = remote_finish,
    .close = remote_close,
};
