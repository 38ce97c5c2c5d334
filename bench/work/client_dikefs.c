#include "bench/work/client.h"
#include "libdikefs/include/dikefs.h"

struct dikefs *client_connection;
static struct dikefs_inode *folder;
static struct dikefs_file *file;

static int do_connect(const char *profile)
{
    return dikefs_connect(profile, &client_connection);
}

static void do_disconnect(void)
{
    dikefs_close(file);
    dikefs_disconnect(client_connection);
}

static int do_enter(const char *path)
{
    struct dikefs_inode *next;
    int status = dikefs_ll_walk(client_connection, path, 0, &next, NULL, NULL);

    if (status == 0) {
        dikefs_ll_put(folder);
        folder = next;
    }
    return status;
}

static int64_t do_count(void)
{
    const struct dikefs_dirent *entry;
    struct dikefs_dir *dir;
    int64_t count = 0;
    int status = dikefs_ll_opendir(folder, &dir, NULL);

    if (status < 0)
        return status;
    while ((status = dikefs_readdir(dir, 0, &entry)) > 0)
        count++;
    dikefs_closedir(dir);
    return status < 0 ? status : count;
}

static int do_sync(void)
{
    struct dikefs_dir *dir;
    int status = dikefs_ll_opendir(folder, &dir, NULL);

    if (status < 0)
        return status;
    status = dikefs_fsyncdir(dir);
    dikefs_closedir(dir);
    return status;
}

static int do_mkdir(const char *name)
{
    return dikefs_ll_mkdir(folder, name, FOLDER_MODE, 0, NULL, NULL, NULL);
}

static int do_unlink(const char *name)
{
    return dikefs_ll_unlink(folder, name, NULL);
}

static int64_t do_size(const char *name)
{
    struct stat attr;
    int status = dikefs_ll_lookup(folder, name, NULL, &attr, NULL);

    return status < 0 ? status : attr.st_size;
}

static int do_open(const char *name, int flags)
{
    struct dikefs_inode *inode;

    if (flags & O_CREAT)
        return dikefs_ll_create(folder, name, flags, FILE_MODE, 0, NULL, NULL, &file, NULL);

    int status = dikefs_ll_lookup(folder, name, &inode, NULL, NULL);
    if (status < 0)
        return status;
    status = dikefs_ll_open(inode, flags, &file, NULL);
    dikefs_ll_put(inode);
    return status;
}

static ssize_t do_read(void *buffer, size_t size, int64_t offset)
{
    return dikefs_pread(file, buffer, size, offset);
}

static ssize_t do_write(const void *buffer, size_t size, int64_t offset)
{
    return dikefs_pwrite(file, buffer, size, offset);
}

static int do_fsync(void)
{
    return dikefs_fsync(file, 0);
}

static int do_close(void)
{
    int status = dikefs_close(file);

    file = NULL;
    return status;
}

const struct client client_dikefs = {
    "dikefs",  do_connect, do_disconnect, do_enter, do_count, do_sync,  do_mkdir,
    do_unlink, do_size,    do_open,       do_read,  do_write, do_fsync, do_close,
};
