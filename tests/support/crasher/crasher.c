/*
 * Loaded into a dike-mds, so that the product needs no switch for it. After a look-up of the name
 * "crash-N", the process dies as the Nth change to CephFS returns. After one of "no-parents",
 * libcephfs no longer tells which folder a file is in, as from Ceph 20. After one of
 * "die-evicting", the process dies as soon as it has had another daemon evicted.
 */
#include <sys/time.h> /* libcephfs.h needs it first */

#include <cephfs/libcephfs.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

static atomic_long countdown;
static atomic_int no_parents;
static atomic_int dies_evicting;

static int changed(int result)
{
    if (result >= 0 && countdown > 0 && --countdown == 0)
        raise(SIGKILL);
    return result;
}

int ceph_ll_lookup(struct ceph_mount_info *cmount, Inode *parent, const char *name, Inode **out,
                   struct ceph_statx *stx, unsigned want, unsigned flags, const UserPerm *perms)
{
    if (strncmp(name, "crash-", strlen("crash-")) == 0)
        countdown = strtol(name + strlen("crash-"), NULL, 10);
    if (strcmp(name, "die-evicting") == 0)
        dies_evicting = 1;
    if (strcmp(name, "no-parents") == 0)
        no_parents = 1;
    if (no_parents && strcmp(name, "..") == 0 &&
        ceph_ll_getattr(cmount, parent, stx, 0, AT_STATX_DONT_SYNC, perms) == 0 &&
        !S_ISDIR(stx->stx_mode))
        return -ENOTDIR;
    return REAL(ceph_ll_lookup)(cmount, parent, name, out, stx, want, flags, perms);
}

int ceph_ll_create(struct ceph_mount_info *cmount, Inode *parent, const char *name, mode_t mode,
                   int oflags, Inode **outp, Fh **fhp, struct ceph_statx *stx, unsigned want,
                   unsigned lflags, const UserPerm *perms)
{
    return changed(REAL(ceph_ll_create)(cmount, parent, name, mode, oflags, outp, fhp, stx, want,
                                        lflags, perms));
}

int ceph_ll_mkdir(struct ceph_mount_info *cmount, Inode *parent, const char *name, mode_t mode,
                  Inode **out, struct ceph_statx *stx, unsigned want, unsigned flags,
                  const UserPerm *perms)
{
    return changed(REAL(ceph_ll_mkdir)(cmount, parent, name, mode, out, stx, want, flags, perms));
}

int ceph_ll_symlink(struct ceph_mount_info *cmount, Inode *in, const char *name, const char *value,
                    Inode **out, struct ceph_statx *stx, unsigned want, unsigned flags,
                    const UserPerm *perms)
{
    return changed(REAL(ceph_ll_symlink)(cmount, in, name, value, out, stx, want, flags, perms));
}

int ceph_ll_link(struct ceph_mount_info *cmount, struct Inode *in, struct Inode *newparent,
                 const char *name, const UserPerm *perms)
{
    return changed(REAL(ceph_ll_link)(cmount, in, newparent, name, perms));
}

int ceph_ll_rename(struct ceph_mount_info *cmount, struct Inode *parent, const char *name,
                   struct Inode *newparent, const char *newname, const UserPerm *perms)
{
    return changed(REAL(ceph_ll_rename)(cmount, parent, name, newparent, newname, perms));
}

int ceph_ll_unlink(struct ceph_mount_info *cmount, struct Inode *in, const char *name,
                   const UserPerm *perms)
{
    return changed(REAL(ceph_ll_unlink)(cmount, in, name, perms));
}

int ceph_ll_setattr(struct ceph_mount_info *cmount, struct Inode *in, struct ceph_statx *stx,
                    int mask, const UserPerm *perms)
{
    return changed(REAL(ceph_ll_setattr)(cmount, in, stx, mask, perms));
}

int ceph_ll_setxattr(struct ceph_mount_info *cmount, struct Inode *in, const char *name,
                     const void *value, size_t size, int flags, const UserPerm *perms)
{
    return changed(REAL(ceph_ll_setxattr)(cmount, in, name, value, size, flags, perms));
}

int ceph_ll_write(struct ceph_mount_info *cmount, struct Fh *filehandle, int64_t off, uint64_t len,
                  const char *data)
{
    return changed(REAL(ceph_ll_write)(cmount, filehandle, off, len, data));
}

int ceph_start_reclaim(struct ceph_mount_info *cmount, const char *uuid, unsigned flags)
{
    int result = REAL(ceph_start_reclaim)(cmount, uuid, flags);

    if (result == 0 && dies_evicting)
        raise(SIGKILL);
    return result;
}
