#include "mds_hook/store/lists.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

#include "common/base/text.h"
#include "common/revocation/list.h"
#include "mds_hook/store/dentry.h"

#define FOLDER "lists"

/* A copy is named VERSION, and while it is being written VERSION.RANDOM. */
enum {
    DIGITS = 16,
    NAME_SIZE = 2 * DIGITS + 2,
};

static const char *name_of(int64_t version, char name[NAME_SIZE])
{
    snprintf(name, NAME_SIZE, "%016" PRIx64, (uint64_t)version);
    return name;
}

/* Finds the newest copy, and removes the copies and drafts from before version `keep`. */
static int survey(const struct dike_store *store, int64_t keep, int64_t *newest)
{
    struct dike_writer names = {0};
    Inode *folder;
    int status = dike_store_folder(store, store->control, FOLDER, false, &folder);

    *newest = 0;
    if (status < 0)
        return status == -ENOENT ? 0 : status;
    status = dike_volume_names(&store->volume, folder, &names);
    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&names));
         status == 0 && in.left > 0 && !in.failed;) {
        const char *name = dike_read_string(&in, NAME_MAX);
        uint64_t version;

        if (strlen(name) < DIGITS || !dike_text_number(name, DIGITS, 16, INT64_MAX, &version))
            continue;
        if ((int64_t)version < keep)
            ceph_ll_unlink(store->volume.ceph, folder, name, store->volume.root);
        else if (name[DIGITS] == '\0' && (int64_t)version > *newest)
            *newest = (int64_t)version;
    }
    dike_writer_free(&names);
    dike_volume_put(&store->volume, folder);
    return status;
}

int dike_lists_newest(const struct dike_store *store, int64_t *version)
{
    return survey(store, 0, version);
}

static int read_whole(const struct dike_volume *volume, Inode *inode, size_t size,
                      struct dike_writer *out)
{
    char *space = (char *)dike_write_space(out, size);
    Fh *file;
    int result = space ? ceph_ll_open(volume->ceph, inode, O_RDONLY, &file, volume->root) : -ENOMEM;

    if (result < 0)
        return result;
    result = ceph_ll_read(volume->ceph, file, 0, size, space);
    ceph_ll_close(volume->ceph, file);
    if (result < 0)
        return result;
    return (size_t)result == size ? 0 : -EIO;
}

int dike_lists_read(const struct dike_store *store, int64_t version, struct dike_writer *out)
{
    const struct dike_volume *volume = &store->volume;
    struct ceph_statx status;
    char name[NAME_SIZE];
    Inode *inode = NULL;
    Inode *folder;
    int result = dike_store_folder(store, store->control, FOLDER, false, &folder);

    if (result < 0)
        return result;
    result = ceph_ll_lookup(volume->ceph, folder, name_of(version, name), &inode, &status,
                            DIKE_STATX_ALL, 0, volume->root);
    if (result == 0 && (!S_ISREG(status.stx_mode) || status.stx_size > DIKE_LIST_MAX))
        result = -EBADMSG;
    if (result == 0)
        result = read_whole(volume, inode, status.stx_size, out);
    dike_volume_put(volume, inode);
    dike_volume_put(volume, folder);
    return result;
}

static int write_draft(const struct dike_store *store, Inode *folder, const char *name,
                       struct dike_bytes list)
{
    struct ceph_mount_info *ceph = store->volume.ceph;
    struct dike_new_inode made = {.mode = S_IFREG | S_IRUSR | S_IWUSR,
                                  .open = true,
                                  .flags = O_WRONLY | O_EXCL,
                                  .reserved = true};
    int result = dike_dentry_make(store, folder, name, &made);

    if (result < 0)
        return result;
    result = ceph_ll_write(ceph, made.file, 0, list.size, (const char *)list.data);
    if (result >= 0)
        result = (size_t)result == list.size ? ceph_ll_fsync(ceph, made.file, 0) : -EIO;
    ceph_ll_close(ceph, made.file);
    dike_volume_put(&store->volume, made.inode);
    return result;
}

int dike_lists_add(const struct dike_store *store, int64_t version, struct dike_bytes list)
{
    char draft[NAME_SIZE];
    char name[NAME_SIZE];
    uint64_t random;
    int64_t newest;
    Inode *folder;

    if (getrandom(&random, sizeof(random), 0) != sizeof(random))
        return -EIO;
    snprintf(draft, sizeof(draft), "%016" PRIx64 ".%016" PRIx64, (uint64_t)version, random);

    int status = dike_store_folder(store, store->control, FOLDER, true, &folder);
    if (status < 0)
        return status;
    status = write_draft(store, folder, draft, list);
    if (status == 0)
        status = dike_dentry_rename(&store->volume, folder, draft, folder, name_of(version, name));
    if (status < 0)
        ceph_ll_unlink(store->volume.ceph, folder, draft, store->volume.root);
    dike_volume_put(&store->volume, folder);
    return status < 0 ? status : survey(store, version, &newest);
}
