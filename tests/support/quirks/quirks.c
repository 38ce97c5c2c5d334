/*
 * Loaded into a dike-mds, so that any libcephfs has the fault that DIKE_TEST_QUIRK names. Those
 * that the engine must live with are also slow, to leave a race wide open.
 */
#include <sys/time.h> /* libcephfs.h needs it first */

#include <cephfs/libcephfs.h>
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

enum {
    PAUSE_US = 50000
};

static bool has(const char *quirk)
{
    const char *chosen = getenv("DIKE_TEST_QUIRK");

    return chosen && strcmp(chosen, quirk) == 0;
}

/* `name`, or with the quirk the target of a symlink there. Valid until the thread's next call. */
static const char *followed(const char *quirk, struct ceph_mount_info *cmount, Inode *parent,
                            const char *name)
{
    static _Thread_local char target[PATH_MAX];
    const UserPerm *perms = ceph_mount_perms(cmount);
    struct ceph_statx status;
    Inode *inode;

    /* The layout's version is a symlink too, and a daemon that cannot read it never probes. */
    if (!has(quirk) || strcmp(name, "version") == 0 ||
        REAL(ceph_ll_lookup)(cmount, parent, name, &inode, &status, 0, 0, perms) < 0)
        return name;

    int size = ceph_ll_readlink(cmount, inode, target, sizeof(target) - 1, perms);
    ceph_ll_put(cmount, inode);
    if (size <= 0)
        return name;
    target[size] = '\0';
    return target;
}

int ceph_ll_mkdir(struct ceph_mount_info *cmount, Inode *parent, const char *name, mode_t mode,
                  Inode **out, struct ceph_statx *stx, unsigned want, unsigned flags,
                  const UserPerm *perms)
{
    if (has("mkdir"))
        usleep(PAUSE_US);
    return REAL(ceph_ll_mkdir)(cmount, parent, followed("mkdir", cmount, parent, name), mode, out,
                               stx, want, flags, perms);
}

int ceph_ll_lookup(struct ceph_mount_info *cmount, Inode *parent, const char *name, Inode **out,
                   struct ceph_statx *stx, unsigned want, unsigned flags, const UserPerm *perms)
{
    int result = REAL(ceph_ll_lookup)(cmount, parent, followed("lookup", cmount, parent, name), out,
                                      stx, want, flags, perms);

    if (has("device"))
        stx->stx_dev = CEPH_NOSNAP;
    return result;
}

int ceph_ll_create(struct ceph_mount_info *cmount, Inode *parent, const char *name, mode_t mode,
                   int oflags, Inode **outp, Fh **fhp, struct ceph_statx *stx, unsigned want,
                   unsigned lflags, const UserPerm *perms)
{
    return REAL(ceph_ll_create)(cmount, parent, followed("create", cmount, parent, name),
                                has("mode") ? mode | S_IROTH : mode, oflags, outp, fhp, stx, want,
                                lflags, perms);
}

int ceph_ll_rename(struct ceph_mount_info *cmount, struct Inode *parent, const char *name,
                   struct Inode *newparent, const char *newname, const UserPerm *perms)
{
    return REAL(ceph_ll_rename)(cmount, parent, name, newparent,
                                followed("rename", cmount, newparent, newname), perms);
}

int ceph_ll_rmdir(struct ceph_mount_info *cmount, struct Inode *in, const char *name,
                  const UserPerm *perms)
{
    return REAL(ceph_ll_rmdir)(cmount, in, followed("rmdir", cmount, in, name), perms);
}

int ceph_ll_link(struct ceph_mount_info *cmount, struct Inode *in, struct Inode *newparent,
                 const char *name, const UserPerm *perms)
{
    char target[PATH_MAX] = "";
    struct ceph_statx status;
    Inode *found = NULL;

    if (has("link") && ceph_ll_readlink(cmount, in, target, sizeof(target) - 1, perms) > 0)
        ceph_ll_lookup(cmount, newparent, target, &found, &status, 0, 0, perms);

    int result = REAL(ceph_ll_link)(cmount, found ? found : in, newparent, name, perms);
    if (found)
        ceph_ll_put(cmount, found);
    return result;
}

int ceph_ll_getxattr(struct ceph_mount_info *cmount, struct Inode *in, const char *name,
                     void *value, size_t size, const UserPerm *perms)
{
    if (has("charmap") && strcmp(name, "ceph.dir.charmap") == 0)
        return 1;

    int result = REAL(ceph_ll_getxattr)(cmount, in, name, value, size, perms);
    return has("xattr") && result == -ERANGE ? (int)size : result;
}

int ceph_ll_setlk(struct ceph_mount_info *cmount, Fh *fh, struct flock *fl, uint64_t owner,
                  int sleep)
{
    return REAL(ceph_ll_setlk)(cmount, fh, fl, has("lock") ? 1 : owner, sleep);
}

int ceph_ll_fallocate(struct ceph_mount_info *cmount, struct Fh *fh, int mode, int64_t offset,
                      int64_t length)
{
    return has("fallocate") && mode == 0
               ? -EOPNOTSUPP
               : REAL(ceph_ll_fallocate)(cmount, fh, mode, offset, length);
}

int ceph_ll_write(struct ceph_mount_info *cmount, struct Fh *filehandle, int64_t off, uint64_t len,
                  const char *data)
{
    if (has("fallocate") && len == 1 && data[0] == '\0')
        usleep(PAUSE_US);
    return REAL(ceph_ll_write)(cmount, filehandle, off, len, data);
}
