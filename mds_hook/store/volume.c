#include "mds_hook/store/volume.h"

#include <errno.h>
#include <fcntl.h>

enum {
    FIRST_GUESS = 512,
    XATTR_BYTES_MAX = 16 << 20
};

static const struct {
    const char *name;
    const char *value;
} settings[] = {
    /* Clients write to the OSDs behind this mount's back, so a data cache would go stale. */
    {"client_oc", "false"},
    /* A folder's size would otherwise add up files that the caller may not see. */
    {"client_dirsize_rbytes", "false"},
    /* The policy decides, not the native modes. libcephfs 18 heeds the first, 20 the second. */
    {"fuse_default_permissions", "true"},
    {"client_permissions", "false"},
    /* Native ACLs could otherwise be neither read nor written. */
    {"client_acl_type", "posix_acl"},
    /*
     * When a writer dies, ceph-mds moves the modification time up to that of the file's objects.
     * This ends our being the writer of a closed file at libcephfs's next tick, and not 5 s later.
     */
    {"client_caps_release_delay", "0"},
    /* The OSDs check the key anyway, and this trial write holds up reads while a pool is full. */
    {"client_check_pool_perm", "false"},
    {"client_snapdir", DIKE_SNAP_NAME},
    {"client_mount_timeout", "8"},
};

static int configure(struct ceph_mount_info *ceph, const struct dike_profile *profile,
                     struct dike_error *error)
{
    /* libcephfs would format a line in memory for each call. Ceph's configuration can undo this. */
    int status = ceph_conf_set(ceph, "debug_client", "0/0");

    if (status == 0)
        status = ceph_conf_read_file(ceph, profile->ceph_conf);
    if (status < 0)
        return dike_fail(error, status, "cannot read %s: %s",
                         profile->ceph_conf ? profile->ceph_conf : "Ceph's configuration",
                         dike_strerror(status));
    for (size_t i = 0; i < DIKE_COUNT(settings); i++) {
        status = ceph_conf_set(ceph, settings[i].name, settings[i].value);
        if (status < 0)
            return dike_fail(error, status, "this libcephfs lacks the option %s", settings[i].name);
    }
    return profile->filesystem ? ceph_select_filesystem(ceph, profile->filesystem) : 0;
}

static int create(struct dike_volume *volume, const struct dike_profile *profile,
                  struct dike_error *error)
{
    *volume = (struct dike_volume){.root = ceph_userperm_new(0, 0, 0, NULL), .profile = profile};
    if (!volume->root || ceph_create(&volume->ceph, profile->ceph_user) < 0)
        return dike_fail(error, -ENOMEM, "cannot start libcephfs");
    return configure(volume->ceph, profile, error);
}

int dike_volume_evict(const struct dike_profile *profile, const char *id, struct dike_error *error)
{
    struct dike_volume volume;
    int status = create(&volume, profile, error);

    if (status == 0)
        status = ceph_init(volume.ceph);
    if (status == 0) {
        status = ceph_start_reclaim(volume.ceph, id, CEPH_RECLAIM_RESET);
        ceph_finish_reclaim(volume.ceph);
    }
    dike_volume_unmount(&volume);
    return status;
}

static void pass_recall(void *handle, vinodeno_t inode)
{
    struct dike_volume *volume = handle;

    if (volume->recall)
        volume->recall(volume->recall_context, inode);
}

void dike_volume_on_recall(struct dike_volume *volume,
                           void (*recall)(void *context, vinodeno_t inode), void *context)
{
    volume->recall_context = context;
    volume->recall = recall;
}

/*
 * The policy has applied the caller's umask. The callback that libcephfs starts with gives 002, and
 * would take our handle for its own.
 */
static mode_t no_umask(void *volume)
{
    (void)volume;
    return 0;
}

static int start(struct dike_volume *volume, const char *id)
{
    struct ceph_client_callback_args callbacks = {
        .handle = volume, .ino_release_cb = pass_recall, .umask_cb = no_umask};
    int status = ceph_init(volume->ceph);

    if (status < 0)
        return status;
    if (id)
        ceph_set_uuid(volume->ceph, id);
    /* Newer releases of libcephfs take callbacks only before the mount. */
    ceph_ll_register_callbacks(volume->ceph, &callbacks);
    return ceph_mount(volume->ceph, "/");
}

