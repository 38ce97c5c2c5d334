/* A session's handles on inodes. Thread-safe. */
#ifndef DIKE_SESSION_NODE_H
#define DIKE_SESSION_NODE_H

#include "mds_hook/engine/state.h"

/* The next handle for a node or a file; never 0. The caller has the session's lock. */
uint64_t dike_session_next_handle(struct dike_session *session);

/* Counts one more reference that the client has, and gives the inode's handle. */
int dike_node_give(struct dike_session *session, struct dike_inode *inode, uint64_t *handle,
                   struct dike_error *error);

/* A new reference to the handle's inode. May block on Ceph. */
int dike_node_find(struct dike_session *session, uint64_t handle, struct dike_inode **inode,
                   struct dike_error *error);

/* Takes back references. Ignores a handle that the session does not have. */
void dike_node_forget(struct dike_session *session, uint64_t handle, uint64_t count);

void dike_nodes_clear(struct dike_session *session);

#endif
