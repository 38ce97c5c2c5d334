/* libcephfs: folders and the names in them. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <utlist.h>

#include "tests/support/memory/ceph.h"

#define FIRST_INO (UINT64_C(1) << 40)
#define SNAP_FOLDER_ID UINT64_MAX
/* ceph-mds marks the positions of a listing that is in the order of the names' hashes. */
#define HASH_ORDER (INT64_C(0xff) << 52)

struct ceph_dir_result {
    Inode *folder;
    int64_t position;
};

Inode *memory_inodes;
static Inode *root;
static uint64_t inodes_made;
static int64_t names_made;

static Inode *new_inode(mode_t mode, const UserPerm *owner)
{
    Inode *inode = sim_allocate(sizeof(*inode));

    inode->status = (struct ceph_statx){.stx_mask = CEPH_STATX_ALL_STATS,
                                        .stx_ino = FIRST_INO + inodes_made++,
                                        .stx_dev = CEPH_NOSNAP,
                                        .stx_mode = mode,
                                        .stx_nlink = S_ISDIR(mode),
                                        .stx_uid = owner->uid,
                                        .stx_gid = owner->gid,
                                        .stx_blksize = MEMORY_OBJECT_SIZE};
    memory_touch(inode, true);
    inode->status.stx_atime = inode->status.stx_btime = inode->status.stx_ctime;
    LL_PREPEND(memory_inodes, inode);
    return inode;
}

void memory_cephfs_start(void)
{
    inodes_made = 0;
    names_made = 0;
    root = new_inode(S_IFDIR | 0755, &(UserPerm){0});
    root->status.stx_ino = CEPH_INO_ROOT;
    root->status.stx_nlink = 2;
    root->parent = root;
}

static bool is_folder(const Inode *inode)
{
    return inode && S_ISDIR(inode->status.stx_mode);
}

static struct memory_dentry **position_of(Inode *folder, const char *name)
{
    struct memory_dentry **at = &folder->entries;

    while (*at && strcmp((*at)->name, name) != 0)
        at = &(*at)->next;
    return at;
}

static Inode *snapshots_of(Inode *folder)
{
    if (!folder->snapshots) {
        folder->snapshots = new_inode(S_IFDIR, &(UserPerm){0});
        folder->snapshots->status = folder->status;
        folder->snapshots->status.stx_dev = SNAP_FOLDER_ID;
        folder->snapshots->parent = folder;
    }
    return folder->snapshots;
}

static int find(Inode *folder, const char *name, Inode **inode)
{
    sim_require(folder);
    if (strcmp(name, "..") == 0) {
        *inode = folder->parent;
    } else if (!is_folder(folder)) {
        return -ENOTDIR;
    } else if (strlen(name) > NAME_MAX) {
        return -ENAMETOOLONG;
    } else if (strcmp(name, ".snap") == 0 && folder->status.stx_dev == CEPH_NOSNAP) {
        *inode = snapshots_of(folder);
    } else {
        const struct memory_dentry *entry = *position_of(folder, name);

        *inode = entry ? entry->inode : NULL;
    }
    return *inode ? 0 : -ENOENT;
}

Inode *memory_walk(const char *path)
{
    char copy[PATH_MAX];
    char *rest = copy;
    Inode *inode = root;

    snprintf(copy, sizeof(copy), "%s", path);
    for (const char *name; (name = strsep(&rest, "/"));) {
        if (name[0] && find(inode, name, &inode) < 0)
            return NULL;
    }
    return inode;
}

static void attach(Inode *folder, const char *name, Inode *inode)
{
    struct memory_dentry *entry = sim_allocate(sizeof(*entry) + strlen(name) + 1);

    *entry = (struct memory_dentry){.inode = inode, .cookie = HASH_ORDER | ++names_made << 28 | 2};
    memcpy(entry->name, name, strlen(name) + 1);
    sim_require(folder && inode);
    LL_APPEND(folder->entries, entry);
    inode->parent = folder;
    inode->status.stx_nlink += is_folder(inode) ? 2 - MIN(inode->status.stx_nlink, 2) : 1;
    folder->status.stx_nlink += is_folder(inode);
    folder->status.stx_size++;
    memory_touch(folder, true);
    memory_touch(inode, false);
}

