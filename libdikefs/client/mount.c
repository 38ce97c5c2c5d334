#include "libdikefs/client/mount.h"

#include <errno.h>

#include "libdikefs/client/forget.h"
#include "libdikefs/failover/failover.h"

void dike_mount_close(struct dike_mount *mount)
{
    struct dikefs_inode *inode = mount->inodes;

    dike_forgetter_stop(mount->forgetter);
    dike_data_destroy(mount->data);
    if (mount->backend)
        mount->backend->close(mount->backend);
    HASH_CLEAR(hh, mount->inodes);
    while (inode) {
        struct dikefs_inode *next = inode->hh.next;

        free(inode);
        inode = next;
    }
}

int dike_mount_open(struct dike_mount *mount, const struct dike_profile *profile,
                    struct dike_login *login, struct dikefs_inode **root)
{
    struct dike_reply reply = {0};

    *mount = (struct dike_mount){.lock = PTHREAD_MUTEX_INITIALIZER};

    int status = dike_failover_open(profile, login, &mount->backend, &reply.error);
    if (status == 0)
        status = dike_data_create(mount->backend, profile, login, &mount->data, &reply.error);
    if (status == 0)
        status = dike_forgetter_start(mount->backend, &mount->forgetter);
    if (status == 0)
        status = mount->backend->call(mount->backend, &(struct dike_request){.op = DIKE_OP_ROOT},
                                      &reply);
    dike_writer_free(&reply.data);
    if (dike_report(status, &reply.error) == 0)
        status = dike_mount_adopt(mount, reply.node, &reply.attr, root);
    return status;
}

int dike_mount_call(struct dike_mount *mount, const struct dike_request *request,
                    struct dike_reply *reply)
{
    struct dike_reply unwanted;
    struct dike_reply *answer = reply ? reply : &unwanted;

    int status = mount->backend->call(mount->backend, request, answer);
    if (!reply)
        dike_writer_free(&unwanted.data);
    return dike_report(status, &answer->error);
}

int dike_reply_malformed(struct dike_reply *reply)
{
    dike_writer_free(&reply->data);
    return dike_fail(dike_reason(), -EPROTO, "dike-mds sent a malformed reply");
}

/* Hold the mount's `lock`. */
static struct dikefs_inode *add_inode(struct dike_mount *mount, uint64_t node,
                                      const struct dike_attr *attr)
{
    struct dikefs_inode *inode = malloc(sizeof(*inode));

    if (!inode)
        return NULL;
    *inode = (struct dikefs_inode){.mount = mount,
                                   .node = node,
                                   .ino = attr->ino,
                                   .snap = attr->snap,
                                   .type = attr->mode & S_IFMT};
    HASH_ADD(hh, mount->inodes, node, sizeof(node), inode);
    if (!inode->hh.tbl) {
        free(inode);
        return NULL;
    }
    return inode;
}

int dike_mount_adopt(struct dike_mount *mount, uint64_t node, const struct dike_attr *attr,
                     struct dikefs_inode **inode)
{
    struct dikefs_inode *found;

    pthread_mutex_lock(&mount->lock);
    HASH_FIND(hh, mount->inodes, &node, sizeof(node), found);
    if (!found)
        found = add_inode(mount, node, attr);
    if (found) {
        found->references++;
        found->grants++;
    }
    pthread_mutex_unlock(&mount->lock);
    if (!found) {
        dike_forget(mount->forgetter, node, 1);
        return dike_report(-ENOMEM, NULL);
    }
    *inode = found;
    return 0;
}

struct dikefs_inode *dikefs_ll_get(struct dikefs_inode *inode)
{
    pthread_mutex_lock(&inode->mount->lock);
    inode->references++;
    pthread_mutex_unlock(&inode->mount->lock);
    return inode;
}

void dikefs_ll_put(struct dikefs_inode *inode)
{
    if (!inode)
        return;
    struct dike_mount *mount = inode->mount;

    pthread_mutex_lock(&mount->lock);
    if (--inode->references == 0) {
        /* A reply that is on its way with this node counts apart, so the engine keeps the node. */
        dike_forget(mount->forgetter, inode->node, inode->grants);
        HASH_DEL(mount->inodes, inode);
        free(inode);
    }
    pthread_mutex_unlock(&mount->lock);
}
