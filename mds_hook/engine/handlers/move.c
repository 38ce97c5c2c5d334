/* rename and link. The checks come in Linux's order, so that the errors are Linux's too. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "mds_hook/engine/file/orphan.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/path/exposure.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/engine/records/indexing.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/continuity.h"
#include "mds_hook/policy/change.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/dentry.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/times.h"

enum {
    ATTEMPTS = 16,
    NOTHING_TO_DO = 1,
};

struct move {
    struct dike_resolved moved;
    struct dike_resolved folder; /* where it goes */
    struct dike_resolved replaced;
    struct ceph_statx replaced_status;
    bool replaces;
    bool found; /* both names have been looked up */
};

static int compare_inos(const void *left, const void *right)
{
    return (*(const uint64_t *)left > *(const uint64_t *)right) -
           (*(const uint64_t *)left < *(const uint64_t *)right);
}

static int ilock(struct dike_call *call, uint64_t number, enum dike_ilock_mode mode)
{
    struct dike_ilock *taken;
    int status = dike_ilock_take(call->store->ilocks, number, mode, &taken);

    return status < 0 ? status : dike_cleanup_add_ilock(&call->cleanup, taken);
}

/*
 * Rule 9 is decided from the folders above both names and from all that a moved folder holds. So
 * while a folder moves, nothing else in its tree goes from one folder to another.
 */
static int lock_tree(struct dike_call *call, const struct move *move)
{
    call->ancestors = DIKE_CURRENT;
    return ilock(call, DIKE_ILOCK_TREE + dike_resolved_tree(&move->folder),
                 S_ISDIR(move->moved.inode->type) ? DIKE_ILOCK_EXCLUSIVE : DIKE_ILOCK_SHARED);
}

/* Locks the request's node, the moved inode and the folder that it goes to. */
static int lock_all(struct dike_call *call, const struct move *move)
{
    uint64_t inos[] = {call->resolved.inode->key.ino, move->moved.inode->key.ino,
                       move->folder.inode->key.ino};
    int status = 0;

    qsort(inos, DIKE_COUNT(inos), sizeof(inos[0]), compare_inos);
    for (size_t i = 0; status == 0 && i < DIKE_COUNT(inos); i++) {
        if (i == 0 || inos[i] != inos[i - 1])
            status = ilock(call, inos[i], DIKE_ILOCK_EXCLUSIVE);
    }
    if (status == 0 && call->resolved.inode != move->folder.inode)
        status = lock_tree(call, move);
    return status < 0 ? status : dike_call_recheck(call);
}

static int find_folder(struct dike_call *call, struct dike_resolved *folder)
{
    int status = dike_call_resolve(call, call->request->node2, folder);

    call->destination = status == 0 ? folder->access.path : (struct dike_path){0};
    if (status == 0 && !S_ISDIR(folder->inode->type))
        return -ENOTDIR;
    return status < 0 ? status : dike_resolved_allows(folder, X_OK, call->error);
}

/*
 * Gives the inode the records that keep its owner and modes in the new place. They change nothing
 * in the old one, so a crash before the move does no harm.
 */
static int prepare(struct dike_call *call, struct move *move, bool anywhere)
{
    struct dike_record pins[DIKE_PINS_MAX];
    struct dike_path path;

    int status = dike_edit_settle(call, &move->folder, 0, 0);
    if (status == 0)
        status = dike_check_exposure(call, &move->moved, &move->folder);
    if (status < 0)
        return status;

    size_t count =
        dike_change_move(&move->moved.access, anywhere ? NULL : &move->folder.access, pins);
    for (size_t i = 0; status == 0 && i < count; i++)
        status = dike_edit_record(call, move->moved.inode, &pins[i]);
    if (status < 0 || S_ISDIR(move->moved.inode->type))
        return status;
    status = dike_path_after_move(call, &move->moved, &move->folder, call->name2, &path);
    return status < 0 ? status : dike_indexing_add_name(call, path);
}

static int check_link(struct dike_call *call, struct move *move)
{
    int status = find_folder(call, &move->folder);

    move->moved = call->resolved;
    if (status == 0)
        status = dike_check_new_name(call, &move->folder, call->name2, S_IFREG);
    if (status == 0)
        status = dike_may_cross(dike_resolved_parent(&move->moved).access.path,
                                move->folder.access.path, call->error);
    return status < 0 ? status : dike_may_link(&move->moved.access, call->error);
}

static int link_once(struct dike_call *call, const struct move *move)
{
    struct dike_inode *inode = move->moved.inode;
    int status = dike_intent_begin(call, (struct dike_intent){.kind = DIKE_INTENT_ADD,
                                                              .folder = move->folder.inode->key.ino,
                                                              .name = call->name2,
                                                              .ino = inode->key.ino});

    if (status < 0)
        return status;
    pthread_mutex_lock(&inode->linking);
    status = dike_dentry_link(call->store, inode->ceph, move->folder.inode->ceph, call->name2);
    if (status == 0 && inode->orphaned)
        dike_orphan_end(call->store, inode);
    pthread_mutex_unlock(&inode->linking);
    return dike_intent_end(call, status);
}