static void detach(Inode *folder, const char *name)
{
    struct memory_dentry **at = position_of(folder, name);
    struct memory_dentry *entry = *at;

    sim_require(entry);

    Inode *inode = entry->inode;

    sim_require(inode);
    *at = entry->next;
    free(entry);
    inode->status.stx_nlink -= is_folder(inode) ? 2 : 1;
    folder->status.stx_nlink -= is_folder(inode);
    folder->status.stx_size--;
    memory_touch(folder, true);
    memory_touch(inode, false);
    inode->parent = NULL;
    for (Inode *other = memory_inodes; other && inode->status.stx_nlink > 0; other = other->next) {
        for (entry = other->entries; entry; entry = entry->next) {
            if (entry->inode == inode)
                inode->parent = other;
        }
    }
}

static int check_vacant(Inode *folder, const char *name)
{
    sim_require(folder);

    Inode *inode;
    int status = find(folder, name, &inode);

    if (status != -ENOENT)
        return status < 0 ? status : -EEXIST;
    if (folder->status.stx_dev != CEPH_NOSNAP)
        return -EPERM;
    return folder->status.stx_nlink == 0 ? -ENOENT : 0;
}

/* `like` has the new inode's mode, device and target. */
static int make(struct ceph_mount_info *mount, Inode *folder, const char *name, Inode like,
                const UserPerm *owner, Inode **out, struct ceph_statx *status)
{
    if (MEMORY_STEP(mount) < 0)
        return -ESHUTDOWN;

    int result = check_vacant(folder, name);
    Inode *inode = result == 0 ? new_inode(like.status.stx_mode, owner) : NULL;

    if (inode) {
        inode->status.stx_rdev = like.status.stx_rdev;
        inode->status.stx_size = like.target ? strlen(like.target) : 0;
        inode->target = like.target ? strdup(like.target) : NULL;
        attach(folder, name, inode);
    }
    result = memory_answer(mount, result, name);
    if (result == 0 && inode)
        memory_give(mount, inode, out, status);
    return result;
}

int ceph_ll_mknod(struct ceph_mount_info *cmount, Inode *parent, const char *name, mode_t mode,
                  dev_t rdev, Inode **out, struct ceph_statx *stx, unsigned want, unsigned flags,
                  const UserPerm *perms)
{
    (void)want, (void)flags;
    return make(cmount, parent, name, (Inode){.status = {.stx_mode = mode, .stx_rdev = rdev}},
                perms, out, stx);
}

int ceph_ll_mkdir(struct ceph_mount_info *cmount, Inode *parent, const char *name, mode_t mode,
                  Inode **out, struct ceph_statx *stx, unsigned want, unsigned flags,
                  const UserPerm *perms)
{
    return ceph_ll_mknod(cmount, parent, name, S_IFDIR | mode, 0, out, stx, want, flags, perms);
}

int ceph_ll_symlink(struct ceph_mount_info *cmount, Inode *in, const char *name, const char *value,
                    Inode **out, struct ceph_statx *stx, unsigned want, unsigned flags,
                    const UserPerm *perms)
{
    (void)want, (void)flags;
    return make(cmount, in, name,
                (Inode){.status.stx_mode = S_IFLNK | ACCESSPERMS, .target = (char *)value}, perms,
                out, stx);
}

int ceph_ll_create(struct ceph_mount_info *cmount, Inode *parent, const char *name, mode_t mode,
                   int oflags, Inode **outp, Fh **fhp, struct ceph_statx *stx, unsigned want,
                   unsigned lflags, const UserPerm *perms)
{
    int status = ceph_ll_mknod(cmount, parent, name, S_IFREG | (mode & ALLPERMS), 0, outp, stx,
                               want, lflags, perms);

    if (status == -EEXIST && !(oflags & O_EXCL))
        status = ceph_ll_lookup(cmount, parent, name, outp, stx, want, lflags, perms);
    if (status == 0)
        *fhp = memory_open(cmount, *outp, oflags);
    return status;
}

