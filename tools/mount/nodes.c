#include "tools/mount/nodes.h"

enum {
    GENERATION_SHIFT = 56
};

static const uint64_t address_mask = (UINT64_C(1) << GENERATION_SHIFT) - 1;

fuse_ino_t dike_node_id(const struct dike_mount_state *mount, const struct dikefs_inode *inode,
                        uint8_t generation)
{
    uint64_t address = (uintptr_t)inode;

    if (inode == mount->root)
        return FUSE_ROOT_ID;
    return address > address_mask ? 0 : address | (uint64_t)generation << GENERATION_SHIFT;
}

uint8_t dike_node_generation(fuse_ino_t id)
{
    return (uint8_t)(id >> GENERATION_SHIFT);
}

struct dikefs_inode *dike_node_inode(const struct dike_mount_state *mount, fuse_ino_t id)
{
    return id == FUSE_ROOT_ID ? mount->root : (struct dikefs_inode *)(uintptr_t)(id & address_mask);
}

void dike_node_put(const struct dike_mount_state *mount, fuse_ino_t id, uint64_t lookups)
{
    /* The kernel counts one lookup of the root that it never made. */
    for (; id != FUSE_ROOT_ID && lookups > 0; lookups--)
        dikefs_ll_put(dike_node_inode(mount, id));
}

void dike_node_expire(struct dike_mount_state *mount, fuse_ino_t id)
{
    /* A negative offset leaves the pages alone. */
    fuse_lowlevel_notify_inval_inode(mount->session, id, -1, 0);
}

void dike_node_drop_pages(struct dike_mount_state *mount, fuse_ino_t id)
{
    pthread_rwlock_rdlock(&mount->dropping);
    fuse_lowlevel_notify_inval_inode(mount->session, id, 0, 0);
    pthread_rwlock_unlock(&mount->dropping);
}
