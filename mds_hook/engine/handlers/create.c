/* Making inodes, so that none is ever more open than its maker asked for (rule 3). */
#include <errno.h>
#include <fcntl.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/engine/session/reopen.h"
#include "mds_hook/policy/change.h"
#include "mds_hook/policy/open.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/dentry.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/times.h"

enum {
    OPEN_ATTEMPTS = 8
};

struct newborn {
    uint32_t mode; /* with the type */
    const char *target;
    bool open;

    struct dike_resolved resolved;
    struct ceph_statx status;
    Fh *ceph;
};

int dike_check_new_name(struct dike_call *call, const struct dike_resolved *folder,
                        const char *name, uint32_t type)
{
    struct dike_resolved child;
    struct ceph_statx status;
    int result = dike_find_child(call, folder, name, &child, &status);

    if (result != -ENOENT)
        return result < 0 ? result : -EEXIST;
    if (folder->passing)
        return dike_resolved_allows(folder, W_OK, call->error);
    result = dike_may_create(&folder->access, type, call->error);
    if (result == 0 && dike_store_reserves(folder->inode, name))
        return dike_fail(call->error, -EPERM,
                         strcmp(name, DIKE_CONTROL_NAME) == 0
                             ? "Dike keeps the name /%s for itself"
                             : "this folder folds or normalises names, and could take %s for .., "
                               ".snap or a path",
                         name);
    return result;
}

int dike_charge_name(struct dike_call *call, const struct dike_resolved *folder, const char *name)
{
    struct dike_quota quota = dike_path_quota(folder->access.path);
    struct dike_resolved child;
    struct ceph_statx status;
    int result = dike_quota_charge(&call->engine->quotas, &quota, DIKE_NAMES, 1, call->error);

    if (result != -EDQUOT || dike_find_child(call, folder, name, &child, &status) < 0)
        return result;
    call->error->text[0] = '\0';
    return -EEXIST;
}

void dike_credit_name(struct dike_call *call, const struct dike_resolved *folder)
{
    struct dike_quota quota = dike_path_quota(folder->access.path);

    dike_quota_credit(&call->engine->quotas, &quota, DIKE_NAMES, 1);
}

static int make_native(struct dike_call *call, struct newborn *child,
                       const struct dike_entry *native, Inode **made)
{
    uint32_t mode = (child->mode & S_IFMT) | native->mode;
    struct dike_new_inode inode = {
        .mode = mode,
        .uid = native->uid,
        .gid = native->gid,
        .device = S_ISCHR(mode) || S_ISBLK(mode) ? call->request->device : 0,
        .target = child->target,
        .open = child->open,
        .flags = O_EXCL | (int)(call->request->flags & O_ACCMODE),
    };
    int status = dike_dentry_make(call->store, call->resolved.inode->ceph, call->name, &inode);

    *made = inode.inode;
    child->ceph = inode.file;
    child->status = inode.status;
    return status;
}

static void undo(struct dike_call *call, const struct newborn *child)
{
    Inode *folder = call->resolved.inode->ceph;
    int status = S_ISDIR(child->mode) ? dike_io_rmdir(call->volume, folder, call->name)
                                      : dike_io_unlink(call->volume, folder, call->name);

    if (status == 0)
        dike_credit_name(call, &call->resolved);
}

/* Once this has succeeded, the inode is whole. */
static int make_whole(struct dike_call *call, struct newborn *child, const struct dike_birth *birth,
                      struct dike_inode **inode)
{
    struct dike_inodes *inodes = &call->store->inodes;
    struct dike_moment asked = dike_moment_now(inodes);
    Inode *made;

    int status = dike_charge_name(call, &call->resolved, call->name);
    if (status < 0)
        return status;
    status = make_native(call, child, &birth->native, &made);
    if (status < 0) {
        dike_credit_name(call, &call->resolved);
        return status;
    }
    dike_times_mend(call->resolved.inode, call->began);