int ceph_mkdir(struct ceph_mount_info *cmount, const char *path, mode_t mode)
{
    const char *name = strrchr(path, '/');
    char above[PATH_MAX];
    Inode *inode = NULL;

    snprintf(above, sizeof(above), "%.*s", (int)(name - path), path);

    Inode *folder = memory_walk(above);
    int status =
        folder ? ceph_ll_mkdir(cmount, folder, name + 1, mode, &inode, NULL, 0, 0, &(UserPerm){0})
               : -ENOENT;

    return status < 0 ? status : ceph_ll_put(cmount, inode);
}

int ceph_ll_lookup(struct ceph_mount_info *cmount, Inode *parent, const char *name, Inode **out,
                   struct ceph_statx *stx, unsigned want, unsigned flags, const UserPerm *perms)
{
    Inode *inode;
    int status = MEMORY_STEP(cmount) < 0 ? -ESHUTDOWN : find(parent, name, &inode);

    (void)want, (void)flags, (void)perms;
    if (status == 0)
        memory_give(cmount, inode, out, stx);
    return status;
}

int ceph_ll_walk(struct ceph_mount_info *cmount, const char *name, Inode **i,
                 struct ceph_statx *stx, unsigned int want, unsigned int flags,
                 const UserPerm *perms)
{
    (void)want, (void)flags, (void)perms;
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;

    Inode *inode = memory_walk(name);

    if (inode)
        memory_give(cmount, inode, i, stx);
    return inode ? 0 : -ENOENT;
}

int ceph_ll_lookup_root(struct ceph_mount_info *cmount, Inode **parent)
{
    return ceph_ll_walk(cmount, "/", parent, NULL, 0, 0, NULL);
}

/* An inode with no name lasts for as long as some mount has it. */
int ceph_ll_lookup_inode(struct ceph_mount_info *cmount, struct inodeno_t ino, Inode **inode)
{
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;
    for (Inode *each = memory_inodes; each; each = each->next) {
        if (each->status.stx_ino == ino.val && each->status.stx_dev == CEPH_NOSNAP &&
            (each->status.stx_nlink > 0 || memory_in_use(each))) {
            memory_give(cmount, each, inode, NULL);
            return 0;
        }
    }
    return -ESTALE;
}

static int add_link(Inode *inode, Inode *folder, const char *name)
{
    int status = check_vacant(folder, name);

    if (status < 0)
        return status;
    if (is_folder(inode) || inode->status.stx_nlink == 0)
        return is_folder(inode) ? -EPERM : -ENOENT;
    attach(folder, name, inode);
    return 0;
}

int ceph_ll_link(struct ceph_mount_info *cmount, Inode *in, Inode *newparent, const char *name,
                 const UserPerm *perms)
{
    (void)perms;
    return MEMORY_STEP(cmount) < 0 ? -ESHUTDOWN
                                   : MEMORY_ANSWER(cmount, add_link(in, newparent, name));
}

static int remove_name(Inode *folder, const char *name, bool of_folder)
{
    Inode *inode;
    int status = find(folder, name, &inode);

    if (status < 0)
        return status;
    if (!*position_of(folder, name))
        return -EROFS;
    if (is_folder(inode) != of_folder)
        return of_folder ? -ENOTDIR : -EISDIR;
    if (inode->entries)
        return -ENOTEMPTY;
    detach(folder, name);
    return 0;
}

int ceph_ll_unlink(struct ceph_mount_info *cmount, Inode *in, const char *name,
                   const UserPerm *perms)
{
    (void)perms;
    return MEMORY_STEP(cmount) < 0 ? -ESHUTDOWN
                                   : MEMORY_ANSWER(cmount, remove_name(in, name, false));
}

