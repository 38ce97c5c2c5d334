#include "mds_hook/store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#define LAYOUT_VERSION "1"

bool dike_store_reserves(const struct dike_inode *folder, const char *name)
{
    /* The number is the same in the root's snapshots, but .snap itself lists only their names. */
    return folder->key.ino == folder->inodes->root->key.ino &&
           folder->key.snap != DIKE_SNAP_FOLDER_ID && strcmp(name, DIKE_CONTROL_NAME) == 0;
}

static int look_up(const struct dike_store *store, Inode *folder, const char *name, uint32_t type,
                   Inode **inode)
{
    struct ceph_statx status;
    Inode *found;
    int result = ceph_ll_lookup(store->volume.ceph, folder, name, &found, &status, CEPH_STATX_MODE,
                                0, store->volume.root);

    if (result < 0)
        return result;
    if ((status.stx_mode & S_IFMT) != type) {
        dike_volume_put(&store->volume, found);
        return -EUCLEAN;
    }
    *inode = found;
    return 0;
}

int dike_store_folder(const struct dike_store *store, Inode *parent, const char *name, bool make,
                      Inode **folder)
{
    struct ceph_statx status;
    int result = look_up(store, parent, name, S_IFDIR, folder);

    if (result != -ENOENT || !make)
        return result;
    result = ceph_ll_mkdir(store->volume.ceph, parent, name, S_IRWXU, folder, &status, 0, 0,
                           store->volume.root);
    return result == -EEXIST ? look_up(store, parent, name, S_IFDIR, folder) : result;
}

int dike_store_read_value(const struct dike_store *store, Inode *folder, const char *name,
                          char *value, size_t size)
{
    Inode *link;
    int result = look_up(store, folder, name, S_IFLNK, &link);

    if (result < 0)
        return result;
    result = ceph_ll_readlink(store->volume.ceph, link, value, size - 1, store->volume.root);
    dike_volume_put(&store->volume, link);
    if (result < 0)
        return result;
    value[result] = '\0';
    return 0;
}

int dike_store_add_value(const struct dike_store *store, Inode *folder, const char *name,
                         const char *value)
{
    struct ceph_statx status;
    Inode *link;
    int result = ceph_ll_symlink(store->volume.ceph, folder, name, value, &link, &status, 0, 0,
                                 store->volume.root);

    if (result == 0)
        dike_volume_put(&store->volume, link);
    return result;
}

static int check_version(const struct dike_store *store, struct dike_error *error)
{
    char version[16];
    int status = dike_store_read_value(store, store->control, "version", version, sizeof(version));

    if (status == -ENOENT) {
        status = dike_store_add_value(store, store->control, "version", LAYOUT_VERSION);
        if (status == 0 || status == -EEXIST)
            status =
                dike_store_read_value(store, store->control, "version", version, sizeof(version));
    }
    if (status == 0 && strcmp(version, LAYOUT_VERSION) != 0)
        return dike_fail(
            error, -EPROTONOSUPPORT,
            "/" DIKE_CONTROL_NAME " has layout %s, from a newer Dike; upgrade this one", version);
    return status;
}

static int open_lock_file(struct dike_store *store)
{
    struct ceph_statx status;
    int result = ceph_ll_create(store->volume.ceph, store->control, "lock", S_IRUSR | S_IWUSR,
                                O_CREAT | O_RDONLY, &store->lock_inode, &store->lock_file, &status,
                                0, 0, store->volume.root);

    return result < 0 ? result : dike_holds_start(&store->volume, store->lock_file, &store->holds);
}

static int open_control(struct dike_store *store, struct dike_error *error)
{
    int status = dike_inodes_init(&store->inodes, &store->volume);

    if (status == 0)
        status = dike_store_folder(store, store->inodes.root->ceph, DIKE_CONTROL_NAME, true,
                                   &store->control);
    if (status == 0)
        status = check_version(store, error);
    if (status == 0)
        status = dike_store_folder(store, store->control, "names", true, &store->tenants_by_name);
    if (status == 0)
        status = dike_store_folder(store, store->control, "tids", true, &store->tenants_by_id);
    if (status == 0)
        status = dike_store_folder(store, store->control, "index", true, &store->index);
    if (status == 0)
        status = dike_store_folder(store, store->control, "outbox", true, &store->outbox);
    if (status == 0)
        status = dike_store_folder(store, store->control, "usage", true, &store->usage);
    if (status == 0)
        status = dike_store_folder(store, store->control, "audit", true, &store->audit);
    return status < 0 ? status : open_lock_file(store);
}

int dike_store_open(struct dike_store *store, const struct dike_profile *profile, const char *id,
                    struct dike_error *error)
{
    *store = (struct dike_store){0};

    int status = dike_volume_mount(&store->volume, profile, id, error);
    if (status < 0)
        return status;
    status = open_control(store, error);
    if (status < 0 && status != -EPROTONOSUPPORT)
        dike_error_set(error, "cannot set up /" DIKE_CONTROL_NAME " on CephFS: %s",
                       dike_strerror(status));
    return status;
}

void dike_store_close(struct dike_store *store)
{
    Inode *held[] = {store->lock_inode,      store->audit,  store->usage,
                     store->outbox,          store->index,  store->tenants_by_id,
                     store->tenants_by_name, store->control};

    dike_holds_stop(store->holds);
    if (store->lock_file)
        ceph_ll_close(store->volume.ceph, store->lock_file);
    for (size_t i = 0; i < DIKE_COUNT(held); i++)
        dike_volume_put(&store->volume, held[i]);
    dike_inodes_clear(&store->inodes);
    dike_volume_unmount(&store->volume);
}
