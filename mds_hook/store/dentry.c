#include "mds_hook/store/dentry.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

/* libcephfs 20 takes a name for a path, and walks it. */
static bool is_component(const char *name)
{
    return name[0] != '\0' && !strchr(name, '/') && !dike_name_is_dots(name);
}

enum dike_ilock_mode dike_dentry_lock_mode(const struct dike_store *store, bool open)
{
    /* No libcephfs follows when it creates and opens a file, so those run side by side. */
    return open || store->quirks.never_follows ? DIKE_ILOCK_SHARED : DIKE_ILOCK_EXCLUSIVE;
}

/* Asks nothing of ceph-mds. */
static int number_of(const struct dike_volume *volume, Inode *inode, uint64_t *ino)
{
    struct ceph_statx status;
    int result = ceph_ll_getattr(volume->ceph, inode, &status, CEPH_STATX_INO, AT_STATX_DONT_SYNC,
                                 volume->root);

    *ino = result < 0 ? 0 : status.stx_ino;
    return result;
}

int dike_dentry_lock(const struct dike_store *store, Inode *folder, struct dike_ilock **ilock)
{
    uint64_t ino;
    int status = number_of(&store->volume, folder, &ino);

    return status < 0
               ? status
               : dike_ilock_take(store->ilocks, ino, dike_dentry_lock_mode(store, false), ilock);
}

static int check_vacant(const struct dike_store *store, Inode *folder, const char *name)
{
    const struct dike_volume *volume = &store->volume;
    struct ceph_statx status;
    Inode *found;
    uint64_t ino;

    if (store->quirks.never_follows)
        return 0;

    int result = number_of(volume, folder, &ino);
    if (result < 0)
        return result;
    if (!dike_ilock_is_mine(store->ilocks, ino))
        return -ENOLCK;
    result = ceph_ll_lookup(volume->ceph, folder, name, &found, &status, 0, 0, volume->root);
    if (result < 0)
        return result == -ENOENT ? 0 : result;
    dike_volume_put(volume, found);
    return -EEXIST;
}

static int make_as(struct ceph_mount_info *ceph, Inode *folder, const char *name,
                   struct dike_new_inode *made, const UserPerm *owner)
{
    if (made->open)
        return ceph_ll_create(ceph, folder, name, made->mode, O_CREAT | made->flags, &made->inode,
                              &made->file, &made->status, DIKE_STATX_ALL, 0, owner);
    if (S_ISDIR(made->mode))
        return ceph_ll_mkdir(ceph, folder, name, made->mode & ALLPERMS, &made->inode, &made->status,
                             DIKE_STATX_ALL, 0, owner);
    if (S_ISLNK(made->mode))
        return ceph_ll_symlink(ceph, folder, name, made->target, &made->inode, &made->status,
                               DIKE_STATX_ALL, 0, owner);
    return ceph_ll_mknod(ceph, folder, name, made->mode, made->device, &made->inode, &made->status,
                         DIKE_STATX_ALL, 0, owner);
}

int dike_dentry_make(const struct dike_store *store, Inode *folder, const char *name,
                     struct dike_new_inode *made)
{
    int status = is_component(name) ? 0 : -EINVAL;

    if (status == 0 && !made->open && !made->reserved)
        status = check_vacant(store, folder, name);
    if (status < 0)
        return status;

    UserPerm *owner = ceph_userperm_new(made->uid, made->gid, 0, NULL);
    if (!owner)
        return -ENOMEM;
    status = make_as(store->volume.ceph, folder, name, made, owner);
    ceph_userperm_destroy(owner);
    if (status >= 0)
        return 0;
    made->inode = NULL;
    made->file = NULL;
    return status;
}

int dike_dentry_link_reserved(const struct dike_store *store, Inode *inode, Inode *folder,
                              const char *name)
{
    if (!is_component(name))
        return -EINVAL;
    return ceph_ll_link(store->volume.ceph, inode, folder, name, store->volume.root);
}

int dike_dentry_link(const struct dike_store *store, Inode *inode, Inode *folder, const char *name)
{
    int status = is_component(name) ? check_vacant(store, folder, name) : -EINVAL;

    return status < 0 ? status : dike_dentry_link_reserved(store, inode, folder, name);
}

int dike_dentry_rename(const struct dike_volume *volume, Inode *from, const char *name, Inode *to,
                       const char *new_name)
{
    if (!is_component(name) || !is_component(new_name))
        return -EINVAL;
    return ceph_ll_rename(volume->ceph, from, name, to, new_name, volume->root);
}

/* Returns -ESHUTDOWN if the mount has been evicted. */
static int check_mounted(const struct dike_volume *volume, uint64_t folder)
{
    Inode *inode = NULL;
    int status = ceph_ll_lookup_inode(volume->ceph, (inodeno_t){folder}, &inode);

    if (status == 0)
        status = dike_volume_refresh(volume, inode);
    dike_volume_put(volume, inode);
    return status;
}

int dike_dentry_rename_apart(const struct dike_volume *volume, const char *id, uint64_t from,
                             const char *name, uint64_t to, const char *new_name)
{
    struct dike_volume fresh = {0};
    struct dike_error error;
    Inode *source = NULL;
    Inode *target = NULL;

    int result = dike_volume_mount(&fresh, volume->profile, id, &error);
    /* A takeover evicts `volume` first. So either it finds the fresh mount, or this fails. */
    if (result == 0)
        result = check_mounted(volume, from);
    if (result == 0)
        result = ceph_ll_lookup_inode(fresh.ceph, (inodeno_t){from}, &source);
    if (result == 0)
        result = ceph_ll_lookup_inode(fresh.ceph, (inodeno_t){to}, &target);
    if (result == 0)
        result = dike_dentry_rename(&fresh, source, name, target, new_name);
    dike_volume_put(&fresh, target);
    dike_volume_put(&fresh, source);
    dike_volume_unmount(&fresh);
    return result;
}
