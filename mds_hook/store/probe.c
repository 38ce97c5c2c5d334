#include "mds_hook/store/probe.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

#include "common/base/log.h"
#include "mds_hook/store/rados_pool.h"

#define PROBES "/" DIKE_CONTROL_NAME "/probes"
#define XATTR "trusted.dike.probe"

enum {
    OWNER = 4321,
    GROUP = 8765,
    MODE = 0462, /* which any umask would change */
};

/* The scratch folder has a file, a folder, and a symlink to each of them and to nothing. */
struct probe {
    struct dike_volume volume;
    struct ceph_mount_info *ceph;
    const UserPerm *root;
    Inode *parent;
    char name[24];
    Inode *scratch;
    Inode *file;
    Inode *to_file;
    Fh *opened;
    int trouble; /* an error that says nothing about libcephfs */
};

/* Every result passes through here, so that a full or absent Ceph is not taken for a faulty one. */
static int noted(struct probe *probe, int result)
{
    if (result == -ENOSPC || result == -EDQUOT || result == -ENOMEM || result == -EIO ||
        result == -ESHUTDOWN || result == -ENOTCONN || result == -ETIMEDOUT || result == -EACCES)
        probe->trouble = result;
    return result;
}

static int stat_name(struct probe *probe, const char *name, struct ceph_statx *status)
{
    Inode *inode;
    int result = ceph_ll_lookup(probe->ceph, probe->scratch, name, &inode, status, DIKE_STATX_ALL,
                                0, probe->root);

    if (result == 0)
        dike_volume_put(&probe->volume, inode);
    return noted(probe, result);
}

static bool has_type(struct probe *probe, const char *name, uint32_t type)
{
    struct ceph_statx status;

    return stat_name(probe, name, &status) == 0 && (status.stx_mode & S_IFMT) == type;
}

/* With `kept` NULL, the inode is let go. */
static int make(struct probe *probe, const char *name, uint32_t type, const char *target,
                Inode **kept)
{
    struct ceph_statx status;
    Inode *inode;
    int result = S_ISLNK(type) ? ceph_ll_symlink(probe->ceph, probe->scratch, name, target, &inode,
                                                 &status, 0, 0, probe->root)
                 : S_ISDIR(type) ? ceph_ll_mkdir(probe->ceph, probe->scratch, name, S_IRWXU, &inode,
                                                 &status, 0, 0, probe->root)
                                 : ceph_ll_mknod(probe->ceph, probe->scratch, name, type, 0, &inode,
                                                 &status, 0, 0, probe->root);

    if (result == 0 && kept)
        *kept = inode;
    else if (result == 0)
        dike_volume_put(&probe->volume, inode);
    return noted(probe, result);
}

/* As a user whom the scratch folder's mode does not let in. */
static int create(struct probe *probe, const char *name, Inode **inode, Fh **file)
{
    UserPerm *owner = ceph_userperm_new(OWNER, GROUP, 0, NULL);
    struct ceph_statx status;

    if (!owner)
        return noted(probe, -ENOMEM);

    int result = ceph_ll_create(probe->ceph, probe->scratch, name, S_IFREG | MODE,
                                O_CREAT | O_EXCL | O_RDWR, inode, file, &status, 0, 0, owner);
    ceph_userperm_destroy(owner);
    if (result >= 0)
        return 0;
    *inode = NULL;
    *file = NULL;
    return noted(probe, result);
}

static bool new_inode_is_as_asked(struct probe *probe)
{
    struct ceph_statx status;

    return stat_name(probe, "file", &status) == 0 && status.stx_uid == OWNER &&
           status.stx_gid == GROUP && status.stx_mode == (S_IFREG | MODE);
}

static bool lookup_stays(struct probe *probe)
{
    return has_type(probe, "to-file", S_IFLNK) && has_type(probe, "to-folder", S_IFLNK);
}

static bool create_stays(struct probe *probe)
{
    Inode *inode = NULL;
    Fh *file = NULL;
    int result = create(probe, "dangling", &inode, &file);

    if (file)
        ceph_ll_close(probe->ceph, file);
    dike_volume_put(&probe->volume, inode);
    return result == -EEXIST;
}

static int move(struct probe *probe, const char *name, const char *new_name)
{
    return noted(probe, ceph_ll_rename(probe->ceph, probe->scratch, name, probe->scratch, new_name,
                                       probe->root));
}

