/* Extended attributes, by inode and by path. */
#include <errno.h>
#include <linux/limits.h>

#include "libdikefs/client/inode.h"

static int call_xattr(struct dikefs_inode *inode, struct dike_request *request,
                      struct dike_reply *reply, const struct dikefs_user *as)
{
    if (request->name && (!request->name[0] || strlen(request->name) > XATTR_NAME_MAX))
        return dike_fail(dike_reason(), -ERANGE, "an attribute's name has 1 to %d bytes",
                         XATTR_NAME_MAX);
    if (request->data.size > XATTR_SIZE_MAX)
        return dike_fail(dike_reason(), -E2BIG, "an attribute's value has at most %d bytes",
                         XATTR_SIZE_MAX);
    return dike_inode_call(inode, request, reply, as);
}

static ssize_t fetch(struct dikefs_inode *inode, struct dike_request *request, void *buffer,
                     size_t size, const struct dikefs_user *as)
{
    struct dike_reply reply;

    ssize_t result = call_xattr(inode, request, &reply, as);
    if (result < 0)
        return result;
    result = (ssize_t)reply.data.size;
    if (size > 0 && size < reply.data.size)
        result = dike_fail(dike_reason(), -ERANGE, "%zu bytes do not fit in a buffer of %zu",
                           reply.data.size, size);
    else if (size > 0 && reply.data.size > 0)
        memcpy(buffer, reply.data.data, reply.data.size);
    dike_writer_free(&reply.data);
    return result;
}

ssize_t dikefs_ll_getxattr(struct dikefs_inode *inode, const char *name, void *value, size_t size,
                           const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_GETXATTR, .name = name};

    return fetch(inode, &request, value, size, as);
}

ssize_t dikefs_ll_listxattr(struct dikefs_inode *inode, char *names, size_t size,
                            const struct dikefs_user *as)
{
    return fetch(inode, &(struct dike_request){.op = DIKE_OP_LISTXATTR}, names, size, as);
}

int dikefs_ll_setxattr(struct dikefs_inode *inode, const char *name, const void *value, size_t size,
                       int how, const struct dikefs_user *as)
{
    struct dike_request request = {
        .op = DIKE_OP_SETXATTR, .name = name, .data = {value, size}, .flags = (uint32_t)how};

    /* An ACL changes the mode. */
    dike_data_settle(inode->mount->data, inode->ino);
    return call_xattr(inode, &request, NULL, as);
}

int dikefs_ll_removexattr(struct dikefs_inode *inode, const char *name,
                          const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_REMOVEXATTR, .name = name};

    return call_xattr(inode, &request, NULL, as);
}

ssize_t dikefs_getxattr(struct dikefs *fs, const char *path, const char *name, void *value,
                        size_t size, int flags)
{
    struct dikefs_inode *inode = NULL;
    ssize_t result = dikefs_ll_walk(fs, path, flags, &inode, NULL, NULL);

    if (result == 0)
        result = dikefs_ll_getxattr(inode, name, value, size, NULL);
    dikefs_ll_put(inode);
    return result;
}

ssize_t dikefs_listxattr(struct dikefs *fs, const char *path, char *names, size_t size, int flags)
{
    struct dikefs_inode *inode = NULL;
    ssize_t result = dikefs_ll_walk(fs, path, flags, &inode, NULL, NULL);

    if (result == 0)
        result = dikefs_ll_listxattr(inode, names, size, NULL);
    dikefs_ll_put(inode);
    return result;
}

int dikefs_setxattr(struct dikefs *fs, const char *path, const char *name, const void *value,
                    size_t size, int how, int flags)
{
    struct dikefs_inode *inode = NULL;
    int status = dikefs_ll_walk(fs, path, flags, &inode, NULL, NULL);

    if (status == 0)
        status = dikefs_ll_setxattr(inode, name, value, size, how, NULL);
    dikefs_ll_put(inode);
    return status;
}

int dikefs_removexattr(struct dikefs *fs, const char *path, const char *name, int flags)
{
    struct dikefs_inode *inode = NULL;
    int status = dikefs_ll_walk(fs, path, flags, &inode, NULL, NULL);

    if (status == 0)
        status = dikefs_ll_removexattr(inode, name, NULL);
    dikefs_ll_put(inode);
    return status;
}