    call->intent.ino = child->status.stx_ino;
    *inode = dike_inode_enter(inodes, call->resolved.inode, made, &child->status);
    status = dike_cleanup_add_inode(&call->cleanup, *inode);
    if (status == 0)
        status = dike_name_note(*inode, call->resolved.inode, call->name, asked);
    if (status == 0 && !dike_record_empty(&birth->record))
        status = dike_edit_record(call, *inode, &birth->record);
    if (status < 0)
        undo(call, child);
    return status;
}

static int give_birth(struct dike_call *call, struct newborn *child)
{
    struct dike_birth birth =
        dike_change_create(&call->resolved.access, child->mode, call->request->umask);
    bool recorded = !dike_record_empty(&birth.record);
    struct dike_inode *inode = NULL;
    int status =
        dike_intent_begin(call, (struct dike_intent){.kind = DIKE_INTENT_ADD,
                                                     .folder = call->resolved.inode->key.ino,
                                                     .name = call->name,
                                                     .needs_record = recorded,
                                                     .tid = birth.record.tid});

    if (status == 0)
        status = dike_intent_end(call, make_whole(call, child, &birth, &inode));
    if (status == 0 && recorded)
        /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): make_whole() has succeeded. */
        status = dike_volume_stat(call->volume, inode->ceph, &child->status);
    if (status == 0)
        status = dike_resolve_child(call, &call->resolved, call->name, inode, &child->status,
                                    &child->resolved);
    if (status < 0 && child->ceph)
        dike_io_close(call->volume, child->ceph);
    return status;
}

/* Whether only a name that is taken could stand in the way. */
static bool plainly_allowed(const struct dike_call *call, uint32_t type)
{
    const struct dike_resolved *folder = &call->resolved;

    return !folder->passing && dike_may_create(&folder->access, type, NULL) == 0 &&
           !dike_store_reserves(folder->inode, call->name) &&
           strcmp(call->name, DIKE_SNAP_NAME) != 0;
}

static int check(struct dike_call *call, uint32_t type)
{
    return plainly_allowed(call, type)
               ? 0
               : dike_check_new_name(call, &call->resolved, call->name, type);
}

/* An intent stands for a name that is free. Without one, Ceph can be left to find that out. */
static int check_free(struct dike_call *call, const char *name)
{
    struct dike_inode *inode;
    struct ceph_statx status;

    if (call->request->sequence == 0)
        return 0;

    int result = dike_name_look_up(call->resolved.inode, name, &inode, &status);
    if (result == 0)
        dike_inode_put(inode);
    return result == 0 ? -EEXIST : result == -ENOENT ? 0 : result;
}

static int make(struct dike_call *call, struct newborn *child)
{
    bool fresh = dike_resolved_is_fresh(&call->resolved);
    int status = check(call, child->mode);

    if (status == 0 && call->resolved.access.path.length > DIKE_DEPTH_MAX)
        status = -ENAMETOOLONG;
    if (status == 0)
        status = dike_call_lock_name(call, fresh ? DIKE_ILOCK_EXCLUSIVE
                                                 : dike_dentry_lock_mode(call->store, child->open));
    if (status == 0)
        status = check(call, child->mode);
    if (status == 0)
        status = check_free(call, call->name);
    if (status == 0 && fresh)
        status = dike_edit_settle(call, &call->resolved, child->mode, call->request->umask);
    return status < 0 ? status : give_birth(call, child);
}

static int make_and_reply(struct dike_call *call, struct newborn *child)
{
    int status = make(call, child);

    return status < 0 ? status : dike_reply_node(call, &child->resolved, &child->status);
}

static int create_new(struct dike_call *call)
{
    struct newborn child = {.mode = S_IFREG | (call->request->mode & ALLPERMS), .open = true};
    unsigned rights = dike_open_rights(call->request->flags & O_ACCMODE);
    struct dike_file *file;

    int status = make(call, &child);
    if (status == 0)
        status = dike_file_make(call, &child.resolved, child.ceph, rights, rights, &file);
    if (status == 0)
        status = dike_reopen_issue(call, file);
    if (status == 0)
        status = dike_reply_node(call, &child.resolved, &child.status);
    if (status == 0)
        dike_file_give(call, file);
    return status;
}

