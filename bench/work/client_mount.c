#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bench/work/client.h"

static int root = -1;
static int folder = -1;
static int file = -1;

static int result(ssize_t value)
{
    return value < 0 ? -errno : (int)value;
}

static int do_connect(const char *mount_point)
{
    root = open(mount_point, O_PATH | O_DIRECTORY);
    return result(root);
}

static void do_disconnect(void)
{
    close(file);
    close(folder);
    close(root);
}

static int do_enter(const char *path)
{
    close(folder);
    folder = openat(root, path + strspn(path, "/"), O_RDONLY | O_DIRECTORY);
    return result(folder);
}

static int64_t do_count(void)
{
    int listed = openat(folder, ".", O_RDONLY | O_DIRECTORY);
    DIR *dir = listed < 0 ? NULL : fdopendir(listed);
    int64_t count = 0;

    if (!dir)
        return -errno;
    for (errno = 0; readdir(dir);)
        count++;
    if (errno)
        count = -errno;
    closedir(dir);
    return count;
}

static int do_sync(void)
{
    return result(fsync(folder));
}

static int do_mkdir(const char *name)
{
    return result(mkdirat(folder, name, FOLDER_MODE));
}

static int do_unlink(const char *name)
{
    return result(unlinkat(folder, name, 0));
}

static int64_t do_size(const char *name)
{
    struct stat attr;

    return fstatat(folder, name, &attr, 0) < 0 ? -errno : attr.st_size;
}

static int do_open(const char *name, int flags)
{
    file = openat(folder, name, flags, FILE_MODE);
    return result(file);
}

static ssize_t do_read(void *buffer, size_t size, int64_t offset)
{
    return result(pread(file, buffer, size, offset));
}

static ssize_t do_write(const void *buffer, size_t size, int64_t offset)
{
    return result(pwrite(file, buffer, size, offset));
}

static int do_fsync(void)
{
    return result(fsync(file));
}

static int do_close(void)
{
    int status = result(close(file));

    file = -1;
    return status;
}

const struct client client_mount = {
    "mount",   do_connect, do_disconnect, do_enter, do_count, do_sync,  do_mkdir,
    do_unlink, do_size,    do_open,       do_read,  do_write, do_fsync, do_close,
};
