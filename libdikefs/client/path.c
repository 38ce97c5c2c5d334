/* The path calls on an inode that exists: a walk, then the inode call. */
#include <errno.h>

#include "libdikefs/client/mount.h"

int dikefs_stat(struct dikefs *fs, const char *path, struct stat *attr)
{
    return dikefs_ll_walk(fs, path, 0, NULL, attr, NULL);
}

int dikefs_lstat(struct dikefs *fs, const char *path, struct stat *attr)
{
    return dikefs_ll_walk(fs, path, DIKEFS_NOFOLLOW, NULL, attr, NULL);
}

int dikefs_access(struct dikefs *fs, const char *path, int mode)
{
    struct dikefs_inode *inode = NULL;
    int status = dikefs_ll_walk(fs, path, 0, &inode, NULL, NULL);

    if (status == 0)
        status = dikefs_ll_access(inode, mode, NULL);
    dikefs_ll_put(inode);
    return status;
}

int dikefs_statfs(struct dikefs *fs, const char *path, struct statvfs *usage)
{
    struct dikefs_inode *inode = NULL;
    int status = dikefs_ll_walk(fs, path, 0, &inode, NULL, NULL);

    if (status == 0)
        status = dikefs_ll_statfs(inode, usage, NULL);
    dikefs_ll_put(inode);
    return status;
}

int dikefs_opendir(struct dikefs *fs, const char *path, struct dikefs_dir **dir)
{
    struct dikefs_inode *inode = NULL;
    int status = dikefs_ll_walk(fs, path, 0, &inode, NULL, NULL);

    if (status == 0)
        status = dikefs_ll_opendir(inode, dir, NULL);
    dikefs_ll_put(inode);
    return status;
}

ssize_t dikefs_readlink(struct dikefs *fs, const char *path, char *buffer, size_t size)
{
    struct dikefs_inode *inode = NULL;
    ssize_t result = dikefs_ll_walk(fs, path, DIKEFS_NOFOLLOW, &inode, NULL, NULL);

    if (result == 0)
        result = dikefs_ll_readlink(inode, buffer, size, NULL);
    dikefs_ll_put(inode);
    return result;
}

static int set_attributes(struct dikefs *fs, const char *path, int flags, const struct stat *values,
                          int mask)
{
    struct dikefs_inode *inode = NULL;
    int status = dikefs_ll_walk(fs, path, flags, &inode, NULL, NULL);

    if (status == 0 && mask != 0)
        status = dikefs_ll_setattr(inode, NULL, values, mask, NULL, NULL);
    dikefs_ll_put(inode);
    return status;
}

int dikefs_truncate(struct dikefs *fs, const char *path, int64_t size)
{
    return set_attributes(fs, path, 0, &(struct stat){.st_size = size}, DIKEFS_SET_SIZE);
}

int dikefs_chmod(struct dikefs *fs, const char *path, mode_t mode)
{
    return set_attributes(fs, path, 0, &(struct stat){.st_mode = mode}, DIKEFS_SET_MODE);
}

int dikefs_chown(struct dikefs *fs, const char *path, uint32_t uid, uint32_t gid, int flags)
{
    return set_attributes(fs, path, flags, &(struct stat){.st_uid = uid, .st_gid = gid},
                          DIKEFS_SET_UID | DIKEFS_SET_GID);
}

static int time_mask(struct timespec time, int given, int now)
{
    if (time.tv_nsec == UTIME_OMIT)
        return 0;
    return time.tv_nsec == UTIME_NOW ? now : given;
}

int dikefs_utimens(struct dikefs *fs, const char *path, const struct timespec *times, int flags)
{
    static const struct timespec now = {.tv_nsec = UTIME_NOW};
    struct stat values = {.st_atim = times ? times[0] : now, .st_mtim = times ? times[1] : now};

    return set_attributes(fs, path, flags, &values,
                          time_mask(values.st_atim, DIKEFS_SET_ATIME, DIKEFS_SET_ATIME_NOW) |
                              time_mask(values.st_mtim, DIKEFS_SET_MTIME, DIKEFS_SET_MTIME_NOW));
}
