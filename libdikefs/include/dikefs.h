/*
 * libdikefs: a tenant's view of a CephFS filesystem. Its pkg-config name is dikefs.
 *
 * A call that fails returns a negative errno, and dikefs_last_error() says why; what it was to
 * fill in is then undefined. A call named after a system call has that call's flags, modes and
 * errors. The servers check every permission. What is outside the caller's view is -ENOENT.
 *
 * Every call is thread-safe, except that nothing may be used during or after the call that closes
 * it. A connection does not survive fork().
 *
 * If the connection to dike-mds is lost, calls go on at another one, or at the same once it is
 * back. A call that has waited for the profile's reconnect_timeout fails with -ENOTCONN, and may or
 * may not have taken effect. Open files and locks are kept. If a lock is lost all the same, its
 * file fails with -EIO until it is unlocked or closed.
 *
 * The structures defined here are allocated by the library alone, and may gain fields at the end.
 */
#ifndef DIKEFS_H
#define DIKEFS_H

#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/types.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

struct timespec; /* which <time.h> hides from strict C99 */

struct dikefs;       /* a connection */
struct dikefs_inode; /* a counted reference to an inode */
struct dikefs_file;  /* an open file */
struct dikefs_dir;   /* an open folder */
struct dikefs_user;  /* a user for whom a host speaks */

/* As a uid or gid: leave it as it is, or not known. */
#define DIKEFS_ID_NONE UINT32_MAX

/* For the `flags` of path calls: if the path ends in a symlink, act on the symlink itself. */
#define DIKEFS_NOFOLLOW 0x1

/* ---- Connections ---- */

/*
 * Logs in as the named profile, or with NULL as the one that DIKE_PROFILE names. A Dike service
 * that is down or silent fails the call within seconds. Certificates are renewed in the background.
 */
int dikefs_connect(const char *profile, struct dikefs **fs);

/* Close every file and folder first. Frees the inodes that are still referenced. Takes NULL. */
void dikefs_disconnect(struct dikefs *fs);

/*
 * Why this thread's last failed call failed: one line, never empty, already escaped for a terminal
 * or log. It does not repeat the call's path. Valid until the thread's next call fails.
 */
const char *dikefs_last_error(void);

/*
 * A call waits for as long as ceph-mds or an OSD that it needs is down. This lets another thread
 * notice: it returns a count that rises with each answer to any of the process's connections, and
 * sets `*awaited` to constant text that names who owes one, or to NULL if nobody does.
 */
uint64_t dikefs_progress(const char **awaited);

enum dikefs_role {
    DIKEFS_ROLE_USER = 1, /* one user */
    DIKEFS_ROLE_HOST = 2  /* any user of its tenant; uid 0 unless a call names another */
};

enum dikefs_mode {
    DIKEFS_MODE_REMOTE = 1, /* through dike-mds */
    DIKEFS_MODE_DIRECT = 2  /* the engine runs in this process */
};

struct dikefs_identity {
    const char *tenant; /* "provider" for the provider */
    const char *tid;    /* 40 hexadecimal digits */
    const char *user;   /* the user's or the host's name */
    uint32_t uid;
    uint32_t gid;
    const uint32_t *groups;
    size_t group_count;
    enum dikefs_role role;
    enum dikefs_mode mode;
    int64_t expires;     /* when the current certificate ends, in seconds since 1970 */
    const char *machine; /* whose TPM attested the login; NULL if policy exempts it */
};

/* Who is logged in. Release the result with free(). */
int dikefs_whoami(struct dikefs *fs, struct dikefs_identity **identity);

/* Sets the umask of this connection's path calls and returns the old one. It starts as 022. */
mode_t dikefs_umask(struct dikefs *fs, mode_t mask);

/*
 * ---- Path calls ----
 *
 * Every path starts at the filesystem's root, with or without a leading slash, and so do absolute
 * symlinks. At most 40 symlinks are followed. In a `struct stat`, st_dev is 0 for a live inode and
 * otherwise names its snapshot; with st_ino, it identifies the inode.
 */

int dikefs_stat(struct dikefs *fs, const char *path, struct stat *attr);
int dikefs_lstat(struct dikefs *fs, const char *path, struct stat *attr);
int dikefs_access(struct dikefs *fs, const char *path, int mode);
int dikefs_statfs(struct dikefs *fs, const char *path, struct statvfs *usage);

