/* Finding inodes and reading their attributes. */
#include <errno.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/engine/session/node.h"
#include "mds_hook/store/io.h"
#include "protocol/payload.h"

int dike_find_child(struct dike_call *call, const struct dike_resolved *folder, const char *name,
                    struct dike_resolved *child, struct ceph_statx *status)
{
    int result = dike_resolve_lookup(call, folder, name, child, status);

    if (result < 0)
        return result;
    result = dike_view_admit_below(call, folder, child);
    call->hidden = result == -ENOENT ? child->access.path : (struct dike_path){0};
    return result;
}

int dike_handle_root(struct dike_call *call)
{
    /* While ceph-mds is down, a new client waits here rather than in the middle of a change. */
    dike_volume_refresh(call->volume, call->store->inodes.root->ceph);

    int status = dike_resolve(call, call->store->inodes.root, DIKE_RECENT, &call->resolved);
    if (status == 0)
        status = dike_view_admit(call, &call->resolved);
    return status < 0 ? status : dike_reply_node(call, &call->resolved, NULL);
}

int dike_handle_lookup(struct dike_call *call)
{
    struct dike_resolved child;
    struct ceph_statx status;
    int result = dike_find_child(call, &call->resolved, call->name, &child, &status);

    return result < 0 ? result : dike_reply_node(call, &child, &status);
}

/* Checks what dispatch.c would for a LOOKUP of `name` in `folder`, and makes the call that one. */
static int step_into(struct dike_call *call, const struct dike_resolved *folder, const char *name)
{
    call->resolved = *folder;
    call->name = name;
    if (!S_ISDIR(folder->inode->type))
        return -ENOTDIR;

    int status = dike_resolved_allows(folder, X_OK, call->error);
    return status < 0 ? status : dike_call_check_name(call, name);
}

int dike_handle_peek(struct dike_call *call)
{
    struct dike_reader in = dike_reader_of(call->request->data);

    for (size_t count = 1;; count++) {
        struct dike_resolved child;
        struct ceph_statx status;
        int result = dike_find_child(call, &call->resolved, call->name, &child, &status);

        if (result < 0)
            return result;

        struct dike_attr attr = dike_attr_of(call, &child, &status);
        dike_write_attr(&call->reply->data, &attr);
        if (in.left == 0)
            return 0;

        const char *name = dike_read_string(&in, DIKE_COMPONENT_MAX);
        if (in.failed || count == DIKE_PEEK_MAX)
            return dike_fail(call->error, -EINVAL, "a peek takes up to %d names of up to %d bytes",
                             DIKE_PEEK_MAX, DIKE_COMPONENT_MAX);
        result = step_into(call, &child, name);
        if (result < 0)
            return result;
    }
}

int dike_handle_parent(struct dike_call *call)
{
    struct dike_resolved above = dike_resolved_parent(&call->resolved);
    int status = dike_view_admit(call, &above);

    return status < 0 ? status : dike_reply_node(call, &above, NULL);
}

int dike_handle_forget(struct dike_call *call)
{
    struct dike_reader in = dike_reader_of(call->request->data);

    while (in.left > 0 && !in.failed) {
        uint64_t node = dike_read_u64(&in);
        uint64_t count = dike_read_u64(&in);

        dike_node_forget(call->session, node, count);
    }
    return dike_reader_done(&in) ? 0 : -EINVAL;
}

/* A share that was deleted with its inode cannot be withdrawn, so it holds nothing on a quota. */
int dike_handle_keep(struct dike_call *call)
{
    const struct dike_grant *grant = &call->resolved.access.grant;
    struct ceph_statx status;

    if (!call->file || !call->file->under_quota || !grant->share)
        return 0;

    int result = dike_volume_stat(call->volume, call->resolved.inodes[grant->at]->ceph, &status);
    if (result == 0 && status.stx_nlink == 0)
        return dike_fail(call->error, -ESTALE, "what was shared has been deleted");
    return result;
}

int dike_handle_getattr(struct dike_call *call)
{
    return dike_reply_attr(call, &call->resolved, NULL);
}

/* Its right is the whole of it. */
int dike_handle_access(struct dike_call *call)
{
    (void)call;
    return 0;
}

int dike_handle_readlink(struct dike_call *call)
{
    struct dike_writer *out = &call->reply->data;

    if (!S_ISLNK(call->resolved.inode->type))
        return -EINVAL;

    char *target = (char *)dike_write_space(out, DIKE_TARGET_MAX);
    if (!target)
        return -ENOMEM;

    int size = dike_io_readlink(call->volume, call->resolved.inode->ceph, target, DIKE_TARGET_MAX);
    out->size = size < 0 ? 0 : (size_t)size;
    return size < 0 ? size : 0;
}
