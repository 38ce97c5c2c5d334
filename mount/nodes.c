#include "mount/nodes.h"

enum {
    GENERATION_SHIFT = 56,
    SNAPSHOT_TAGS = 0xffff,
    SNAPSHOT_TAG_SHIFT = 48, /* CephFS's inode numbers stay below this bit */
};

static const uint64_t number_mask = (UINT64_C(1) << GENERATION_SHIFT) - 1;

fuse_ino_t dike_node_id(const struct dike_mount_state *mount, const struct dikefs_inode *inode,
                        uint8_t generation)
{
    uint64_t number = dikefs_ll_number(inode);

    if (inode == mount->root)
        return FUSE_ROOT_ID;
    if (number == FUSE_ROOT_ID || number > number_mask)
        return 0;
    return number | (uint64_t)generation << GENERATION_SHIFT;
}

uint8_t dike_node_generation(fuse_ino_t id)
{
    return (uint8_t)(id >> GENERATION_SHIFT);
}

uint64_t dike_node_number(const struct dike_mount_state *mount, fuse_ino_t id)
{
    return id == FUSE_ROOT_ID ? dikefs_ll_number(mount->root) : id & number_mask;
}

struct dikefs_inode *dike_node_get(const struct dike_mount_state *mount, fuse_ino_t id)
{
    struct dikefs_inode *inode;
    int status = dikefs_ll_find(mount->root, dike_node_number(mount, id), &inode, NULL, NULL);

    return status == 0 ? inode : NULL;
}

struct dikefs_inode *dike_node_inode(const struct dike_mount_state *mount, fuse_ino_t id)
{
    struct dikefs_inode *inode = dike_node_get(mount, id);

    dikefs_ll_put(inode);
    return inode;
}

void dike_node_put(const struct dike_mount_state *mount, fuse_ino_t id, uint64_t lookups)
{
    struct dikefs_inode *inode = dike_node_inode(mount, id);

    /* The kernel counts one lookup of the root that it never made. */
    for (; id != FUSE_ROOT_ID && lookups > 0; lookups--)
        dikefs_ll_put(inode);
}

/* A mount has one device number, so a snapshot's inodes need numbers apart from the live ones. */
struct stat dike_attr_shown(const struct stat *attr)
{
    struct stat shown = *attr;

    if (attr->st_dev != 0)
        shown.st_ino ^= (1 + attr->st_dev % SNAPSHOT_TAGS) << SNAPSHOT_TAG_SHIFT;
    return shown;
}

void dike_node_expire(struct dike_mount_state *mount, fuse_ino_t id)
{
    mount->changes++;
    /* A negative offset leaves the pages alone. */
    fuse_lowlevel_notify_inval_inode(mount->session, id, -1, 0);
}

void dike_node_drop_pages(struct dike_mount_state *mount, fuse_ino_t id)
{
    pthread_rwlock_rdlock(&mount->dropping);
    fuse_lowlevel_notify_inval_inode(mount->session, id, 0, 0);
    pthread_rwlock_unlock(&mount->dropping);
}