int ceph_ll_rmdir(struct ceph_mount_info *cmount, Inode *in, const char *name,
                  const UserPerm *perms)
{
    (void)perms;
    return MEMORY_STEP(cmount) < 0 ? -ESHUTDOWN
                                   : MEMORY_ANSWER(cmount, remove_name(in, name, true));
}

static int move(Inode *from, const char *name, Inode *to, const char *new_name)
{
    Inode *inode;
    Inode *replaced;
    int status = find(from, name, &inode);

    if (status < 0 || !*position_of(from, name))
        return status < 0 ? status : -EROFS;
    for (const Inode *above = to; above && above != root; above = above->parent) {
        if (above == inode)
            return -EINVAL;
    }
    if (find(to, new_name, &replaced) < 0)
        status = check_vacant(to, new_name);
    else if (replaced == inode)
        return 0;
    else
        status = remove_name(to, new_name, is_folder(inode));
    if (status < 0)
        return status;

    uint32_t links = inode->status.stx_nlink;

    detach(from, name);
    attach(to, new_name, inode);
    inode->status.stx_nlink = links;
    return 0;
}

int ceph_ll_rename(struct ceph_mount_info *cmount, Inode *parent, const char *name,
                   Inode *newparent, const char *newname, const UserPerm *perms)
{
    (void)perms;
    return MEMORY_STEP(cmount) < 0 ? -ESHUTDOWN
                                   : MEMORY_ANSWER(cmount, move(parent, name, newparent, newname));
}

int ceph_ll_opendir(struct ceph_mount_info *cmount, Inode *in, struct ceph_dir_result **dirpp,
                    const UserPerm *perms)
{
    (void)perms;
    if (memory_cut_off(cmount) || !is_folder(in))
        return is_folder(in) ? -ESHUTDOWN : -ENOTDIR;
    *dirpp = sim_allocate(sizeof(**dirpp));
    memory_give(cmount, in, &(*dirpp)->folder, NULL);
    return 0;
}

int ceph_ll_releasedir(struct ceph_mount_info *cmount, struct ceph_dir_result *dir)
{
    ceph_ll_put(cmount, dir->folder);
    free(dir);
    return 0;
}

void ceph_seekdir(struct ceph_mount_info *cmount, struct ceph_dir_result *dirp, int64_t offset)
{
    (void)cmount;
    dirp->position = offset;
}

void ceph_rewinddir(struct ceph_mount_info *cmount, struct ceph_dir_result *dirp)
{
    ceph_seekdir(cmount, dirp, 0);
}

int ceph_readdirplus_r(struct ceph_mount_info *cmount, struct ceph_dir_result *dirp,
                       struct dirent *de, struct ceph_statx *stx, unsigned want, unsigned flags,
                       Inode **out)
{
    (void)want, (void)flags;
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;

    const struct memory_dentry *entry = dirp->folder->entries;
    const char *name = dirp->position == 0 ? "." : "..";
    Inode *inode =
        dirp->position == 1 && dirp->folder->parent ? dirp->folder->parent : dirp->folder;

    if (dirp->position < 0 || dirp->position > 1) {
        while (entry && entry->cookie < dirp->position)
            entry = entry->next;
        if (!entry)
            return 0;
        name = entry->name;
        inode = entry->inode;
        dirp->position = entry->cookie;
    }
    *de = (struct dirent){.d_ino = inode->status.stx_ino,
                          .d_off = ++dirp->position,
                          .d_type = IFTODT(inode->status.stx_mode)};
    snprintf(de->d_name, sizeof(de->d_name), "%s", name);
    if (stx)
        *stx = inode->status;
    if (out)
        memory_give(cmount, inode, out, NULL);
    return 1;
}

int ceph_readdir_r(struct ceph_mount_info *cmount, struct ceph_dir_result *dirp, struct dirent *de)
{
    return ceph_readdirplus_r(cmount, dirp, de, NULL, 0, 0, NULL);
}