static int open_existing(struct dike_call *call)
{
    struct dike_resolved child;
    struct ceph_statx status;
    struct dike_file *file;

    int result = dike_find_child(call, &call->resolved, call->name, &child, &status);
    if (result == 0 && S_ISDIR(child.inode->type))
        result = -EISDIR;
    if (result == 0)
        result =
            dike_may_open(&child.access, child.passing, call->request->flags, false, call->error);
    if (result == 0)
        result = dike_open_resolved(call, &child, &file);
    if (result == 0)
        result = dike_reopen_issue(call, file);
    if (result == 0)
        result = dike_reply_node(call, &child, NULL);
    if (result == 0)
        dike_file_give(call, file);
    return result;
}

int dike_handle_create(struct dike_call *call)
{
    struct dike_resolved folder = call->resolved;

    if ((call->request->flags & O_ACCMODE) == O_ACCMODE)
        return -EINVAL;
    if ((call->request->flags & O_TMPFILE) == O_TMPFILE)
        return dike_create_tmpfile(call);
    if (call->request->flags & O_DIRECTORY)
        return -EINVAL;
    /* Another client can make and remove the name between the two steps. */
    for (int attempt = 0; attempt < OPEN_ATTEMPTS; attempt++) {
        size_t mark = dike_cleanup_mark(&call->cleanup);
        int status = create_new(call);

        if (status != -EEXIST || (call->request->flags & O_EXCL))
            return status;
        dike_call_rewind(call, mark, &folder);
        status = open_existing(call);
        if (status != -ENOENT)
            return status;
    }
    return -EEXIST;
}

int dike_handle_mknod(struct dike_call *call)
{
    uint32_t type = call->request->mode & S_IFMT ? call->request->mode & S_IFMT : S_IFREG;

    if (!S_ISREG(type) && !S_ISFIFO(type) && !S_ISSOCK(type) && !S_ISCHR(type) && !S_ISBLK(type))
        return S_ISDIR(type) ? -EPERM : -EINVAL;
    if (call->request->device > UINT32_MAX)
        return -EINVAL;
    return make_and_reply(call, &(struct newborn){.mode = type | (call->request->mode & ALLPERMS)});
}

static int take_snapshot(struct dike_call *call)
{
    struct dike_resolved snapshot;
    struct ceph_statx status;
    /* .snap holds nothing but folders. */
    struct dike_new_inode made = {.mode = S_IFDIR | S_IRWXU, .reserved = true};

    int result = dike_may_take_snapshot(&call->resolved.access, call->error);
    if (result == 0)
        result = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);
    if (result == 0)
        result = check_free(call, call->name);
    if (result == 0)
        result =
            dike_intent_begin(call, (struct dike_intent){.kind = DIKE_INTENT_ADD,
                                                         .folder = call->resolved.inode->key.ino,
                                                         .in_snapshots = true,
                                                         .name = call->name});
    if (result == 0)
        result = dike_intent_end(
            call, dike_dentry_make(call->store, call->resolved.inode->ceph, call->name, &made));
    if (result == -EPERM)
        dike_error_set(call->error, "the provider has not turned snapshots on");
    if (result < 0)
        return result;
    dike_volume_put(call->volume, made.inode);
    result = dike_find_child(call, &call->resolved, call->name, &snapshot, &status);
    return result < 0 ? result : dike_reply_node(call, &snapshot, &status);
}

int dike_handle_mkdir(struct dike_call *call)
{
    if (dike_resolved_link(&call->resolved)->epoch == DIKE_SNAP_FOLDER)
        return take_snapshot(call);
    return make_and_reply(call,
                          &(struct newborn){.mode = S_IFDIR | (call->request->mode & ALLPERMS)});
}

int dike_handle_symlink(struct dike_call *call)
{
    struct dike_reader in = dike_reader_of(call->request->data);
    char target[DIKE_TARGET_MAX + 1] = "";
    size_t size = in.left;

    if (size == 0 || size > DIKE_TARGET_MAX)
        return size == 0 ? -ENOENT : -ENAMETOOLONG;
    dike_read_into(&in, target, size);
    if (strlen(target) != size)
        return -EINVAL;
    return make_and_reply(call, &(struct newborn){.mode = S_IFLNK | ACCESSPERMS, .target = target});
}
