/*
 * The path calls that make, remove or move a name. The engine takes real names alone, so the
 * errors for ".", "..", the root and trailing slashes are decided here, as Linux decides them.
 */
#include <errno.h>

#include "libdikefs/client/connection.h"
#include "libdikefs/client/walk.h"

/* Returns 1 if the walk's name is a folder itself, 0 if it is something else, or an errno. */
static int is_folder(const struct dike_walk *walk)
{
    struct dikefs_inode *inode;

    int status = dikefs_ll_lookup(walk->parent, walk->name, &inode, NULL, NULL);
    if (status < 0)
        return status;
    status = S_ISDIR(inode->type);
    dikefs_ll_put(inode);
    return status;
}

/* Walks to a name that is about to be made. Only a folder's may end in a slash. */
static int walk_to_new(struct dike_walk *walk, struct dikefs *fs, const char *path, bool folder)
{
    int status = dike_walk_start(walk, fs, path, NULL);

    if (status < 0)
        return status;
    if (!dike_walk_at_entry(walk))
        return dike_report(-EEXIST, NULL);
    if (folder || !walk->slash)
        return 0;
    status = is_folder(walk);
    return status < 0 ? status : dike_report(-EEXIST, NULL);
}

/* Creates or opens the walk's name. Returns 1 if that was a symlink and the walk has moved on. */
static int create_or_follow(struct dike_walk *walk, int flags, mode_t mode, mode_t mask,
                            struct dikefs_file **file)
{
    struct dike_error earlier = *dike_reason();
    struct dikefs_inode *link;

    if (!dike_walk_at_entry(walk))
        return dike_report(flags & O_EXCL ? -EEXIST : -EISDIR, NULL);
    if (walk->slash)
        return dike_report(-EISDIR, NULL);
    int status =
        dikefs_ll_create(walk->parent, walk->name, flags, mode, mask, NULL, NULL, file, NULL);
    if (status == -ELOOP && (flags & O_EXCL))
        return dike_report(-EEXIST, NULL);
    if (status != -ELOOP || (flags & O_NOFOLLOW))
        return status;

    *dike_reason() = earlier;
    status = dikefs_ll_lookup(walk->parent, walk->name, &link, NULL, NULL);
    if (status < 0)
        return status;
    status = dike_walk_follow(walk, link);
    dikefs_ll_put(link);
    return status < 0 ? status : 1;
}

int dikefs_open(struct dikefs *fs, const char *path, int flags, mode_t mode,
                struct dikefs_file **file)
{
    struct dikefs_inode *inode = NULL;
    struct dike_walk walk;
    int status;

    if (!(flags & O_CREAT)) {
        status =
            dikefs_ll_walk(fs, path, flags & O_NOFOLLOW ? DIKEFS_NOFOLLOW : 0, &inode, NULL, NULL);
        if (status == 0 && (flags & O_TMPFILE) == O_TMPFILE)
            status = dikefs_ll_create(inode, NULL, flags, mode, dike_connection_umask(fs), NULL,
                                      NULL, file, NULL);
        else if (status == 0)
            status = dikefs_ll_open(inode, flags, file, NULL);
        dikefs_ll_put(inode);
        return status;
    }
    if ((flags & O_TMPFILE) == O_TMPFILE)
        return dike_fail(dike_reason(), -EINVAL, "O_TMPFILE does not go with O_CREAT");
    status = dike_walk_start(&walk, fs, path, NULL);
    if (status == 0) {
        do
            status = create_or_follow(&walk, flags, mode, dike_connection_umask(fs), file);
        while (status == 1);
    }
    dike_walk_end(&walk);
    return status;
}

int dikefs_mkdir(struct dikefs *fs, const char *path, mode_t mode)
{
    struct dike_walk walk;
    int status = walk_to_new(&walk, fs, path, true);

    if (status == 0)
        status = dikefs_ll_mkdir(walk.parent, walk.name, mode, dike_connection_umask(fs), NULL,
                                 NULL, NULL);
    dike_walk_end(&walk);
    return status;
}

