#include "mds_hook/engine/path/attr.h"

#include "mds_hook/engine/file/growth.h"
#include "mds_hook/engine/session/node.h"
#include "mds_hook/policy/change.h"

enum {
    PASSING_MODE = S_IFDIR | 0555
};

uint32_t dike_resolved_marks(const struct dike_resolved *resolved)
{
    const struct dike_link *link = dike_resolved_link(resolved);
    bool ours = link->tree != 0 || !dike_tid_is_provider(&link->owner);

    return ours && !S_ISLNK(link->type) ? dike_marks(link->type) : 0;
}

struct dike_attr dike_attr_of(struct dike_call *call, const struct dike_resolved *resolved,
                              const struct ceph_statx *status)
{
    const struct dike_access *access = &resolved->access;
    const struct dike_inode *inode = resolved->inode;
    bool provider = access->relation == DIKE_PROVIDER;

    if (resolved->passing)
        return (struct dike_attr){.ino = inode->key.ino, .mode = PASSING_MODE, .nlink = 1};

    struct dike_attr attr = {
        .ino = inode->key.ino,
        .snap = inode->key.snap,
        .mode = inode->type | dike_access_mode(access),
        .uid = access->entry.uid,
        .gid = access->entry.gid,
        .nlink = dike_inode_links(inode, status),
        .size = status->stx_size,
        .device = access->owned || provider ? status->stx_rdev : 0,
        .atime = status->stx_atime,
        .mtime = status->stx_mtime,
        .ctime = status->stx_ctime,
    };
    if (provider)
        attr.mode &= ~dike_resolved_marks(resolved);
    if (S_ISREG(inode->type))
        attr.size = dike_growth_committed_size(call->engine, resolved->inode, call->file, status);
    return attr;
}

int dike_reply_attr(struct dike_call *call, const struct dike_resolved *resolved,
                    const struct ceph_statx *status)
{
    struct ceph_statx asked = {0};

    if (!status && !resolved->passing) {
        int result = dike_volume_stat(call->volume, resolved->inode->ceph, &asked);

        if (result < 0)
            return result;
    }
    call->reply->attr = dike_attr_of(call, resolved, status ? status : &asked);
    return 0;
}

int dike_reply_node(struct dike_call *call, const struct dike_resolved *resolved,
                    const struct ceph_statx *status)
{
    int result = dike_reply_attr(call, resolved, status);

    return result < 0
               ? result
               : dike_node_give(call->session, resolved->inode, &call->reply->node, call->error);
}