int dike_handle_link(struct dike_call *call)
{
    struct move move;

    int status = check_link(call, &move);
    /* The name may be one that a dead daemon half made. The locks wait until that is undone. */
    if (status == 0 || (status == -EEXIST && dike_resolved_allows(&move.folder, W_OK, NULL) == 0 &&
                        dike_may_link(&move.moved.access, NULL) == 0))
        status = lock_all(call, &move);
    if (status == 0)
        status = check_link(call, &move);
    if (status == 0)
        status = dike_orphan_check_link(call, move.moved.inode);
    if (status == 0)
        status = prepare(call, &move, true);
    if (status == 0)
        status = dike_charge_name(call, &move.folder, call->name2);
    if (status < 0)
        return status;
    status = link_once(call, &move);
    if (status < 0) {
        dike_credit_name(call, &move.folder);
        return status;
    }
    call->changed = call->resolved.access.path;
    dike_times_mend(move.folder.inode, call->began);

    struct dike_resolved linked;
    struct ceph_statx after;
    status = dike_find_child(call, &move.folder, call->name2, &linked, &after);
    dike_inode_reshaped(move.moved.inode);
    return status < 0 ? status : dike_reply_node(call, &linked, &after);
}

static bool lies_within(const struct dike_resolved *resolved, const struct dike_inode *inode)
{
    for (size_t at = 0; at < resolved->access.path.length; at++) {
        if (resolved->inodes[at] == inode)
            return true;
    }
    return false;
}

static int find_both(struct dike_call *call, struct move *move)
{
    struct ceph_statx status;
    int result = find_folder(call, &move->folder);

    if (result == 0)
        result = dike_find_child(call, &call->resolved, call->name, &move->moved, &status);
    if (result < 0)
        return result;
    result = dike_resolve_lookup(call, &move->folder, call->name2, &move->replaced,
                                 &move->replaced_status);
    if (result == 0) {
        result = dike_view_admit_below(call, &move->folder, &move->replaced);
        if (result == -ENOENT && !move->folder.passing)
            return dike_fail(call->error, -EACCES, "denied: the new name is not yours to take");
    }
    move->replaces = result == 0;
    return result == -ENOENT ? 0 : result;
}

static int check_destination(struct dike_call *call, const struct move *move)
{
    bool is_folder = S_ISDIR(move->moved.inode->type);

    if (!move->replaces)
        return dike_check_new_name(call, &move->folder, call->name2, S_IFREG);

    int status = dike_check_removal(&move->folder, &move->replaced, call->error);
    if (status == 0 && S_ISDIR(move->replaced.inode->type) != is_folder)
        return is_folder ? -ENOTDIR : -EISDIR;
    return status;
}

/* Returns 0, NOTHING_TO_DO or a negative errno. */
static int check_rename(struct dike_call *call, struct move *move)
{
    int status = find_both(call, move);

    move->found = status == 0;
    if (status == 0 && !call->resolved.passing && !move->folder.passing)
        status = dike_may_cross(call->resolved.access.path, move->folder.access.path, call->error);
    if (status < 0)
        return status;
    if (move->replaces && (call->request->flags & RENAME_NOREPLACE))
        return -EEXIST;
    if (lies_within(&move->folder, move->moved.inode))
        return -EINVAL;
    if (move->replaces && lies_within(&call->resolved, move->replaced.inode))
        return -ENOTEMPTY;
    if (move->replaces && move->replaced.inode == move->moved.inode)
        return NOTHING_TO_DO;
    status = dike_check_removal(&call->resolved, &move->moved, call->error);
    if (status == 0)
        status = check_destination(call, move);
    /* A folder's ".." changes with it. */
    if (status == 0 && S_ISDIR(move->moved.inode->type) &&
        move->folder.inode != call->resolved.inode)
        status = dike_may_access(&move->moved.access, W_OK, call->error);
    return status;
}

static int rename_plainly(struct dike_call *call, const struct move *move)
{
    return dike_dentry_rename(call->volume, call->resolved.inode->ceph, call->name,
                              move->folder.inode->ceph, call->name2);
}

static int rename_over_link(struct dike_call *call, const struct move *move)
{
    const struct dike_inode *from = call->resolved.inode;
    const struct dike_inode *to = move->folder.inode;
    struct dike_key id = {""};

    /* Another mount would wait for ceph-mds's next journal tick to see what this one has made. */
    int status = dike_io_sync_inode(call->volume, from->ceph, 0);
    if (status == 0)
        status = dike_io_sync_inode(call->volume, to->ceph, 0);
    if (status == 0)
        status = dike_intent_add_mount(call, &id);
    if (status < 0)
        return status;
    return dike_dentry_rename_apart(call->volume, id.text[0] ? id.text : NULL, from->key.ino,
                                    call->name, to->key.ino, call->name2);
}

