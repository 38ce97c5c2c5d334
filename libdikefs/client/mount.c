#include "libdikefs/client/mount.h"

#include <errno.h>
#include <utlist.h>

#include "libdikefs/backend/backend.h"
#include "libdikefs/client/forget.h"

static void close_mount(struct dike_mount *mount)
{
    struct dikefs_inode *inode = mount->inodes;

    pthread_mutex_lock(&mount->owner->lock);
    DL_DELETE(mount->owner->list, mount);
    pthread_mutex_unlock(&mount->owner->lock);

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
    free(mount);
}

int dike_mount_open(struct dike_mounts *mounts, struct dikefs_inode **root)
{
    const struct dike_profile *profile = mounts->profile;
    struct dike_mount *mount = malloc(sizeof(*mount));
    struct dike_reply reply = {0};

    if (!mount)
        return dike_report(-ENOMEM, NULL);
    *mount = (struct dike_mount){.owner = mounts, .lock = PTHREAD_MUTEX_INITIALIZER};
    pthread_mutex_lock(&mounts->lock);
    DL_APPEND(mounts->list, mount);
    pthread_mutex_unlock(&mounts->lock);

    int status = profile->direct
                     ? dike_direct_open(profile, mounts->login, &mount->backend, &reply.error)
                     : dike_remote_open(profile, mounts->login, &mount->backend, &reply.error);
    if (status == 0)
        status =
            dike_data_create(mount->backend, profile, mounts->login, &mount->data, &reply.error);
    if (status == 0)
        status = dike_forgetter_start(mount->backend, &mount->forgetter);
    if (status == 0)
        status = mount->backend->call(mount->backend, &(struct dike_request){.op = DIKE_OP_ROOT},
                                      &reply);
    dike_writer_free(&reply.data);
    if (dike_report(status, &reply.error) == 0)
        status = dike_mount_adopt(mount, reply.node, &reply.attr, root);
    if (status < 0)
        close_mount(mount);
    return status;
}

void dike_mounts_close(struct dike_mounts *mounts)
{
    struct dike_mount *mount;
    struct dike_mount *next;

    DL_FOREACH_SAFE (mounts->list, mount, next)
        close_mount(mount);
}

bool dike_mount_lost(const struct dike_mount *mount)
{
    return !mount->owner->profile->direct && dike_remote_lost(mount->backend);
}

int dike_mount_check(const struct dike_mount *mount)
{
    if (dike_mount_lost(mount))
        return dike_fail(dike_reason(), -ESTALE,
                         "the connection to dike-mds at %s was lost; open the path again",
                         mount->owner->profile->mds);
    return 0;
}

int dike_mount_call(struct dike_mount *mount, const struct dike_request *request,
                    struct dike_reply *reply)
{
    struct dike_reply unwanted;
    struct dike_reply *answer = reply ? reply : &unwanted;

    int status = dike_mount_check(mount);
    if (status < 0) {
        *answer = (struct dike_reply){0};
        return status;
    }
    status = mount->backend->call(mount->backend, request, answer);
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
    bool unused = !mount->inodes;
    pthread_mutex_unlock(&mount->lock);
    if (unused)
        close_mount(mount);
}
