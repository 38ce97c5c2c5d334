#include <sys/time.h> /* before libcephfs.h, which needs it */

#include <cephfs/libcephfs.h>
#include <dirent.h>
#include <fcntl.h>
#include <stddef.h>

#include "bench/work/client.h"

static struct ceph_mount_info *mount;
static UserPerm *user;
static struct Inode *folder;
static struct Inode *inode; /* of `file` */
static struct Fh *file;

static int do_connect(const char *conf)
{
    int status = ceph_create(&mount, "admin");

    if (status == 0)
        status = ceph_conf_read_file(mount, conf);
    if (status == 0)
        status = ceph_mount(mount, "/");
    if (status == 0)
        user = ceph_mount_perms(mount);
    return status;
}

static int do_close(void)
{
    int status = ceph_ll_close(mount, file);

    ceph_ll_put(mount, inode);
    file = NULL;
    return status;
}

static void do_disconnect(void)
{
    if (file)
        do_close();
    if (folder)
        ceph_ll_put(mount, folder);
    ceph_shutdown(mount);
}

static int do_enter(const char *path)
{
    struct ceph_statx attr;
    struct Inode *next;
    int status = ceph_ll_walk(mount, path, &next, &attr, 0, 0, user);

    if (status < 0)
        return status;
    if (folder)
        ceph_ll_put(mount, folder);
    folder = next;
    return 0;
}

static int64_t do_count(void)
{
    struct ceph_dir_result *dir;
    struct dirent entry;
    int64_t count = 0;
    int status = ceph_ll_opendir(mount, folder, &dir, user);

    if (status < 0)
        return status;
    while ((status = ceph_readdir_r(mount, dir, &entry)) > 0)
        count++;
    ceph_ll_releasedir(mount, dir);
    return status < 0 ? status : count;
}

static int do_sync(void)
{
    return ceph_sync_fs(mount);
}

static int do_mkdir(const char *name)
{
    struct ceph_statx attr;
    struct Inode *made;
    int status = ceph_ll_mkdir(mount, folder, name, FOLDER_MODE, &made, &attr, 0, 0, user);

    if (status == 0)
        ceph_ll_put(mount, made);
    return status;
}

static int do_unlink(const char *name)
{
    return ceph_ll_unlink(mount, folder, name, user);
}

static int64_t do_size(const char *name)
{
    struct ceph_statx attr;
    struct Inode *found;
    int status =
        ceph_ll_lookup(mount, folder, name, &found, &attr, CEPH_STATX_BASIC_STATS, 0, user);

    if (status < 0)
        return status;
    ceph_ll_put(mount, found);
    return (int64_t)attr.stx_size;
}

static int do_open(const char *name, int flags)
{
    struct ceph_statx attr;

    if (flags & O_CREAT)
        return ceph_ll_create(mount, folder, name, FILE_MODE, flags, &inode, &file, &attr, 0, 0,
                              user);

    int status = ceph_ll_lookup(mount, folder, name, &inode, &attr, 0, 0, user);
    if (status < 0)
        return status;
    status = ceph_ll_open(mount, inode, flags, &file, user);
    if (status < 0)
        ceph_ll_put(mount, inode);
    return status;
}

static ssize_t do_read(void *buffer, size_t size, int64_t offset)
{
    return ceph_ll_read(mount, file, offset, size, buffer);
}

static ssize_t do_write(const void *buffer, size_t size, int64_t offset)
{
    return ceph_ll_write(mount, file, offset, size, buffer);
}

static int do_fsync(void)
{
    return ceph_ll_fsync(mount, file, 0);
}

const struct client client_cephfs = {
    "cephfs",  do_connect, do_disconnect, do_enter, do_count, do_sync,  do_mkdir,
    do_unlink, do_size,    do_open,       do_read,  do_write, do_fsync, do_close,
};
