#include "mds_hook/engine/session/node.h"

#include <errno.h>
#include <stdlib.h>

struct dike_node {
    uint64_t handle;
    struct dike_inode *inode; /* weak, so that ceph-mds can recall it */
    uint64_t references;
    UT_hash_handle hh;
    UT_hash_handle by_inode;
};

uint64_t dike_session_next_handle(struct dike_session *session)
{
    /* The tables keep sessions apart. A random start only makes a stray handle miss. */
    return (session->secret >> 33 << 31) + ++session->handles_given;
}

int dike_node_give(struct dike_session *session, struct dike_inode *inode, uint64_t *handle,
                   struct dike_error *error)
{
    struct dike_node *node;
    int status = 0;

    pthread_mutex_lock(&session->lock);
    HASH_FIND(by_inode, session->nodes_by_inode, &inode, sizeof(void *), node);
    if (!node)
        status = dike_account_charge(session->account, DIKE_HANDLES, 1, error);
    if (!node && status == 0 && (node = malloc(sizeof(*node)))) {
        *node = (struct dike_node){.handle = dike_session_next_handle(session),
                                   .inode = dike_inode_get_weak(inode)};
        HASH_ADD(hh, session->nodes, handle, sizeof(node->handle), node);
        HASH_ADD(by_inode, session->nodes_by_inode, inode, sizeof(void *), node);
    }
    if (node) {
        node->references++;
        *handle = node->handle;
    } else if (status == 0) {
        dike_account_refund(session->account, DIKE_HANDLES, 1);
        status = -ENOMEM;
    }
    pthread_mutex_unlock(&session->lock);
    return status;
}

int dike_node_find(struct dike_session *session, uint64_t handle, struct dike_inode **inode,
                   struct dike_error *error)
{
    struct dike_node *node;

    pthread_mutex_lock(&session->lock);
    HASH_FIND(hh, session->nodes, &handle, sizeof(handle), node);
    *inode = node ? dike_inode_get_weak(node->inode) : NULL;
    pthread_mutex_unlock(&session->lock);
    if (!*inode)
        return dike_fail(error, -ESTALE, "this connection has no such handle");

    int status = dike_name_acquire(*inode);
    dike_inode_put_weak(*inode);
    if (status == -ESTALE)
        dike_error_set(error, "it has been moved or deleted; open it again");
    return status;
}

void dike_node_forget(struct dike_session *session, uint64_t handle, uint64_t count)
{
    struct dike_node *node;

    pthread_mutex_lock(&session->lock);
    HASH_FIND(hh, session->nodes, &handle, sizeof(handle), node);
    if (node && count < node->references) {
        node->references -= count;
        node = NULL;
    } else if (node) {
        HASH_DELETE(hh, session->nodes, node);
        HASH_DELETE(by_inode, session->nodes_by_inode, node);
        dike_account_refund(session->account, DIKE_HANDLES, 1);
    }
    pthread_mutex_unlock(&session->lock);
    if (node)
        dike_inode_put_weak(node->inode);
    free(node);
}

void dike_nodes_clear(struct dike_session *session)
{
    struct dike_node *node = session->nodes;

    dike_account_refund(session->account, DIKE_HANDLES, (int64_t)HASH_COUNT(session->nodes));
    HASH_CLEAR(by_inode, session->nodes_by_inode);
    HASH_CLEAR(hh, session->nodes);
    for (struct dike_node *next; node; node = next) {
        next = node->hh.next;
        dike_inode_put_weak(node->inode);
        free(node);
    }
}