static bool rename_stays(struct probe *probe)
{
    return make(probe, "old", S_IFLNK, "file", NULL) == 0 &&
           make(probe, "new", S_IFLNK, "nothing", NULL) == 0 && move(probe, "old", "new") == 0 &&
           has_type(probe, "file", S_IFREG) && !has_type(probe, "old", S_IFLNK) &&
           !has_type(probe, "nothing", S_IFLNK);
}

static bool removal_stays(struct probe *probe)
{
    return noted(probe, ceph_ll_rmdir(probe->ceph, probe->scratch, "to-folder", probe->root)) < 0 &&
           has_type(probe, "folder", S_IFDIR) && make(probe, "gone", S_IFLNK, "file", NULL) == 0 &&
           noted(probe, ceph_ll_unlink(probe->ceph, probe->scratch, "gone", probe->root)) == 0 &&
           has_type(probe, "file", S_IFREG);
}

static bool symlink_is_an_inode(struct probe *probe)
{
    struct ceph_statx values = {.stx_uid = OWNER + 1};

    return noted(probe, ceph_ll_link(probe->ceph, probe->to_file, probe->scratch, "linked",
                                     probe->root)) == 0 &&
           has_type(probe, "linked", S_IFLNK) &&
           noted(probe, ceph_ll_setattr(probe->ceph, probe->to_file, &values, CEPH_SETATTR_UID,
                                        probe->root)) == 0 &&
           noted(probe, ceph_ll_setxattr(probe->ceph, probe->to_file, XATTR, "1", 1, 0,
                                         probe->root)) == 0 &&
           new_inode_is_as_asked(probe) &&
           noted(probe, ceph_ll_getxattr(probe->ceph, probe->file, XATTR, NULL, 0, probe->root)) ==
               -ENODATA;
}

static bool xattrs_come_whole(struct probe *probe)
{
    struct ceph_mount_info *ceph = probe->ceph;
    char room[2];
    size_t size;

    return noted(probe, ceph_ll_setxattr(ceph, probe->file, XATTR, "123", 3, 0, probe->root)) ==
               0 &&
           noted(probe, ceph_ll_getxattr(ceph, probe->file, XATTR, room, sizeof(room),
                                         probe->root)) == -ERANGE &&
           noted(probe, ceph_ll_listxattr(ceph, probe->file, room, sizeof(room), &size,
                                          probe->root)) == -ERANGE;
}

static bool device_tells_snapshots(struct probe *probe)
{
    struct ceph_statx live;
    struct ceph_statx snapshots;

    return stat_name(probe, "file", &live) == 0 && live.stx_dev == CEPH_NOSNAP &&
           stat_name(probe, DIKE_SNAP_NAME, &snapshots) == 0 &&
           snapshots.stx_dev == DIKE_SNAP_FOLDER_ID;
}

static int lock_byte(struct probe *probe, off_t offset, short type, uint64_t owner)
{
    struct flock range = {.l_type = type, .l_start = offset, .l_len = 1};

    return noted(probe, ceph_ll_setlk(probe->ceph, probe->opened, &range, owner, 0));
}

static bool locks_exclude(struct probe *probe)
{
    const off_t offset = (off_t)DIKE_ILOCK_TREE;

    return lock_byte(probe, offset, F_WRLCK, 1) == 0 &&
           lock_byte(probe, offset, F_RDLCK, 2) == -EAGAIN &&
           lock_byte(probe, offset + 1, F_WRLCK, 2) == 0;
}

static const struct {
    bool (*ilocks)(struct probe *probe);
    const char *fault;
} assumptions[] = {
    {lookup_stays, "follows a symlink when it looks a name up"},
    {new_inode_is_as_asked, "gives a new file another owner or mode than it was asked to"},
    {create_stays, "follows a symlink when it creates a file"},
    {rename_stays, "follows a symlink when it renames"},
    {removal_stays, "follows a symlink when it removes a name"},
    {symlink_is_an_inode, "links or changes a symlink's target in place of the symlink"},
    {xattrs_come_whole, "cuts xattrs short without saying so"},
    {device_tells_snapshots, "does not tell snapshots from live files"},
    {locks_exclude, "grants locks that conflict"},
};

/* The engine has a way round this one. */
static bool making_stays(struct probe *probe)
{
    return make(probe, "dangling", S_IFDIR, NULL, NULL) == -EEXIST &&
           make(probe, "dangling", S_IFIFO, NULL, NULL) == -EEXIST &&
           make(probe, "dangling", S_IFLNK, "file", NULL) == -EEXIST &&
           ceph_ll_link(probe->ceph, probe->file, probe->scratch, "dangling", probe->root) ==
               -EEXIST;
}

