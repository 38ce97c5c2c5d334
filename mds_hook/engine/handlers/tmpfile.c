/* O_TMPFILE: a file that is born an orphan, with what it would have got in the request's folder. */
#include <errno.h>
#include <fcntl.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/file/orphan.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/engine/session/reopen.h"
#include "mds_hook/policy/change.h"
#include "mds_hook/policy/open.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/dentry.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/orphans.h"

static int check(struct dike_call *call)
{
    const struct dike_resolved *folder = &call->resolved;

    if (folder->access.path.length > DIKE_DEPTH_MAX)
        return -ENAMETOOLONG;
    return folder->passing ? dike_resolved_allows(folder, W_OK, call->error)
                           : dike_may_create(&folder->access, S_IFREG, call->error);
}

/* A fresh folder would take its tree entries from a later child, and so change this one's. */
static int settle(struct dike_call *call, uint32_t mode)
{
    if (!dike_resolved_is_fresh(&call->resolved))
        return 0;

    int status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (status == 0)
        status = check(call);
    return status < 0 ? status
                      : dike_edit_settle(call, &call->resolved, mode, call->request->umask);
}

/* The bytes belong in the pool that the provider chose for the folder. */
static int inherit_layout(struct dike_call *call, struct dike_inode *inode)
{
    struct dike_writer layout = {0};
    int status = -ENODATA;

    for (size_t at = call->resolved.access.path.length - 1; status == -ENODATA && at > 0; at--)
        status = dike_volume_get_xattr(call->volume, call->resolved.inodes[at]->ceph,
                                       "ceph.dir.layout", &layout);
    if (status == 0) {
        struct dike_bytes value = dike_writer_bytes(&layout);

        status = dike_inode_write_xattr(inode, "ceph.file.layout", &value);
    }
    dike_writer_free(&layout);
    return status == -ENODATA ? 0 : status;
}

static int furnish(struct dike_call *call, struct dike_inode *inode,
                   const struct dike_orphan *orphan, const struct dike_record *record,
                   struct dike_resolved *resolved)
{
    int status = dike_name_orphan(inode, call->resolved.inode, orphan->name, DIKE_NAME_DELETED);

    if (status == 0)
        status = inherit_layout(call, inode);
    if (status == 0 && !dike_record_empty(record))
        status = dike_edit_record(call, inode, record);
    return status < 0
               ? status
               : dike_resolve_child(call, &call->resolved, call->name, inode, NULL, resolved);
}

static int make(struct dike_call *call, uint32_t mode, struct dike_resolved *resolved, Fh **ceph)
{
    const struct dike_request *request = call->request;
    struct dike_inodes *inodes = &call->store->inodes;
    struct dike_birth birth = dike_change_create(&call->resolved.access, mode, request->umask);
    struct dike_orphan orphan = {.folder = call->resolved.inode->key.ino,
                                 .tree = dike_resolved_tree(&call->resolved),
                                 .linkable = !(request->flags & O_EXCL)};
    struct dike_new_inode made = {.mode = S_IFREG | birth.native.mode,
                                  .uid = birth.native.uid,
                                  .gid = birth.native.gid,
                                  .open = true,
                                  .flags = O_EXCL | (int)(request->flags & O_ACCMODE)};

    int status = dike_orphan_name(&orphan);
    if (status == 0)
        status = dike_dentry_make(call->store, inodes->orphans, orphan.name, &made);
    if (status < 0)
        return status;

    struct dike_inode *inode = dike_inode_enter(inodes, NULL, made.inode, &made.status);
    status = dike_cleanup_add_inode(&call->cleanup, inode);
    if (status == 0)
        status = furnish(call, inode, &orphan, &birth.record, resolved);
    if (status < 0) {
        dike_io_close(call->volume, made.file);
        dike_io_unlink(call->volume, inodes->orphans, orphan.name);
    }
    *ceph = made.file;
    return status;
}

int dike_create_tmpfile(struct dike_call *call)
{
    uint32_t mode = S_IFREG | (call->request->mode & ALLPERMS);
    unsigned rights = dike_open_rights(call->request->flags & O_ACCMODE);
    struct dike_resolved resolved;
    struct dike_file *file;
    Fh *ceph;

    if (!(rights & W_OK))
        return dike_fail(call->error, -EINVAL, "O_TMPFILE needs O_WRONLY or O_RDWR");

    int status = check(call);
    if (status == 0)
        status = settle(call, mode);
    /* So that a client at its limit of open files leaves no orphan behind. */
    if (status == 0)
        status = dike_account_charge(call->session->account, DIKE_FILES, 1, call->error);
    if (status < 0)
        return status;
    dike_account_refund(call->session->account, DIKE_FILES, 1);
    status = make(call, mode, &resolved, &ceph);
    if (status == 0)
        status = dike_file_make(call, &resolved, ceph, rights, rights, &file);
    if (status != 0)
        return status;
    dike_orphan_attach(file);
    status = dike_reply_node(call, &resolved, NULL);
    if (status == 0)
        status = dike_reopen_issue(call, file);
    if (status == 0)
        dike_file_give(call, file);
    return status;
}