/* `mode` counts with O_CREAT and O_TMPFILE alone. O_PATH gets -EOPNOTSUPP. */
int dikefs_open(struct dikefs *fs, const char *path, int flags, mode_t mode,
                struct dikefs_file **file);
int dikefs_opendir(struct dikefs *fs, const char *path, struct dikefs_dir **dir);

/* In a folder's .snap, mkdir takes a snapshot and rmdir removes one. */
int dikefs_mkdir(struct dikefs *fs, const char *path, mode_t mode);
int dikefs_rmdir(struct dikefs *fs, const char *path);
int dikefs_mknod(struct dikefs *fs, const char *path, mode_t mode, dev_t device);
int dikefs_unlink(struct dikefs *fs, const char *path);
int dikefs_symlink(struct dikefs *fs, const char *target, const char *path);

/* Returns how many bytes it stored. Adds no NUL, and cuts a target that does not fit. */
ssize_t dikefs_readlink(struct dikefs *fs, const char *path, char *buffer, size_t size);

/* Does not follow a symlink at the end of `from`. Between trees, -EXDEV. */
int dikefs_link(struct dikefs *fs, const char *from, const char *to);

/* For rename's `flags`: fail with -EEXIST rather than replace. Equals RENAME_NOREPLACE. */
#define DIKEFS_RENAME_NOREPLACE 0x1

/* Between trees, -EXDEV. */
int dikefs_rename(struct dikefs *fs, const char *from, const char *to, int flags);

int dikefs_truncate(struct dikefs *fs, const char *path, int64_t size);

/* These two change the caller's own tenant's entry on one inode. */
int dikefs_chmod(struct dikefs *fs, const char *path, mode_t mode);
int dikefs_chown(struct dikefs *fs, const char *path, uint32_t uid, uint32_t gid, int flags);

/* `times` is NULL, or the access and modification times as for utimensat(2). */
int dikefs_utimens(struct dikefs *fs, const char *path, const struct timespec *times, int flags);

/*
 * The names are user.* and the two system.posix_acl_* ones. Getting and listing return the length,
 * which a `size` of 0 asks for alone. `how` is 0, XATTR_CREATE or XATTR_REPLACE.
 */
ssize_t dikefs_getxattr(struct dikefs *fs, const char *path, const char *name, void *value,
                        size_t size, int flags);
ssize_t dikefs_listxattr(struct dikefs *fs, const char *path, char *names, size_t size, int flags);
int dikefs_setxattr(struct dikefs *fs, const char *path, const char *name, const void *value,
                    size_t size, int how, int flags);
int dikefs_removexattr(struct dikefs *fs, const char *path, const char *name, int flags);

/*
 * ---- Open files ----
 *
 * These act as the user who opened the file. A read is short only at the end of the file. A write
 * takes all of its bytes and, without O_SYNC or O_DSYNC, may return before they have landed; if it
 * then fails, flush, fsync or close reports that.
 */

/* At the file's position, which they advance. With O_APPEND, a write is dikefs_append(). */
ssize_t dikefs_read(struct dikefs_file *file, void *buffer, size_t size);
ssize_t dikefs_write(struct dikefs_file *file, const void *buffer, size_t size);

/* `whence` is SEEK_SET, SEEK_CUR or SEEK_END. Returns the new position. */
int64_t dikefs_lseek(struct dikefs_file *file, int64_t offset, int whence);

/* At `offset`, even with O_APPEND. They leave the position alone. */
ssize_t dikefs_pread(struct dikefs_file *file, void *buffer, size_t size, int64_t offset);
ssize_t dikefs_pwrite(struct dikefs_file *file, const void *buffer, size_t size, int64_t offset);

/* Writes at the end. Up to 4 MiB is atomic between clients. Leaves the position alone. */
ssize_t dikefs_append(struct dikefs_file *file, const void *buffer, size_t size);

int dikefs_fstat(struct dikefs_file *file, struct stat *attr);
int dikefs_ftruncate(struct dikefs_file *file, int64_t size);

/*
 * `mode` is 0 or FALLOC_FL_ZERO_RANGE, with or without FALLOC_FL_KEEP_SIZE, or FALLOC_FL_PUNCH_HOLE
 * with it. No space is set aside in Ceph.
 */
int dikefs_fallocate(struct dikefs_file *file, int mode, int64_t offset, int64_t length);

/* Waits until other clients can see this file's writes. */
int dikefs_flush(struct dikefs_file *file);

/* Flushes, then makes the file durable; with `data_only`, as fdatasync(2) does. */
int dikefs_fsync(struct dikefs_file *file, int data_only);

