/* The client's table of inodes. Functions that ask the server are for a user of the connection. */
#ifndef DIKE_SESSION_INODES_H
#define DIKE_SESSION_INODES_H

#include "libdikefs/session/state.h"

/* Where a reply found an inode. */
struct dike_dentry {
    uint64_t folder; /* our handle, or 0 */
    const char *name;
};

/*
 * Gives a reference to the inode with `attr`, or NULL without memory. `remote` is the server's
 * handle from the same reply, or 0 if there was none.
 */
struct dikefs_inode *dike_inode_table_enter(struct dike_client *client, struct dike_dentry dentry,
                                            const struct dike_attr *attr, uint64_t remote);

/* The inode with our handle `node`, to which the caller has a reference; or NULL. */
struct dikefs_inode *dike_inode_table_find(struct dike_client *client, uint64_t node);

/* A new reference to the inode with our handle `node`, or NULL if nothing refers to it. */
struct dikefs_inode *dike_inode_table_try_get(struct dike_client *client, uint64_t node);

/* Adds a reference and returns `inode`. */
struct dikefs_inode *dike_inode_table_get(struct dikefs_inode *inode);

/* Drops references. Never waits for the network. Takes NULL. */
void dike_inode_table_put(struct dikefs_inode *inode, uint64_t count);

/* Tells of a rename of the live inode `ino`. */
void dike_inode_table_move(struct dike_client *client, uint64_t ino, struct dike_dentry dentry);

/* The server's handle on the inode, or 0 if this connection has none yet. */
uint64_t dike_inode_table_remote(struct dikefs_inode *inode);

/* Sends FIND or REOPEN with the inode's last name as a hint, and counts the node in the reply. */
int dike_inode_table_ask_for(struct dikefs_inode *inode, struct dike_request request,
                             struct dike_reply *reply);

/* Gives the server's handle on the inode, first finding it again if the connection is new. */
int dike_inode_table_resolve(struct dikefs_inode *inode, uint64_t *remote,
                             struct dike_error *error);

/* Tells the server of the inodes that have gone. */
int dike_inode_table_flush(struct dike_client *client);

/* Frees every inode, whatever still refers to it. */
void dike_inode_table_clear(struct dike_client *client);

#endif
