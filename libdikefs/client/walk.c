#include "libdikefs/client/walk.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>

#include "libdikefs/client/connection.h"
#include "protocol/payload.h"

enum {
    LINKS_MAX = 40
};

/* Takes the reference to `folder`. */
static void move_to(struct dike_walk *walk, struct dikefs_inode *folder)
{
    dikefs_ll_put(walk->parent);
    walk->parent = folder;
}

static int take_component(struct dike_walk *walk)
{
    const char *start = walk->rest + strspn(walk->rest, "/");
    size_t length = strcspn(start, "/");

    if (length > DIKE_COMPONENT_MAX)
        return dike_report(-ENAMETOOLONG, NULL);
    memcpy(walk->name, start, length);
    walk->name[length] = '\0';
    walk->slash = start[length] == '/';
    walk->rest = start + length + strspn(start + length, "/");
    return 0;
}

/* Puts the symlink's target in the place of the component just taken. */
static int splice_target(struct dike_walk *walk, struct dikefs_inode *link)
{
    char target[DIKE_TARGET_MAX + 1];
    char *spliced;

    if (++walk->links > LINKS_MAX)
        return dike_report(-ELOOP, NULL);
    ssize_t length = dikefs_ll_readlink(link, target, DIKE_TARGET_MAX, walk->as);
    if (length < 0)
        return (int)length;
    target[length] = '\0';
    if (!target[0])
        return dike_report(-ENOENT, NULL);
    if (asprintf(&spliced, "%s%s%s", target, walk->slash ? "/" : "", walk->rest) < 0)
        return dike_report(-ENOMEM, NULL);
    free(walk->spliced);
    walk->rest = walk->spliced = spliced;
    if (target[0] == '/')
        move_to(walk, dikefs_ll_get(walk->root));
    return 0;
}

static int advance_to_last(struct dike_walk *walk)
{
    int status;

    while ((status = take_component(walk)) == 0 && walk->rest[0]) {
        struct dikefs_inode *next;

        status = dikefs_ll_lookup(walk->parent, walk->name, &next, NULL, walk->as);
        if (status < 0)
            break;
        if (S_ISDIR(next->type)) {
            move_to(walk, next);
            continue;
        }
        status = S_ISLNK(next->type) ? splice_target(walk, next) : dike_report(-ENOTDIR, NULL);
        dikefs_ll_put(next);
        if (status < 0)
            break;
    }
    return status;
}

int dike_walk_start(struct dike_walk *walk, struct dikefs *fs, const char *path,
                    const struct dikefs_user *as)
{
    *walk = (struct dike_walk){.as = as, .rest = path};
    if (!path[0])
        return dike_fail(dike_reason(), -ENOENT, "the path is empty");
    if (strlen(path) >= PATH_MAX)
        return dike_report(-ENAMETOOLONG, NULL);
    walk->root = dike_connection_root(fs);
    walk->parent = dikefs_ll_get(walk->root);
    return advance_to_last(walk);
}

int dike_walk_follow(struct dike_walk *walk, struct dikefs_inode *link)
{
    int status = splice_target(walk, link);

    return status < 0 ? status : advance_to_last(walk);
}

bool dike_walk_at_entry(const struct dike_walk *walk)
{
    return dike_component_check(walk->name) == 0;
}

void dike_walk_end(struct dike_walk *walk)
{
    dikefs_ll_put(walk->parent);
    dikefs_ll_put(walk->root);
    free(walk->spliced);
}

static int look_up_last(struct dike_walk *walk, struct dikefs_inode **inode, struct stat *attr)
{
    if (walk->name[0])
        return dikefs_ll_lookup(walk->parent, walk->name, inode, attr, walk->as);
    *inode = dikefs_ll_get(walk->parent);
    return attr ? dikefs_ll_getattr(walk->parent, attr, walk->as) : 0;
}

int dikefs_ll_walk(struct dikefs *fs, const char *path, int flags, struct dikefs_inode **inode,
                   struct stat *attr, const struct dikefs_user *as)
{
    struct dikefs_inode *found = NULL;
    struct dike_walk walk;

    if (flags & ~DIKEFS_NOFOLLOW)
        return dike_fail(dike_reason(), -EINVAL, "unknown flags %#x", (unsigned)flags);
    int status = dike_walk_start(&walk, fs, path, as);
    while (status == 0 && (status = look_up_last(&walk, &found, attr)) == 0) {
        /* A trailing slash asks for a folder, and so follows a symlink regardless. */
        if (!S_ISLNK(found->type) || ((flags & DIKEFS_NOFOLLOW) && !walk.slash))
            break;
        status = dike_walk_follow(&walk, found);
        dikefs_ll_put(found);
        found = NULL;
    }
    if (status == 0 && walk.slash && !S_ISDIR(found->type))
        status = dike_report(-ENOTDIR, NULL);
    if (status == 0 && inode)
        *inode = found;
    else
        dikefs_ll_put(found);
    dike_walk_end(&walk);
    return status;
}
