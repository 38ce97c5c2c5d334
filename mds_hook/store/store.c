#include "mds_hook/store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "mds_hook/store/charmap.h"
#include "mds_hook/store/dentry.h"
#include "mds_hook/store/probe.h"

#define LAYOUT_VERSION "1"

bool dike_store_reserves(const struct dike_inode *folder, const char *name)
{
    if (dike_charmap_disguises(folder, name))
        return true;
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
    struct dike_new_inode made = {.mode = S_IFDIR | S_IRWXU, .reserved = true};
    int result = look_up(store, parent, name, S_IFDIR, folder);

    if (result != -ENOENT || !make)
        return result;
    result = dike_dentry_make(store, parent, name, &made);
    if (result == 0)
        *folder = made.inode;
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
    struct dike_new_inode made = {.mode = S_IFLNK, .target = value};
    struct dike_ilock *ilock;

    /* No other inode lock is ever taken under this one, so it may come out of order. */
    int status = dike_dentry_lock(store, folder, &ilock);
    if (status < 0)
        return status;
    status = dike_dentry_make(store, folder, name, &made);
    dike_ilock_release(ilock);
    dike_volume_put(&store->volume, made.inode);
    return status;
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
    struct dike_new_inode made = {
        .mode = S_IFREG | S_IRUSR | S_IWUSR, .open = true, .flags = O_RDONLY};
    int status = dike_dentry_make(store, store->control, "lock", &made);

    if (status < 0)
        return status;
    store->lock_inode = made.inode;
    store->lock_file = made.file;
    /* The file is not open for writing, so this changes nothing. */
    store->quirks.cannot_allocate =
        ceph_ll_fallocate(store->volume.ceph, made.file, 0, 0, 1) == -EOPNOTSUPP;
    return dike_ilocks_start(&store->volume, store->lock_file, &store->ilocks);
}

/* In a folder with a charmap, ".DIKE" and other spellings would lead to the control folder. */
static int check_root(const struct dike_store *store, struct dike_error *error)
{
    if (ceph_ll_getxattr(store->volume.ceph, store->inodes.root->ceph, "ceph.dir.charmap", NULL, 0,
                         store->volume.root) <= 0)
        return 0;
    return dike_fail(error, -EPROTONOSUPPORT,
                     "the filesystem's root folds or normalises names (ceph.dir.charmap), so "
                     "/" DIKE_CONTROL_NAME " cannot be hidden; set that on folders below it");
}

static int open_control(struct dike_store *store, struct dike_error *error)
{
    int status = dike_inodes_init(&store->inodes, &store->volume);

    if (status == 0)
        status = check_root(store, error);
    if (status == 0)
        status = dike_store_folder(store, store->inodes.root->ceph, DIKE_CONTROL_NAME, true,
                                   &store->control);
    if (status == 0)
        status = open_lock_file(store);
    if (status == 0)
        status = check_version(store, error);
    if (status == 0)
        status = dike_store_folder(store, store->control, "names", true, &store->tenants_by_name);
    if (status == 0)
        status = dike_store_folder(store, store->control, "tids", true, &store->tenants_by_id);
    if (status == 0)
        status = dike_store_folder(store, store->control, "index", true, &store->index);
    if (status == 0)
        status = dike_store_folder(store, store->control, "outbox", true, &store->revocation_queue);
    if (status == 0)
        status = dike_store_folder(store, store->control, "usage", true, &store->usage);
    if (status == 0)
        status = dike_store_folder(store, store->control, "audit", true, &store->audit);
    if (status == 0)
        status = dike_store_folder(store, store->control, "orphans", true, &store->inodes.orphans);
    return status;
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
    if (status < 0 || !id)
        return status;
    return dike_probe_libcephfs(profile, &store->quirks.never_follows, error);
}

void dike_store_close(struct dike_store *store)
{
    Inode *held[] = {store->lock_inode,       store->audit,   store->usage,
                     store->revocation_queue, store->index,   store->tenants_by_id,
                     store->tenants_by_name,  store->control, store->inodes.orphans};

    dike_ilocks_stop(store->ilocks);
    if (store->lock_file)
        ceph_ll_close(store->volume.ceph, store->lock_file);
    for (size_t i = 0; i < DIKE_COUNT(held); i++)
        dike_volume_put(&store->volume, held[i]);
    dike_inodes_clear(&store->inodes);
    dike_volume_unmount(&store->volume);
}