int dikefs_mknod(struct dikefs *fs, const char *path, mode_t mode, dev_t device)
{
    struct dike_walk walk;
    int status = walk_to_new(&walk, fs, path, false);

    if (status == 0)
        status = dikefs_ll_mknod(walk.parent, walk.name, mode, dike_connection_umask(fs), device,
                                 NULL, NULL, NULL);
    dike_walk_end(&walk);
    return status;
}

int dikefs_symlink(struct dikefs *fs, const char *target, const char *path)
{
    struct dike_walk walk;
    int status = walk_to_new(&walk, fs, path, false);

    if (status == 0)
        status = dikefs_ll_symlink(walk.parent, walk.name, target, NULL, NULL, NULL);
    dike_walk_end(&walk);
    return status;
}

int dikefs_link(struct dikefs *fs, const char *from, const char *to)
{
    struct dikefs_inode *inode = NULL;
    struct dike_walk walk = {0};
    int status = dikefs_ll_walk(fs, from, DIKEFS_NOFOLLOW, &inode, NULL, NULL);

    if (status == 0)
        status = walk_to_new(&walk, fs, to, false);
    if (status == 0)
        status = dikefs_ll_link(inode, walk.parent, walk.name, NULL, NULL);
    dike_walk_end(&walk);
    dikefs_ll_put(inode);
    return status;
}

static int unlink_last(const struct dike_walk *walk)
{
    if (!dike_walk_at_entry(walk))
        return dike_report(-EISDIR, NULL);
    if (!walk->slash)
        return dikefs_ll_unlink(walk->parent, walk->name, NULL);
    int folder = is_folder(walk);
    return folder < 0 ? folder : dike_report(folder ? -EISDIR : -ENOTDIR, NULL);
}

static int rmdir_last(const struct dike_walk *walk)
{
    if (!walk->name[0])
        return dike_fail(dike_reason(), -EBUSY, "the root cannot be removed");
    if (strcmp(walk->name, ".") == 0)
        return dike_fail(dike_reason(), -EINVAL, "\".\" cannot be removed");
    if (strcmp(walk->name, "..") == 0)
        return dike_report(-ENOTEMPTY, NULL);
    return dikefs_ll_rmdir(walk->parent, walk->name, NULL);
}

static int remove_path(struct dikefs *fs, const char *path,
                       int (*remove_last)(const struct dike_walk *walk))
{
    struct dike_walk walk;
    int status = dike_walk_start(&walk, fs, path, NULL);

    if (status == 0)
        status = remove_last(&walk);
    dike_walk_end(&walk);
    return status;
}

int dikefs_unlink(struct dikefs *fs, const char *path)
{
    return remove_path(fs, path, unlink_last);
}

int dikefs_rmdir(struct dikefs *fs, const char *path)
{
    return remove_path(fs, path, rmdir_last);
}

static int rename_last(const struct dike_walk *from, const struct dike_walk *to, int flags)
{
    if (dike_walk_at_entry(from) && !dike_walk_at_entry(to) && (flags & DIKEFS_RENAME_NOREPLACE))
        return dike_report(-EEXIST, NULL);
    if (!dike_walk_at_entry(from) || !dike_walk_at_entry(to))
        return dike_fail(dike_reason(), -EBUSY,
                         "\".\", \"..\" and the root cannot be renamed or replaced");
    if (from->slash || to->slash) {
        int folder = is_folder(from);

        if (folder <= 0)
            return folder < 0 ? folder : dike_report(-ENOTDIR, NULL);
    }
    return dikefs_ll_rename(from->parent, from->name, to->parent, to->name, flags, NULL);
}

int dikefs_rename(struct dikefs *fs, const char *from, const char *to, int flags)
{
    struct dike_walk source;
    struct dike_walk target = {0};
    int status = dike_walk_start(&source, fs, from, NULL);

    if (status == 0)
        status = dike_walk_start(&target, fs, to, NULL);
    if (status == 0)
        status = rename_last(&source, &target, flags);
    dike_walk_end(&target);
    dike_walk_end(&source);
    return status;
}