static int rename_over_file(struct dike_call *call, struct move *move)
{
    struct dike_inode *replaced = move->replaced.inode;

    int status = dike_orphan_prepare(call, &move->replaced);

    if (status < 0)
        return status;
    pthread_mutex_lock(&replaced->linking);
    status = dike_volume_stat(call->volume, replaced->ceph, &move->replaced_status);
    if (status == 0)
        status = move->replaced_status.stx_nlink > 1 ? rename_over_link(call, move)
                                                     : rename_plainly(call, move);
    move->replaced_status.stx_nlink = dike_inode_links(replaced, &move->replaced_status);
    pthread_mutex_unlock(&replaced->linking);
    dike_orphan_conclude(call, replaced, status == 0);
    return status;
}

/*
 * A rename tells ceph-mds 16 that we have stopped writing, but leaves us the right to grow the
 * file. Another engine's first look would then wait up to 5 s for the journal. A close ends both.
 */
static void finish_writing(struct dike_call *call, struct dike_inode *inode)
{
    Fh *file;

    if (atomic_exchange(&inode->written, false) &&
        dike_io_open(call->volume, inode->ceph, O_WRONLY, &file) >= 0)
        dike_io_close(call->volume, file);
}

static int carry_out(struct dike_call *call, struct move *move)
{
    struct dike_inode *inode = move->moved.inode;
    struct dike_inode *from = call->resolved.inode;
    bool leaves = move->folder.inode != from;
    struct ceph_statx status;

    /* Preparing moves change times, so first rule out the one refusal that is left to Ceph. */
    if (leaves && move->replaces && S_ISDIR(inode->type) &&
        dike_volume_has_entries(call->volume, move->replaced.inode->ceph) > 0)
        return -ENOTEMPTY;

    int result = leaves ? prepare(call, move, false) : 0;
    if (result == 0 && leaves)
        result = dike_revoke_if_shared(call, &move->moved);
    if (result == 0 && move->replaces)
        result = dike_revoke_if_linked(call, &move->replaced, &move->replaced_status);
    if (result == 0)
        result = dike_intent_begin(call, (struct dike_intent){.kind = DIKE_INTENT_REMOVE,
                                                              .folder = from->key.ino,
                                                              .name = call->name,
                                                              .ino = inode->key.ino});
    if (result < 0)
        return result;
    inode->moving = true;
    result = move->replaces && !S_ISDIR(inode->type) ? rename_over_file(call, move)
                                                     : rename_plainly(call, move);
    if (dike_intent_end(call, result) == 0) {
        call->changed = call->resolved.access.path;
        if (move->replaces)
            dike_note_removal(call, &move->folder, call->name2, &move->replaced,
                              &move->replaced_status);
        dike_name_note(inode, move->folder.inode, call->name2, dike_moment_now(inode->inodes));
        dike_name_remove(inode, from, call->name, false);
        if (leaves)
            dike_volume_refresh(call->volume, from->ceph);
        dike_times_mend(from, call->began);
        dike_times_mend(move->folder.inode, call->began);
    }
    inode->moving = false;
    if (result == 0 && leaves && !S_ISDIR(inode->type) &&
        dike_volume_stat(call->volume, inode->ceph, &status) == 0 && status.stx_nlink == 1)
        dike_indexing_remove_name(call, &move->moved);
    if (result == 0)
        finish_writing(call, inode);
    return result;
}

/*
 * Whether a verdict that was reached without the locks must be reached again with them. The names
 * were looked up one after the other, so another client's rename may have shown one inode under
 * both, and a dead daemon may have half made either. Someone who may not write there takes no lock.
 */
static bool needs_second_look(const struct dike_call *call, const struct move *move)
{
    return move->found && dike_resolved_allows(&call->resolved, W_OK, NULL) == 0 &&
           dike_resolved_allows(&move->folder, W_OK, NULL) == 0 &&
           dike_may_cross(call->resolved.access.path, move->folder.access.path, NULL) == 0;
}

int dike_handle_rename(struct dike_call *call)
{
    struct dike_resolved folder = call->resolved;

    if (call->request->flags & ~(uint32_t)RENAME_NOREPLACE)
        return -EINVAL;
    /* Locks are taken in order of inode number, so the name is looked up before and after. */
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        size_t mark = dike_cleanup_mark(&call->cleanup);
        struct move first;
        struct move move;

        int status = check_rename(call, &first);
        if (status == 0 || needs_second_look(call, &first)) {
            call->error->text[0] = '\0';
            status = lock_all(call, &first);
        }
        if (status == 0)
            status = check_rename(call, &move);
        call->quiet = status == NOTHING_TO_DO;
        if (status != 0)
            return status == NOTHING_TO_DO ? 0 : status;
        call->reply->attr.ino = move.moved.inode->key.ino;
        if (move.moved.inode == first.moved.inode)
            return carry_out(call, &move);
        dike_call_rewind(call, mark, &folder);
    }
    return dike_fail(call->error, -EBUSY, "another client keeps replacing it; try again");
}
