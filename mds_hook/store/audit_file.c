#include "mds_hook/store/audit_file.h"

#include <errno.h>
#include <fcntl.h>

#include "mds_hook/store/dentry.h"

#include "common/base/text.h"

struct opened {
    Inode *folder;
    Inode *inode;
    Fh *file;
    struct ceph_statx status;
};

static int open_folder(const struct dike_store *store, const struct dike_tid *tid, bool make,
                       Inode **folder)
{
    char hex[DIKE_TID_TEXT_SIZE];

    return dike_store_folder(store, store->audit, dike_hex_format(tid->bytes, DIKE_TID_SIZE, hex),
                             make, folder);
}

static void close_file(const struct dike_volume *volume, const struct opened *opened)
{
    if (opened->file)
        ceph_ll_close(volume->ceph, opened->file);
    dike_volume_put(volume, opened->inode);
    dike_volume_put(volume, opened->folder);
}

static int write_all(const struct dike_volume *volume, Fh *file, uint64_t offset,
                     struct dike_bytes bytes)
{
    int status =
        ceph_ll_write(volume->ceph, file, (int64_t)offset, bytes.size, (const char *)bytes.data);

    return status < 0 ? status : (size_t)status == bytes.size ? 0 : -EIO;
}

/* Programs that use one profile in direct mode write to one file. */
static int append_locked(const struct dike_store *store, struct opened *opened,
                         struct dike_bytes lines)
{
    const struct dike_volume *volume = &store->volume;
    struct dike_ilock *ilock;

    int status =
        dike_ilock_take(store->ilocks, opened->status.stx_ino, DIKE_ILOCK_EXCLUSIVE, &ilock);
    if (status < 0)
        return status;
    status = dike_volume_stat(volume, opened->inode, &opened->status);
    if (status == 0)
        status = write_all(volume, opened->file, opened->status.stx_size, lines);
    dike_ilock_release(ilock);
    return status < 0 ? status : ceph_ll_fsync(volume->ceph, opened->file, 0);
}

int dike_audit_file_append(const struct dike_store *store, const struct dike_tid *tid,
                           const char *file, struct dike_bytes lines)
{
    const struct dike_volume *volume = &store->volume;
    struct dike_new_inode made = {
        .mode = S_IFREG | S_IRUSR | S_IWUSR, .open = true, .flags = O_WRONLY};
    struct opened opened = {0};

    int status = open_folder(store, tid, true, &opened.folder);
    if (status == 0)
        status = dike_dentry_make(store, opened.folder, file, &made);
    opened.inode = made.inode;
    opened.file = made.file;
    opened.status = made.status;
    if (status >= 0)
        status = append_locked(store, &opened, lines);
    close_file(volume, &opened);
    return status;
}

int dike_audit_file_list(const struct dike_store *store, const struct dike_tid *tid,
                         struct dike_writer *names)
{
    Inode *folder;
    int status = open_folder(store, tid, false, &folder);

    if (status < 0)
        return status == -ENOENT ? 0 : status;
    status = dike_volume_names(&store->volume, folder, names);
    dike_volume_put(&store->volume, folder);
    return status;
}

int dike_audit_file_read(const struct dike_store *store, const struct dike_tid *tid,
                         const char *file, uint64_t offset, size_t size, struct dike_writer *out)
{
    const struct dike_volume *volume = &store->volume;
    char *space = (char *)dike_write_space(out, size);
    struct opened opened = {0};

    if (!space)
        return -ENOMEM;

    int status = open_folder(store, tid, false, &opened.folder);
    if (status == 0)
        status = ceph_ll_lookup(volume->ceph, opened.folder, file, &opened.inode, &opened.status,
                                CEPH_STATX_MODE, 0, volume->root);
    if (status == 0)
        status =
            S_ISREG(opened.status.stx_mode)
                ? ceph_ll_open(volume->ceph, opened.inode, O_RDONLY, &opened.file, volume->root)
                : -ENOENT;
    if (status >= 0)
        status = ceph_ll_read(volume->ceph, opened.file, (int64_t)offset, size, space);
    out->size -= size - (status < 0 ? 0 : (size_t)status);
    close_file(volume, &opened);
    return status < 0 ? status : 0;
}

struct pruning {
    const struct dike_store *store;
    const char *day;
    Inode *folder;
};

static int prune_file(const struct dirent *entry, void *context)
{
    const struct pruning *pruning = context;
    const struct dike_volume *volume = &pruning->store->volume;

    if (strcmp(entry->d_name, pruning->day) >= 0)
        return 0;

    int status = ceph_ll_unlink(volume->ceph, pruning->folder, entry->d_name, volume->root);
    return status == -ENOENT ? 0 : status;
}

static int prune_tenant(const struct dirent *entry, void *context)
{
    struct pruning *pruning = context;
    const struct dike_store *store = pruning->store;
    int status = dike_store_folder(store, store->audit, entry->d_name, false, &pruning->folder);

    if (status < 0)
        return status;
    status = dike_volume_list(&store->volume, pruning->folder, prune_file, pruning);
    dike_volume_put(&store->volume, pruning->folder);
    return status;
}

int dike_audit_file_prune(const struct dike_store *store, const char *day)
{
    return dike_volume_list(&store->volume, store->audit, prune_tenant,
                            &(struct pruning){.store = store, .day = day});
}
