#include "mds_hook/policy/open.h"

#include <errno.h>
#include <fcntl.h>

#include "mds_hook/policy/rules.h"
#include "protocol/ops.h"

unsigned dike_open_rights(uint32_t flags)
{
    uint32_t access = flags & O_ACCMODE;

    if (flags & DIKE_OPEN_EXECUTE)
        return X_OK;
    return (access != O_WRONLY ? R_OK : 0) | (access != O_RDONLY ? W_OK : 0);
}

static int check_type(uint32_t type, uint32_t flags, unsigned rights, struct dike_error *error)
{
    if (S_ISLNK(type))
        return -ELOOP;
    if (S_ISDIR(type) && (rights & W_OK))
        return -EISDIR;
    if (S_ISDIR(type))
        return rights & X_OK ? dike_fail(error, -EACCES, "a folder cannot be executed") : 0;
    if (flags & O_DIRECTORY)
        return -ENOTDIR;
    if (!S_ISREG(type))
        return dike_fail(error, -ENXIO,
                         "it is a FIFO, a socket or a device, which only a mount can open");
    return 0;
}

int dike_may_open(const struct dike_access *inode, bool passing, uint32_t flags, bool again,
                  struct dike_error *error)
{
    unsigned needed = dike_open_rights(flags) | (flags & O_TRUNC ? W_OK : 0);
    int status = check_type(dike_path_last(inode->path)->type, flags, needed, error);

    if (status < 0)
        return status;
    return again && !passing ? dike_may_open_again(inode, needed, error)
                             : dike_may_use(inode, passing, needed, error);
}

int dike_may_use_file(const struct dike_access *file, bool passing, struct dike_opening *opening,
                      struct dike_error *error)
{
    uint64_t share = file->grant.share ? file->grant.share->id : 0;

    if (passing)
        return dike_may_use(file, passing, opening->checked, error);
    /* A user whose groups have changed keeps only what could be opened again. */
    if (opening->own_groups && !dike_same_groups(&file->caller->user, opening->opener))
        return dike_may_access(file, opening->checked, error);
    if (share == opening->share && !(opening->free & ~file->free))
        return dike_may_keep_open(file, opening->checked, error);

    /* Other shares let the tenant in now, so the opener is checked as if opening again. */
    struct dike_caller opener = *file->caller;
    opener.user = *opening->opener;
    struct dike_access access = dike_access_of(&opener, file->path);
    int status = dike_may_access(&access, opening->checked, error);
    if (status == 0) {
        opening->share = share;
        opening->free = file->free;
    }
    return status;
}

bool dike_may_keep_lost(const struct dike_access *inode)
{
    return inode->relation >= DIKE_TREE_OWNER;
}
