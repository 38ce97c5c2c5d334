#include "libdikefs/client/mount.h"

#include <errno.h>

#include "libdikefs/session/session.h"

void dike_mount_close(struct dike_mount *mount)
{
    dike_data_destroy(mount->data);
    if (mount->backend)
        mount->backend->close(mount->backend);
}

int dike_mount_open(struct dike_mount *mount, const struct dike_profile *profile,
                    struct dike_login *login, struct dikefs_inode **root)
{
    struct dike_reply reply = {0};

    *mount = (struct dike_mount){0};

    int status = dike_client_open(profile, login, mount, &mount->backend, &reply.error);
    if (status == 0)
        status = dike_data_create(mount->backend, profile, login, &mount->data, &reply.error);
    if (status == 0)
        status = mount->backend->call(mount->backend, &(struct dike_request){.op = DIKE_OP_ROOT},
                                      &reply);
    dike_writer_free(&reply.data);
    if (dike_report(status, &reply.error) == 0)
        status = dike_mount_adopt(mount, reply.node, root);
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

int dike_mount_adopt(struct dike_mount *mount, uint64_t node, struct dikefs_inode **inode)
{
    *inode = dike_inode_table_find((struct dike_client *)mount->backend, node);
    return *inode ? 0 : dike_reply_malformed(&(struct dike_reply){0});
}

struct dikefs_inode *dikefs_ll_get(struct dikefs_inode *inode)
{
    return dike_inode_table_get(inode);
}

void dikefs_ll_put(struct dikefs_inode *inode)
{
    dike_inode_table_put(inode, 1);
}