/*
 * A record lock, as fcntl(2) with F_GETLK, F_SETLK or F_SETLKW. `owner` is any number that stands
 * for the process. l_whence must be SEEK_SET. A conflict is -EAGAIN, and its l_pid is never told.
 * Waiting detects no deadlock and cannot be interrupted; to give up, repeat F_SETLK instead.
 */
int dikefs_lock(struct dikefs_file *file, uint64_t owner, int command, struct flock *lock);

/* As flock(2): the open file owns the lock. Without LOCK_NB, waits as F_SETLKW does. */
int dikefs_flock(struct dikefs_file *file, int operation);

/* Flushes, drops the file's locks and frees it, whatever the result. Takes NULL. */
int dikefs_close(struct dikefs_file *file);

/* ---- Open folders ---- */

struct dikefs_dirent {
    const char *name;
    int64_t next; /* the offset that continues after this entry; never 0 */
    /*
     * With DIKEFS_READDIR_PLUS and the right to search the folder; NULL otherwise, and for "." and
     * "..". Borrowed: keep it with dikefs_ll_get().
     */
    struct dikefs_inode *inode;
    const struct stat *attr; /* without `inode`, only st_ino, st_dev and the type in st_mode */
};

/* For readdir's `flags`: look each entry up as well, in the same round trip. */
#define DIKEFS_READDIR_PLUS 0x1

/*
 * Returns 1 and the next entry, or 0 at the end. "." and ".." come first. The entry is valid until
 * the next call on `dir`. Entries are fetched in batches, and one may be up to a second old.
 */
int dikefs_readdir(struct dikefs_dir *dir, int flags, const struct dikefs_dirent **entry);

/* Goes to an entry's `next`, or with 0 starts afresh. Stepping back one entry is cheap. */
int dikefs_seekdir(struct dikefs_dir *dir, int64_t offset);

/* Makes the folder's entries durable. */
int dikefs_fsyncdir(struct dikefs_dir *dir);

/* Frees the folder, whatever the result. Takes NULL. */
int dikefs_closedir(struct dikefs_dir *dir);

/*
 * ---- Permissions and sharing ----
 *
 * These follow symlinks. A `tenant` is a name. Rights are R_OK, or R_OK | W_OK.
 */

/* Which of a tenant's entries on an inode. The tree entries stand on folders. */
enum dikefs_scope {
    DIKEFS_SCOPE_INODE = 0,        /* this inode alone */
    DIKEFS_SCOPE_TREE_FOLDERS = 1, /* this folder and the folders below */
    DIKEFS_SCOPE_TREE_FILES = 2    /* the files below */
};

/* For a `mask`: what to change. Entries take the first three alone. */
#define DIKEFS_SET_MODE 0x01
#define DIKEFS_SET_UID 0x02
#define DIKEFS_SET_GID 0x04
#define DIKEFS_SET_SIZE 0x08
#define DIKEFS_SET_ATIME 0x10
#define DIKEFS_SET_MTIME 0x20
#define DIKEFS_SET_ATIME_NOW 0x40
#define DIKEFS_SET_MTIME_NOW 0x80

/*
 * The entry in force, before any share's ceiling. `tenant` is NULL for the caller's own; only the
 * provider names another. `mode` has no file type. Each result may be NULL.
 */
int dikefs_get_entry(struct dikefs *fs, const char *path, const char *tenant,
                     enum dikefs_scope scope, uint32_t *uid, uint32_t *gid, mode_t *mode);

/* Changes the parts of an entry that `mask` names. The provider's call also grants access. */
int dikefs_set_entry(struct dikefs *fs, const char *path, const char *tenant,
                     enum dikefs_scope scope, int mask, uint32_t uid, uint32_t gid, mode_t mode);

/*
 * For the provider: gives the tenant this owner and mode on the inode. Where it had no access, a
 * folder that no tenant uses becomes its tree, and anything else is shared with it.
 */
int dikefs_grant_tenant_access(struct dikefs *fs, const char *path, const char *tenant,
                               uint32_t uid, uint32_t gid, mode_t mode);

/* For the provider: takes away the tenant's tree, shares and entries on the inode. */
int dikefs_revoke_tenant_access(struct dikefs *fs, const char *path, const char *tenant);

/*
 * Shares with a tenant, or with NULL with all, until a time in seconds since 1970, or with 0 for
 * good. An empty name is -EINVAL: it never means all.
 */
