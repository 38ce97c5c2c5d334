/*
 * The kernel's inodes. A node id is the library's number for the inode, and each lookup that the
 * kernel counts is one reference to it. The top byte is a generation, by which one file can have
 * several inodes in the kernel, each with its own cached pages.
 */
#ifndef DIKE_MOUNT_NODES_H
#define DIKE_MOUNT_NODES_H

#include "mount/state.h"

/* Returns 0 if the number is taken by the root, or leaves no room for the generation. */
fuse_ino_t dike_node_id(const struct dike_mount_state *mount, const struct dikefs_inode *inode,
                        uint8_t generation);
uint8_t dike_node_generation(fuse_ino_t id);
uint64_t dike_node_number(const struct dike_mount_state *mount, fuse_ino_t id);

/* A new reference, or NULL if the mount has none. Asks no server. */
struct dikefs_inode *dike_node_get(const struct dike_mount_state *mount, fuse_ino_t id);

/* Borrowed from the kernel, which forgets no node while a request names it. NULL for the id 0. */
struct dikefs_inode *dike_node_inode(const struct dike_mount_state *mount, fuse_ino_t id);

void dike_node_put(const struct dike_mount_state *mount, fuse_ino_t id, uint64_t lookups);

/* The attributes as the kernel is to show them. */
struct stat dike_attr_shown(const struct stat *attr);

/* Makes the kernel ask for the attributes again. Never waits. Counts as a change. */
void dike_node_expire(struct dike_mount_state *mount, fuse_ino_t id);

/* Also has it write back the pages that were changed through a mapping, and drop all of them. */
void dike_node_drop_pages(struct dike_mount_state *mount, fuse_ino_t id);

#endif