int dike_volume_mount(struct dike_volume *volume, const struct dike_profile *profile,
                      const char *id, struct dike_error *error)
{
    int status = create(volume, profile, error);

    if (status < 0)
        return status;
    status = start(volume, id);
    /* libcephfs has codes of its own, beyond errno, for a filesystem with no ceph-mds. */
    if (status < -EHWPOISON)
        status = -EHOSTUNREACH;
    if (status < 0)
        return dike_fail(error, status,
                         "cannot mount CephFS as client.%s: %s; check that Ceph is up and that the "
                         "key may mount it",
                         profile->ceph_user ? profile->ceph_user : "admin", dike_strerror(status));
    return 0;
}

void dike_volume_unmount(struct dike_volume *volume)
{
    if (volume->ceph)
        ceph_shutdown(volume->ceph);
    if (volume->root)
        ceph_userperm_destroy((UserPerm *)volume->root);
    *volume = (struct dike_volume){0};
}

int dike_volume_stat(const struct dike_volume *volume, Inode *inode, struct ceph_statx *status)
{
    return ceph_ll_getattr(volume->ceph, inode, status, DIKE_STATX_ALL, 0, volume->root);
}

int dike_volume_ask_parent(const struct dike_volume *volume, uint64_t ino, uint64_t *parent)
{
    struct dike_volume fresh;
    struct dike_error error;
    struct ceph_statx status;
    Inode *folder = NULL;
    Inode *above = NULL;

    int result = dike_volume_mount(&fresh, volume->profile, NULL, &error);
    if (result == 0)
        result = ceph_ll_lookup_inode(fresh.ceph, (inodeno_t){ino}, &folder);
    if (result == 0)
        result = ceph_ll_lookup(fresh.ceph, folder, "..", &above, &status, CEPH_STATX_INO, 0,
                                fresh.root);
    if (result == 0)
        *parent = status.stx_ino;
    dike_volume_put(&fresh, above);
    dike_volume_put(&fresh, folder);
    dike_volume_unmount(&fresh);
    return result;
}

int dike_volume_refresh(const struct dike_volume *volume, Inode *folder)
{
    /* libcephfs ignores AT_STATX_FORCE_SYNC, but always asks ceph-mds for this. */
    int status = ceph_ll_getxattr(volume->ceph, folder, "ceph.dir.subdirs", NULL, 0, volume->root);

    return status < 0 ? status : 0;
}

void dike_volume_put(const struct dike_volume *volume, Inode *inode)
{
    if (inode)
        ceph_ll_put(volume->ceph, inode);
}

int dike_volume_list(const struct dike_volume *volume, Inode *folder,
                     int (*visit)(const struct dirent *entry, void *context), void *context)
{
    struct ceph_dir_result *listing;
    struct dirent entry;
    int status = ceph_ll_opendir(volume->ceph, folder, &listing, volume->root);

    if (status < 0)
        return status;
    while ((status = ceph_readdir_r(volume->ceph, listing, &entry)) > 0) {
        if (!dike_name_is_dots(entry.d_name) && (status = visit(&entry, context)) != 0)
            break;
    }
    ceph_ll_releasedir(volume->ceph, listing);
    return status;
}

static int stop_at_once(const struct dirent *entry, void *context)
{
    (void)entry;
    (void)context;
    return 1;
}

int dike_volume_has_entries(const struct dike_volume *volume, Inode *folder)
{
    return dike_volume_list(volume, folder, stop_at_once, NULL);
}

/* Reads the xattr, or with `name` NULL the list, into ever larger room until it fits. */
static int read_growing(const struct dike_volume *volume, Inode *inode, const char *name,
                        struct dike_writer *out)
{
    size_t start = out->size;
    int status = -ERANGE;

    for (size_t room = FIRST_GUESS; status == -ERANGE && room <= XATTR_BYTES_MAX; room *= 8) {
        char *space = (char *)dike_write_space(out, room);
        size_t size = 0;

        if (!space)
            return -ENOMEM;
        if (name) {
            status = ceph_ll_getxattr(volume->ceph, inode, name, space, room, volume->root);
            size = (size_t)status;
        } else {
            status = ceph_ll_listxattr(volume->ceph, inode, space, room, &size, volume->root);
        }
        out->size = start + (status < 0 ? 0 : size);
    }
    return status < 0 ? status : 0;
}

int dike_volume_get_xattr(const struct dike_volume *volume, Inode *inode, const char *name,
                          struct dike_writer *out)
{
    return read_growing(volume, inode, name, out);
}

int dike_volume_list_xattrs(const struct dike_volume *volume, Inode *inode, struct dike_writer *out)
{
    return read_growing(volume, inode, NULL, out);
}

static int add_name(const struct dirent *entry, void *names)
{
    dike_write_string(names, entry->d_name);
    return 0;
}

int dike_volume_names(const struct dike_volume *volume, Inode *folder, struct dike_writer *names)
{
    return dike_volume_list(volume, folder, add_name, names);
}
