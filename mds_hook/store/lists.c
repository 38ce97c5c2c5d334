#include "mds_hook/store/lists.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

#include "common/base/text.h"
#include "common/revocation/list.h"

#define FOLDER "/" DIKE_CONTROL_NAME "/lists"

/* A copy is named VERSION, and while it is being written VERSION.RANDOM. */
enum {
    DIGITS = 16,
    PATH_SIZE = sizeof(FOLDER "/.") + 2 * (size_t)DIGITS,
};

static const char *path_of(int64_t version, char path[PATH_SIZE])
{
    snprintf(path, PATH_SIZE, FOLDER "/%016" PRIx64, (uint64_t)version);
    return path;
}

/* Finds the newest copy, and removes the copies and drafts from before version `keep`. */
static int survey(const struct dike_store *store, int64_t keep, int64_t *newest)
{
    struct dike_writer names = {0};
    Inode *folder;
    int status = dike_store_folder(store, store->control, "lists", false, &folder);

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

int dike_lists_read(const struct dike_store *store, int64_t version, struct dike_writer *out)
{
    struct ceph_mount_info *ceph = store->volume.ceph;
    struct ceph_statx status;
    char path[PATH_SIZE];
    int file = ceph_open(ceph, path_of(version, path), O_RDONLY | O_NOFOLLOW, 0);

    if (file < 0)
        return file;

    int result = ceph_fstatx(ceph, file, &status, CEPH_STATX_SIZE, 0);
    if (result == 0 && status.stx_size > DIKE_LIST_MAX)
        result = -EFBIG;
    if (result == 0) {
        char *space = (char *)dike_write_space(out, status.stx_size);

        result = space ? ceph_read(ceph, file, space, (int64_t)status.stx_size, 0) : -ENOMEM;
    }
    ceph_close(ceph, file);
    return result < 0 ? result : 0;
}

static int write_draft(struct ceph_mount_info *ceph, const char *path, struct dike_bytes list)
{
    int file = ceph_open(ceph, path, O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW, S_IRUSR | S_IWUSR);

    if (file < 0)
        return file;

    int result = ceph_write(ceph, file, (const char *)list.data, (int64_t)list.size, 0);
    if (result >= 0)
        result = (size_t)result == list.size ? ceph_fsync(ceph, file, 0) : -EIO;
    ceph_close(ceph, file);
    return result;
}

int dike_lists_add(const struct dike_store *store, int64_t version, struct dike_bytes list)
{
    struct ceph_mount_info *ceph = store->volume.ceph;
    char draft[PATH_SIZE];
    char path[PATH_SIZE];
    uint64_t random;
    int64_t newest;
    Inode *folder;

    if (getrandom(&random, sizeof(random), 0) != sizeof(random))
        return -EIO;
    snprintf(draft, sizeof(draft), FOLDER "/%016" PRIx64 ".%016" PRIx64, (uint64_t)version, random);

    int status = dike_store_folder(store, store->control, "lists", true, &folder);
    if (status < 0)
        return status;
    dike_volume_put(&store->volume, folder);
    status = write_draft(ceph, draft, list);
    if (status == 0)
        status = ceph_rename(ceph, draft, path_of(version, path));
    if (status < 0)
        ceph_unlink(ceph, draft);
    return status < 0 ? status : survey(store, version, &newest);
}
