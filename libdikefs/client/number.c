/* Inodes by number. */
#include "libdikefs/client/inode.h"

uint64_t dikefs_ll_number(const struct dikefs_inode *inode)
{
    return inode->node;
}

static int stale(void)
{
    return dike_fail(dike_reason(), -ESTALE, "no inode within your reach has that number");
}

static bool can_ask(struct dike_client *client)
{
    pthread_mutex_lock(&client->lock);
    bool has_sessions = client->has_sessions;
    pthread_mutex_unlock(&client->lock);
    return has_sessions;
}

static int ask(struct dikefs_inode *top, uint64_t number, struct dikefs_inode **inode,
               struct stat *attr, const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_FIND, .offset = number};
    struct dike_reply reply;

    if (!can_ask(top->client))
        return stale();

    int status = dike_inode_call(top, &request, &reply, as);
    dike_writer_free(&reply.data);
    if (status == 0)
        status = dike_mount_adopt(top->mount, reply.node, inode);
    if (status == 0)
        status = dike_inode_freshen(*inode, &reply.attr, as);
    dike_attr_to_stat(&reply.attr, attr);
    return status;
}

int dikefs_ll_find(struct dikefs_inode *top, uint64_t number, struct dikefs_inode **inode,
                   struct stat *attr, const struct dikefs_user *as)
{
    struct dikefs_inode *found = NULL;
    int status;

    if (attr)
        status = ask(top, number, &found, attr, as);
    else
        status = (found = dike_inode_table_try_get(top->client, number)) ? 0 : stale();
    if (status == 0 && inode)
        *inode = found;
    else
        dikefs_ll_put(found);
    return status;
}
