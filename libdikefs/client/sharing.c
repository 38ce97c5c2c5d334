/* Tenants' entries, shares, and the calls that tell about them. */
#include <errno.h>
#include <unistd.h>

#include "libdikefs/client/connection.h"
#include "libdikefs/client/inode.h"
#include "libdikefs/client/walk.h"
#include "protocol/payload.h"

_Static_assert((int)DIKEFS_SCOPE_INODE == DIKE_SCOPE_INODE &&
                   (int)DIKEFS_SCOPE_TREE_FOLDERS == DIKE_SCOPE_TREE_FOLDERS &&
                   (int)DIKEFS_SCOPE_TREE_FILES == DIKE_SCOPE_TREE_FILES,
               "scopes are passed on as they are");

/* The engine reads an empty name as "all" or "my own", which an unset variable must not ask for. */
static int check_tenant(const char *tenant, bool optional)
{
    if (tenant ? dike_name_valid(tenant) : optional)
        return 0;
    return dike_fail(dike_reason(), -EINVAL, "\"%s\" is not a tenant's name", tenant ? tenant : "");
}

static int call_at_path(struct dikefs *fs, const char *path, struct dike_request *request,
                        struct dike_reply *reply)
{
    struct dikefs_inode *inode = NULL;
    int status = check_tenant(request->name2, true);

    if (status == 0)
        status = dikefs_ll_walk(fs, path, 0, &inode, NULL, NULL);
    if (status == 0)
        status = dike_inode_call(inode, request, reply, NULL);
    dikefs_ll_put(inode);
    return status;
}

/* Hands a reply's data to the caller as a string. */
static int take_text(struct dike_reply *reply, char **text)
{
    dike_write_u8(&reply->data, 0);
    if (reply->data.failed) {
        dike_writer_free(&reply->data);
        return dike_report(-ENOMEM, NULL);
    }
    *text = (char *)reply->data.data;
    return 0;
}

int dikefs_ll_get_entry(struct dikefs_inode *inode, const char *tenant, enum dikefs_scope scope,
                        uint32_t *uid, uint32_t *gid, mode_t *mode, const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_GETENTRY, .name2 = tenant, .scope = scope};
    struct dike_reply reply;

    int status = check_tenant(tenant, true);
    if (status == 0)
        status = dike_inode_call(inode, &request, &reply, as);
    if (status < 0)
        return status;
    dike_writer_free(&reply.data);
    if (uid)
        *uid = reply.attr.uid;
    if (gid)
        *gid = reply.attr.gid;
    if (mode)
        *mode = reply.attr.mode & ALLPERMS;
    return 0;
}

int dikefs_ll_set_entry(struct dikefs_inode *inode, const char *tenant, enum dikefs_scope scope,
                        int mask, uint32_t uid, uint32_t gid, mode_t mode,
                        const struct dikefs_user *as)
{
    if (uid == DIKEFS_ID_NONE)
        mask &= ~DIKEFS_SET_UID;
    if (gid == DIKEFS_ID_NONE)
        mask &= ~DIKEFS_SET_GID;
    struct dike_request request = {.op = DIKE_OP_SETENTRY,
                                   .name2 = tenant,
                                   .scope = scope,
                                   .flags = (uint32_t)mask,
                                   .uid = mask & DIKEFS_SET_UID ? uid : 0,
                                   .gid = mask & DIKEFS_SET_GID ? gid : 0,
                                   .mode = mask & DIKEFS_SET_MODE ? mode & ALLPERMS : 0};

    int status = check_tenant(tenant, true);
    if (status < 0)
        return status;
    dike_data_settle(inode->mount->data, inode->ino);
    return dike_inode_call(inode, &request, NULL, as);
}

int dikefs_get_entry(struct dikefs *fs, const char *path, const char *tenant,
                     enum dikefs_scope scope, uint32_t *uid, uint32_t *gid, mode_t *mode)
{
    struct dikefs_inode *inode = NULL;
    int status = dikefs_ll_walk(fs, path, 0, &inode, NULL, NULL);

    if (status == 0)
        status = dikefs_ll_get_entry(inode, tenant, scope, uid, gid, mode, NULL);
    dikefs_ll_put(inode);
    return status;
}

int dikefs_set_entry(struct dikefs *fs, const char *path, const char *tenant,
                     enum dikefs_scope scope, int mask, uint32_t uid, uint32_t gid, mode_t mode)
{
    struct dikefs_inode *inode = NULL;
    int status = dikefs_ll_walk(fs, path, 0, &inode, NULL, NULL);

    if (status == 0)
        status = dikefs_ll_set_entry(inode, tenant, scope, mask, uid, gid, mode, NULL);
    dikefs_ll_put(inode);
    return status;
}

int dikefs_grant_tenant_access(struct dikefs *fs, const char *path, const char *tenant,
                               uint32_t uid, uint32_t gid, mode_t mode)
{
    int status = check_tenant(tenant, false);

    if (status < 0)
        return status;
    return dikefs_set_entry(fs, path, tenant, DIKEFS_SCOPE_INODE,
                            DIKEFS_SET_UID | DIKEFS_SET_GID | DIKEFS_SET_MODE, uid, gid, mode);
}

int dikefs_revoke_tenant_access(struct dikefs *fs, const char *path, const char *tenant)
{
    struct dike_request request = {.op = DIKE_OP_REVOKE, .name2 = tenant};
    int status = check_tenant(tenant, false);

    return status < 0 ? status : call_at_path(fs, path, &request, NULL);
}