int dikefs_share(struct dikefs *fs, const char *path, const char *tenant, int rights,
                 int64_t until);
int dikefs_unshare(struct dikefs *fs, const char *path, const char *tenant);

struct dikefs_share_info {
    const char *path;
    const char *from; /* a tenant, or "provider" */
    const char *with; /* a tenant, or NULL for all */
    int rights;
    uint32_t maker; /* the uid that made it, or DIKEFS_ID_NONE if that is another tenant's */
    int64_t until;  /* 0 for no end */
    int suspended;  /* 1 while its maker or its maker's tenant is disabled: it then gives nothing */
};

/*
 * Calls `visit` for each share, given or received, that stands on, above or below the path. The
 * share is valid during the visit. A visit that returns other than 0 ends the call with that value.
 */
int dikefs_list_shares(struct dikefs *fs, const char *path,
                       int (*visit)(const struct dikefs_share_info *share, void *context),
                       void *context);

enum dikefs_action {
    DIKEFS_ACTION_READ = 1,
    DIKEFS_ACTION_WRITE = 2,
    DIKEFS_ACTION_DELETE = 3 /* of a symlink, the symlink itself */
};

/*
 * Returns 1 if the caller may do it and 0 if not, with lines of text that say which entry decided
 * and what would change it. The text is not escaped. Release it with free().
 */
int dikefs_explain(struct dikefs *fs, const char *path, enum dikefs_action action, char **text);

/* For the provider: every tenant's record on the inode, as lines. Release them with free(). */
int dikefs_dump_records(struct dikefs *fs, const char *path, char **text);

/* For the provider: makes a tenant known by name. `tid` is 40 hexadecimal digits. Repeatable. */
int dikefs_add_tenant(struct dikefs *fs, const char *name, const char *tid);

#define DIKEFS_TID_SIZE 41

/* For the provider: gives the `tid` that was added with this name, or -ENOENT. */
int dikefs_find_tenant(struct dikefs *fs, const char *name, char tid[DIKEFS_TID_SIZE]);

/*
 * ---- Inode calls ----
 *
 * A `name` is one path component: never empty, ".", ".." or with a slash. No symlink is followed.
 *
 * A connection has one object for each inode, so equal pointers mean the same inode. A call that
 * gives an `inode` adds a reference for the caller. An `inode` or `attr` result may be NULL.
 * -ESTALE means that the inode must be looked up again.
 *
 * `as` is NULL for the profile's own user. Only a host profile may pass another (else -EPERM).
 */

/* Copies `groups`, of which there may be 2,048. */
int dikefs_user_create(uint32_t uid, uint32_t gid, const uint32_t *groups, size_t group_count,
                       struct dikefs_user **user);

/* Files and folders keep their own copy. Takes NULL. */
void dikefs_user_destroy(struct dikefs_user *user);

/* Adds a reference and returns `inode`. */
struct dikefs_inode *dikefs_ll_get(struct dikefs_inode *inode);

/* Drops a reference. Open files and folders hold their own. Takes NULL. */
void dikefs_ll_put(struct dikefs_inode *inode);

/* Resolves a path as the path calls do; "/" gives the root. `flags` is 0 or DIKEFS_NOFOLLOW. */
int dikefs_ll_walk(struct dikefs *fs, const char *path, int flags, struct dikefs_inode **inode,
                   struct stat *attr, const struct dikefs_user *as);

/* Here alone, `name` may also be "." or "..". The root is its own parent. */
int dikefs_ll_lookup(struct dikefs_inode *parent, const char *name, struct dikefs_inode **inode,
                     struct stat *attr, const struct dikefs_user *as);

/*
 * A number below 2^56 that stands for the inode. For a live inode it is st_ino, on every
 * connection. In a snapshot it holds on this connection alone, while the inode is referenced.
 */
uint64_t dikefs_ll_number(const struct dikefs_inode *inode);

/*
 * Finds the live inode with that number, wherever it is now in or below the folder `top`. Gives
 * -ESTALE unless lookups from the root could get the user there. With a NULL `attr` it asks and
 * checks nothing, and finds any inode to which the connection has a reference.
 */
int dikefs_ll_find(struct dikefs_inode *top, uint64_t number, struct dikefs_inode **inode,
                   struct stat *attr, const struct dikefs_user *as);

#define DIKEFS_PEEK_MAX 32

/*
 * Looks up `count` names, from 1 to DIKEFS_PEEK_MAX, each in the one before, in one round trip. It
 * follows no symlink, and the attributes may leave out writes that have yet to land.
 */
