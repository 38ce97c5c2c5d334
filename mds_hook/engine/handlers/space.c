/* How much room there is: statfs, and reading and setting quotas. */
#include <errno.h>
#include <sys/param.h>
#include <sys/statvfs.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/io.h"

enum {
    BLOCK_SIZE = 4096
};

static uint64_t left_of(int64_t limit, int64_t used)
{
    return (uint64_t)MAX(limit - used, 0);
}

static int show_quota(struct dike_call *call, const struct dike_quota *quota,
                      struct dike_statfs *shown)
{
    int64_t used[DIKE_MEASURES];
    int status = dike_quota_count(&call->engine->quotas, quota, NULL, used, call->error);

    if (status < 0)
        return status;
    if (quota->limits[DIKE_BYTES] != 0) {
        shown->block_size = BLOCK_SIZE;
        shown->blocks = (uint64_t)quota->limits[DIKE_BYTES] / BLOCK_SIZE;
        shown->blocks_free = left_of(quota->limits[DIKE_BYTES], used[DIKE_BYTES]) / BLOCK_SIZE;
    }
    shown->files = (uint64_t)quota->limits[DIKE_NAMES];
    shown->files_free = left_of(quota->limits[DIKE_NAMES], used[DIKE_NAMES]);
    return 0;
}

int dike_handle_statfs(struct dike_call *call)
{
    struct dike_quota quota = dike_path_quota(call->resolved.access.path);
    struct statvfs usage;
    int status = dike_io_statfs(call->volume, call->resolved.inode->ceph, &usage);

    if (status < 0)
        return status;

    /* The number of files is left out: it is every tenant's, and CephFS sets it no limit. */
    struct dike_statfs shown = {
        .block_size = usage.f_frsize, .blocks = usage.f_blocks, .blocks_free = usage.f_bavail};
    if (quota.tree != 0 && dike_may_see_usage(&call->resolved.access))
        status = show_quota(call, &quota, &shown);
    dike_write_statfs(&call->reply->data, &shown);
    return status;
}

static int require_root(struct dike_call *call)
{
    if (dike_resolved_is_tree(&call->resolved))
        return 0;
    return dike_fail(call->error, -EINVAL, "a quota is for a whole tree; name the tree's root");
}

static int set_limits(struct dike_call *call)
{
    const uint64_t limits[DIKE_MEASURES] = {call->request->offset, call->request->length};

    int status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (status == 0)
        status = require_root(call);
    if (status < 0)
        return status;

    struct dike_record record =
        dike_link_draft(dike_resolved_link(&call->resolved), &DIKE_TID_PROVIDER);
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++) {
        if (limits[measure] > DIKE_QUOTA_MAX)
            return dike_fail(call->error, -EINVAL, "a quota is at most 2^60");
        if (call->request->flags & 1U << measure)
            record.quota[measure] = (int64_t)limits[measure];
    }
    status = dike_edit_record(call, call->resolved.inode, &record);
    if (status == 0)
        status = dike_io_sync_inode(call->volume, call->resolved.inode->ceph, 0);
    return status < 0 ? status : dike_call_recheck(call);
}

int dike_handle_quota(struct dike_call *call)
{
    call->quiet = call->request->flags == 0;

    int status = call->quiet ? 0 : set_limits(call);
    if (status < 0)
        return status;

    struct dike_path path = call->resolved.access.path;
    if (dike_path_last(path)->tree == 0)
        return dike_fail(call->error, -EINVAL, "it is in no tenant's tree");

    struct dike_quota quota = dike_path_quota(path);
    struct dike_quota_info info = {
        .tree =
            dike_path_text(call, (struct dike_path){path.links, dike_path_last(path)->tree + 1}),
        .limits = {quota.limits[DIKE_BYTES], quota.limits[DIKE_NAMES]}};
    if (!info.tree)
        return -ENOMEM;
    if (quota.tree != 0)
        status = dike_quota_count(&call->engine->quotas, &quota, NULL, info.used, call->error);
    dike_write_quota_info(&call->reply->data, &info);
    return status;
}

int dike_handle_recount(struct dike_call *call)
{
    const int64_t change[DIKE_MEASURES] = {(int64_t)call->request->offset,
                                           (int64_t)call->request->length};
    struct dike_quota quota = dike_path_quota(call->resolved.access.path);
    int64_t used[DIKE_MEASURES];

    if (require_root(call) < 0)
        return -EINVAL;
    if (quota.tree == 0)
        return dike_fail(call->error, -EINVAL, "the tree has no quota");
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++) {
        if (change[measure] < -DIKE_QUOTA_MAX || change[measure] > DIKE_QUOTA_MAX)
            return -EINVAL;
    }

    int status = dike_intent_begin(call, (struct dike_intent){.kind = DIKE_INTENT_OPAQUE});
    return status < 0 ? status
                      : dike_intent_end(call, dike_quota_count(&call->engine->quotas, &quota,
                                                               change, used, call->error));
}