int dikefs_share(struct dikefs *fs, const char *path, const char *tenant, int rights, int64_t until)
{
    struct dike_request request = {
        .op = DIKE_OP_SHARE, .name2 = tenant, .mode = (uint32_t)rights, .offset = (uint64_t)until};

    if (until < 0)
        return dike_fail(dike_reason(), -EINVAL, "a share cannot end before 1970");
    return call_at_path(fs, path, &request, NULL);
}

int dikefs_unshare(struct dikefs *fs, const char *path, const char *tenant)
{
    struct dike_request request = {.op = DIKE_OP_UNSHARE, .name2 = tenant};

    return call_at_path(fs, path, &request, NULL);
}

int dikefs_list_shares(struct dikefs *fs, const char *path,
                       int (*visit)(const struct dikefs_share_info *share, void *context),
                       void *context)
{
    struct dike_request request = {.op = DIKE_OP_SHARES, .flags = DIKE_SHARES_STATE};
    struct dikefs_inode *inode = NULL;
    struct dike_reply reply;
    bool more = true;

    int status = dikefs_ll_walk(fs, path, 0, &inode, NULL, NULL);
    while (status == 0 && more) {
        status = dike_inode_call(inode, &request, &reply, NULL);
        struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply.data));

        more = in.left > 0;
        for (; status == 0 && in.left > 0; request.offset++) {
            struct dike_share_info share;

            dike_read_share_info(&in, &share);
            struct dikefs_share_info shown = {.path = share.path,
                                              .from = share.from,
                                              .with = share.with[0] ? share.with : NULL,
                                              .rights = (int)share.rights,
                                              .maker = share.maker,
                                              .until = share.until};
            if (reply.value & DIKE_SHARES_STATE)
                shown.suspended = dike_read_u8(&in) != 0;
            status = in.failed ? dike_reply_malformed(&reply) : visit(&shown, context);
        }
        dike_writer_free(&reply.data);
    }
    dikefs_ll_put(inode);
    return status;
}

static int explain_delete(struct dikefs *fs, const char *path, struct dike_reply *reply)
{
    struct dike_walk walk;
    struct dike_request request = {.op = DIKE_OP_EXPLAIN, .name = walk.name};
    int status = dike_walk_start(&walk, fs, path, NULL);

    if (status == 0 && !dike_walk_at_entry(&walk))
        status = dike_fail(dike_reason(), -EINVAL, "\".\", \"..\" and the root cannot be deleted");
    if (status == 0)
        status = dike_inode_call(walk.parent, &request, reply, NULL);
    dike_walk_end(&walk);
    return status;
}

int dikefs_explain(struct dikefs *fs, const char *path, enum dikefs_action action, char **text)
{
    struct dike_request request = {.op = DIKE_OP_EXPLAIN,
                                   .mode = action == DIKEFS_ACTION_READ ? R_OK : W_OK};
    struct dike_reply reply = {0};
    int status;

    if (action == DIKEFS_ACTION_READ || action == DIKEFS_ACTION_WRITE)
        status = call_at_path(fs, path, &request, &reply);
    else if (action == DIKEFS_ACTION_DELETE)
        status = explain_delete(fs, path, &reply);
    else
        status = dike_fail(dike_reason(), -EINVAL, "unknown action %d", (int)action);
    if (status == 0)
        status = take_text(&reply, text);
    return status < 0 ? status : reply.value != 0;
}

int dikefs_dump_records(struct dikefs *fs, const char *path, char **text)
{
    struct dike_reply reply;
    int status = call_at_path(fs, path, &(struct dike_request){.op = DIKE_OP_RECORDS}, &reply);

    return status < 0 ? status : take_text(&reply, text);
}

int dikefs_add_tenant(struct dikefs *fs, const char *name, const char *tid)
{
    struct dike_tid id;
    struct dike_request request = {
        .op = DIKE_OP_ADD_TENANT, .name2 = name, .data = {id.bytes, sizeof(id.bytes)}};
    struct dikefs_inode *root = dike_connection_root(fs);

    int status = check_tenant(name, false);
    if (status == 0 && !dike_hex_parse(tid, strlen(tid), id.bytes, sizeof(id.bytes)))
        status = dike_fail(dike_reason(), -EINVAL,
                           "\"%s\" is not a tenant id of 40 hexadecimal digits", tid);
    if (status == 0)
        status = dike_mount_call(root->mount, &request, NULL);
    dikefs_ll_put(root);
    return status;
}

int dikefs_find_tenant(struct dikefs *fs, const char *name, char tid[DIKEFS_TID_SIZE])
{
    struct dike_request request = {.op = DIKE_OP_FIND_TENANT, .name2 = name};
    struct dikefs_inode *root = dike_connection_root(fs);
    struct dike_reply reply;

    int status = check_tenant(name, false);
    if (status == 0)
        status = dike_mount_call(root->mount, &request, &reply);
    dikefs_ll_put(root);
    if (status != 0)
        return status;
    if (reply.data.size != DIKE_TID_SIZE)
        return dike_reply_malformed(&reply);
    dike_hex_format(reply.data.data, DIKE_TID_SIZE, tid);
    dike_writer_free(&reply.data);
    return 0;
}
