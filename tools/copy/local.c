/* This host's side of a copy. */
#include <dirent.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "tools/copy/side.h"

enum {
    WAIT_MS = 200
};

static int result_of(int returned)
{
    return returned < 0 ? -errno : 0;
}

static ssize_t length_of(ssize_t returned)
{
    return returned < 0 ? -errno : returned;
}

static int local_check(const char *path, int result)
{
    return result < 0 ? dike_report("%s: %s", path, dike_strerror(result)) : DIKE_EXIT_OK;
}

static int local_stat(const struct dike_location *location, struct stat *attr)
{
    if (location->operand)
        return result_of(stat(location->path, attr));
    return result_of(fstatat(location->folder->fd, location->name, attr, AT_SYMLINK_NOFOLLOW));
}

static int hold(const struct dike_location *location, int fd, struct dike_handle *handle)
{
    *handle = (struct dike_handle){.side = location->side, .path = location->path, .fd = fd};
    return result_of(fd);
}

static int local_open(const struct dike_location *location, int flags, struct dike_handle *file)
{
    flags |= O_CLOEXEC | O_NOCTTY;
    if (location->operand)
        return hold(location, open(location->path, flags), file);
    /* It was a file a moment ago. Should it be a FIFO now, do not wait for its other end. */
    return hold(location,
                openat(location->folder->fd, location->name, flags | O_NOFOLLOW | O_NONBLOCK),
                file);
}

static int local_enter(const struct dike_location *location, struct dike_handle *folder)
{
    int result = local_open(location, O_RDONLY | O_DIRECTORY, folder);

    /* A drop box can be written and not read. */
    return result == -EACCES ? local_open(location, O_PATH | O_DIRECTORY, folder) : result;
}

static int local_create(const struct dike_location *location, mode_t mode, struct dike_handle *file)
{
    const int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;

    return hold(location, openat(location->folder->fd, location->name, flags, mode), file);
}

static int local_mkdir(const struct dike_location *location, mode_t mode)
{
    return result_of(mkdirat(location->folder->fd, location->name, mode));
}

static int local_symlink(const struct dike_location *location, const char *target)
{
    return result_of(symlinkat(target, location->folder->fd, location->name));
}

static ssize_t local_readlink(const struct dike_location *location, char *target, size_t size)
{
    return length_of(readlinkat(location->folder->fd, location->name, target, size));
}

static int local_rename(const struct dike_location *location, const char *name, bool replace)
{
    int fd = location->folder->fd;
    int result = result_of(renameat2(fd, location->name, fd, name, replace ? 0 : RENAME_NOREPLACE));

    /* NFS, among others, takes no flags. */
    return result == -EINVAL ? result_of(renameat(fd, location->name, fd, name)) : result;
}

static int local_unlink(const struct dike_location *location)
{
    return result_of(unlinkat(location->folder->fd, location->name, 0));
}

static bool local_irreplaceable(const struct dike_location *location,
                                const struct dike_handle *file)
{
    struct stat attr;

    return fstatat(location->folder->fd, location->name, &attr, AT_SYMLINK_NOFOLLOW) < 0 ||
           !S_ISREG(attr.st_mode) || attr.st_nlink > 1 || flistxattr(file->fd, NULL, 0) > 0;
}

static int local_list(const struct dike_handle *folder, struct dike_dir_listing *listing)
{
    struct dirent **entries;
    int count = scandirat(folder->fd, ".", &entries, NULL, alphasort);

    if (count < 0)
        return -errno;
    for (int i = 0; i < count; i++) {
        dike_dir_listing_add(listing, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    return 0;
}

static int local_fstat(const struct dike_handle *handle, struct stat *attr)
{
    return result_of(fstat(handle->fd, attr));
}

static int local_chmod(const struct dike_handle *handle, mode_t mode)
{
    return result_of(fchmod(handle->fd, mode));
}

static int local_chown(const struct dike_handle *file, uid_t uid, gid_t gid)
{
    return result_of(fchown(file->fd, uid, gid));
}

/* Gathers what a pipe has ready, as it gives little at a time and large writes are cheaper. */
static ssize_t local_read(const struct dike_handle *file, void *buffer, size_t size)
{
    struct pollfd input = {.fd = file->fd, .events = POLLIN};
    size_t done = 0;

    while (done < size && poll(&input, 1, WAIT_MS) > 0) {
        ssize_t length = read(file->fd, (char *)buffer + done, size - done);

        if (length < 0)
            return done > 0 && errno == EINTR ? (ssize_t)done : -errno;
        done += (size_t)length;
        /* A terminal tells of the end only once, so that must be a read of its own. */
        if (length == 0 || isatty(file->fd))
            return (ssize_t)done;
    }
    return done > 0 ? (ssize_t)done : -EINTR;
}

static ssize_t local_write(const struct dike_handle *file, const void *buffer, size_t size)
{
    ssize_t length = length_of(write(file->fd, buffer, size));

    if (length != -EAGAIN)
        return length;
    poll(&(struct pollfd){.fd = file->fd, .events = POLLOUT}, 1, WAIT_MS);
    return -EINTR;
}

static int local_rewind(const struct dike_handle *file)
{
    return lseek(file->fd, 0, SEEK_SET) < 0 ? -errno : 0;
}

static int local_finish(const struct dike_handle *file)
{
    off_t end = lseek(file->fd, 0, SEEK_CUR);

    return end < 0 || ftruncate(file->fd, end) < 0 || fsync(file->fd) < 0 ? -errno : 0;
}

static void local_close(const struct dike_handle *handle)
{
    close(handle->fd);
}

const struct dike_side dike_side_local = {
    .check = local_check,
    .stat = local_stat,
    .enter = local_enter,
    .open = local_open,
    .create = local_create,
    .mkdir = local_mkdir,
    .symlink = local_symlink,
    .readlink = local_readlink,
    .rename = local_rename,
    .unlink = local_unlink,
    .irreplaceable = local_irreplaceable,
    .list = local_list,
    .fstat = local_fstat,
    .chmod = local_chmod,
    .chown = local_chown,
    .read = local_read,
    .write = local_write,
    .rewind = local_rewind,
    .finish = local_finish,
    .close = local_close,
};