int dikefs_ll_peek(struct dikefs_inode *parent, const char *const names[], size_t count,
                   struct stat attrs[], const struct dikefs_user *as);

int dikefs_ll_getattr(struct dikefs_inode *inode, struct stat *attr, const struct dikefs_user *as);

/*
 * Sets the fields of `values` that `mask` names, and gives the outcome in `attr`. `file` is NULL,
 * or the inode's open file, whose write access then stands in for permission to truncate.
 */
int dikefs_ll_setattr(struct dikefs_inode *inode, struct dikefs_file *file,
                      const struct stat *values, int mask, struct stat *attr,
                      const struct dikefs_user *as);

int dikefs_ll_access(struct dikefs_inode *inode, int mode, const struct dikefs_user *as);
int dikefs_ll_statfs(struct dikefs_inode *inode, struct statvfs *usage,
                     const struct dikefs_user *as);
ssize_t dikefs_ll_readlink(struct dikefs_inode *inode, char *buffer, size_t size,
                           const struct dikefs_user *as);

/* For open's `flags`: read on the strength of the execute bit. Linux gives FUSE it for execve. */
#define DIKEFS_OPEN_EXECUTE 040

int dikefs_ll_open(struct dikefs_inode *inode, int flags, struct dikefs_file **file,
                   const struct dikefs_user *as);
int dikefs_ll_opendir(struct dikefs_inode *inode, struct dikefs_dir **dir,
                      const struct dikefs_user *as);

/*
 * Opens as with O_CREAT; an existing symlink is -ELOOP. Here and below, `mask` is the umask: leave
 * it to the server, because a default ACL overrides it. With O_TMPFILE, `name` is ignored, and
 * dikefs_ll_link() can name the file later unless O_EXCL is given too.
 */
int dikefs_ll_create(struct dikefs_inode *parent, const char *name, int flags, mode_t mode,
                     mode_t mask, struct dikefs_inode **inode, struct stat *attr,
                     struct dikefs_file **file, const struct dikefs_user *as);
int dikefs_ll_mknod(struct dikefs_inode *parent, const char *name, mode_t mode, mode_t mask,
                    dev_t device, struct dikefs_inode **inode, struct stat *attr,
                    const struct dikefs_user *as);
int dikefs_ll_mkdir(struct dikefs_inode *parent, const char *name, mode_t mode, mode_t mask,
                    struct dikefs_inode **inode, struct stat *attr, const struct dikefs_user *as);
int dikefs_ll_symlink(struct dikefs_inode *parent, const char *name, const char *target,
                      struct dikefs_inode **inode, struct stat *attr, const struct dikefs_user *as);

/* Gives `inode` one more name. Adds no reference. */
int dikefs_ll_link(struct dikefs_inode *inode, struct dikefs_inode *parent, const char *name,
                   struct stat *attr, const struct dikefs_user *as);
int dikefs_ll_unlink(struct dikefs_inode *parent, const char *name, const struct dikefs_user *as);
int dikefs_ll_rmdir(struct dikefs_inode *parent, const char *name, const struct dikefs_user *as);
int dikefs_ll_rename(struct dikefs_inode *parent, const char *name, struct dikefs_inode *new_parent,
                     const char *new_name, int flags, const struct dikefs_user *as);

/* As the path calls of the same names. */
ssize_t dikefs_ll_getxattr(struct dikefs_inode *inode, const char *name, void *value, size_t size,
                           const struct dikefs_user *as);
ssize_t dikefs_ll_listxattr(struct dikefs_inode *inode, char *names, size_t size,
                            const struct dikefs_user *as);
int dikefs_ll_setxattr(struct dikefs_inode *inode, const char *name, const void *value, size_t size,
                       int how, const struct dikefs_user *as);
int dikefs_ll_removexattr(struct dikefs_inode *inode, const char *name,
                          const struct dikefs_user *as);
int dikefs_ll_get_entry(struct dikefs_inode *inode, const char *tenant, enum dikefs_scope scope,
                        uint32_t *uid, uint32_t *gid, mode_t *mode, const struct dikefs_user *as);
int dikefs_ll_set_entry(struct dikefs_inode *inode, const char *tenant, enum dikefs_scope scope,
                        int mask, uint32_t uid, uint32_t gid, mode_t mode,
                        const struct dikefs_user *as);

#ifdef __cplusplus
}
#endif

#endif