static int set_up(struct probe *probe)
{
    struct ceph_statx status;
    uint64_t number;

    if (getrandom(&number, sizeof(number), 0) != sizeof(number))
        return -EIO;
    snprintf(probe->name, sizeof(probe->name), "%" PRIx64, number);

    int result = ceph_mkdir(probe->ceph, PROBES, S_IRWXU);
    if (result == 0 || result == -EEXIST)
        result = ceph_ll_walk(probe->ceph, PROBES, &probe->parent, &status, 0, 0, probe->root);
    if (result < 0)
        return result;
    result = ceph_ll_mkdir(probe->ceph, probe->parent, probe->name, S_IRWXU, &probe->scratch,
                           &status, 0, 0, probe->root);
    if (result < 0) {
        probe->scratch = NULL;
        return result;
    }
    /* A default ACL from the root would change the modes. */
    ceph_ll_removexattr(probe->ceph, probe->scratch, "system.posix_acl_default", probe->root);
    result = ceph_ll_setattr(probe->ceph, probe->scratch, &(struct ceph_statx){.stx_mode = S_IRWXU},
                             CEPH_SETATTR_MODE, probe->root);
    if (result == 0)
        result = create(probe, "file", &probe->file, &probe->opened);
    if (result == 0)
        result = make(probe, "folder", S_IFDIR, NULL, NULL);
    if (result == 0)
        result = make(probe, "to-file", S_IFLNK, "file", &probe->to_file);
    if (result == 0)
        result = make(probe, "to-folder", S_IFLNK, "folder", NULL);
    return result < 0 ? result : make(probe, "dangling", S_IFLNK, "nothing", NULL);
}

static void clean_up(struct probe *probe)
{
    static const char *const names[] = {"to-file", "to-folder", "dangling", "old",    "new",
                                        "gone",    "linked",    "file",     "folder", "nothing"};

    if (probe->opened)
        ceph_ll_close(probe->ceph, probe->opened);
    dike_volume_put(&probe->volume, probe->file);
    dike_volume_put(&probe->volume, probe->to_file);
    for (size_t i = 0; probe->scratch && i < DIKE_COUNT(names); i++) {
        if (ceph_ll_unlink(probe->ceph, probe->scratch, names[i], probe->root) == -EISDIR)
            ceph_ll_rmdir(probe->ceph, probe->scratch, names[i], probe->root);
    }
    if (probe->scratch)
        ceph_ll_rmdir(probe->ceph, probe->parent, probe->name, probe->root);
    dike_volume_put(&probe->volume, probe->scratch);
    dike_volume_put(&probe->volume, probe->parent);
}

static int try_all(struct probe *probe, const struct dike_profile *profile, bool *never_follows,
                   struct dike_error *error)
{
    int status = set_up(probe);

    for (size_t i = 0; status == 0 && i < DIKE_COUNT(assumptions); i++) {
        bool ilocks = assumptions[i].ilocks(probe);

        status = probe->trouble;
        if (status == 0 && !ilocks)
            return dike_fail(error, -EPROTONOSUPPORT,
                             "libcephfs %s %s, so tenants would not be kept apart; install a "
                             "release that docs/ceph.md lists",
                             ceph_version(NULL, NULL, NULL), assumptions[i].fault);
    }
    if (status == 0) {
        *never_follows = making_stays(probe);
        return 0;
    }
    /* Tenants can only make room through a dike-mds that runs. */
    if (status == -ENOSPC || status == -EDQUOT ||
        (status == -EACCES && dike_cluster_full(profile))) {
        dike_log(DIKE_LOG_WARNING, "CephFS is full, so libcephfs was not probed");
        return 0;
    }
    return dike_fail(error, status, "cannot probe libcephfs: %s", dike_strerror(status));
}

/* On a mount of its own: capabilities kept by a daemon that dies would hold up the next start. */
int dike_probe_libcephfs(const struct dike_profile *profile, bool *never_follows,
                         struct dike_error *error)
{
    struct probe probe = {0};
    int status = dike_volume_mount(&probe.volume, profile, NULL, error);

    if (status == 0) {
        probe.ceph = probe.volume.ceph;
        probe.root = probe.volume.root;
        status = try_all(&probe, profile, never_follows, error);
        clean_up(&probe);
    }
    dike_volume_unmount(&probe.volume);
    return status;
}
