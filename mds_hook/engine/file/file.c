#include "mds_hook/engine/file/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "mds_hook/engine/file/growth.h"
#include "mds_hook/engine/file/orphan.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/engine/session/node.h"
#include "mds_hook/engine/session/reclaim.h"
#include "mds_hook/engine/session/watch.h"
#include "mds_hook/policy/locks.h"
#include "mds_hook/policy/open.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/listing.h"

void dike_file_put(void *thing)
{
    struct dike_file *file = thing;
    const struct dike_volume *volume = &file->engine->store.volume;

    if (atomic_fetch_sub(&file->references, 1) > 1)
        return;
    dike_growth_abandon(file);
    dike_orphan_detach(file, !file->recoverable);
    dike_resize_disclaim(file);
    dike_listing_close(file->listing);
    if (file->ceph)
        dike_io_close(volume, file->ceph);
    dike_account_refund_locks(file->account, file->recallable, (int64_t)file->locks.count);
    dike_account_refund(file->account, DIKE_FILES, 1);
    free(file->locks.items);
    free(file->growth);
    dike_inode_put(file->inode);
    free(file);
}

static uint64_t share_of(const struct dike_resolved *resolved)
{
    return resolved->access.grant.share ? resolved->access.grant.share->id : 0;
}

int dike_file_make(struct dike_call *call, const struct dike_resolved *resolved, Fh *ceph,
                   unsigned rights, unsigned checked, struct dike_file **made)
{
    const struct dike_user *user = &call->caller.user;
    struct dike_file *file = malloc(sizeof(*file) + user->group_count * sizeof(uint32_t));
    struct dike_account *account = call->session->account;
    int status = file ? dike_account_charge(account, DIKE_FILES, 1, call->error) : -ENOMEM;

    if (status < 0) {
        if (ceph)
            dike_io_close(call->volume, ceph);
        free(file);
        return status;
    }
    *file = (struct dike_file){.engine = call->engine,
                               .account = account,
                               .references = 1,
                               .inode = dike_inode_get(resolved->inode),
                               .rights = rights,
                               .checked = checked,
                               .opener = *user,
                               .share = share_of(resolved),
                               .free = resolved->access.free,
                               .lock = PTHREAD_MUTEX_INITIALIZER,
                               .ceph = ceph};
    file->opener.groups = (void *)(file + 1);
    if (user->group_count > 0)
        memcpy(file + 1, user->groups, user->group_count * sizeof(uint32_t));
    file->guest = resolved->access.relation == DIKE_GUEST;
    if (rights & W_OK)
        file->inode->written = true;
    dike_resize_open(file, resolved);
    *made = file;
    return dike_cleanup_add(&call->cleanup, file, dike_file_put);
}

void dike_file_give(struct dike_call *call, struct dike_file *file)
{
    struct dike_session *session = call->session;

    file->references++;
    pthread_mutex_lock(&session->lock);
    file->handle = dike_session_next_handle(session);
    file->lock_owner = session->secret + session->handles_given;
    HASH_ADD(hh, session->files, handle, sizeof(file->handle), file);
    pthread_mutex_unlock(&session->lock);
    if (file->guest && file->tree)
        dike_sweep_watch(session);
    if (file->recoverable)
        dike_orphan_attach(file);
    call->reply->file = file->handle;
}

int dike_file_find(struct dike_call *call, uint64_t handle, struct dike_file **found)
{
    struct dike_file *file;

    pthread_mutex_lock(&call->session->lock);
    HASH_FIND(hh, call->session->files, &handle, sizeof(handle), file);
    if (file)
        file->references++;
    pthread_mutex_unlock(&call->session->lock);
    if (!file)
        return dike_fail(call->error, -EBADF, "this connection has no such open file");
    *found = file;
    return dike_cleanup_add(&call->cleanup, file, dike_file_put);
}

static int check_access(struct dike_call *call, struct dike_file *file,
                        const struct dike_resolved *resolved)
{
    if (resolved->passing && file->swept)
        return dike_fail(call->error, -EACCES, "the share in which you locked it has ended");

    struct dike_opening before = {&file->opener, file->checked, file->share, file->free,
                                  call->identity->role == DIKE_ROLE_USER};
    struct dike_opening after = before;
    int status = dike_may_use_file(&resolved->access, resolved->passing, &after, call->error);
    if (after.share != before.share || after.free != before.free) {
        file->share = after.share;
        file->free = after.free;
    }
    return status;
}

int dike_file_check(struct dike_call *call, struct dike_file *file,
                    const struct dike_resolved *resolved)
{
    if (file->ended)
        return dike_fail(call->error, -ENOLCK, "%s; open it again",
                         file->recalled
                             ? "its lock is lost: you may only read it, and a writer was waiting"
                             : "its locks and unfinished writes were taken away when your access "
                               "ended");
    file->read_only = dike_locks_recallable(&resolved->access);

    int status = check_access(call, file, resolved);
    return status < 0 ? status : dike_resize_resume(file, resolved, call->error);
}

int dike_file_lockable(struct dike_file *file, Fh **ceph)
{
    const struct dike_volume *volume = &file->engine->store.volume;
    int status = 0;

    pthread_mutex_lock(&file->lock);
    if (!file->ceph)
        status = dike_io_open(volume, file->inode->ceph, O_RDONLY, &file->ceph);
    *ceph = file->ceph;
    pthread_mutex_unlock(&file->lock);
    return status < 0 ? status : 0;
}

int dike_file_release(struct dike_session *session, uint64_t handle)
{
    struct dike_file *file;

    pthread_mutex_lock(&session->lock);
    HASH_FIND(hh, session->files, &handle, sizeof(handle), file);
    if (file)
        HASH_DELETE(hh, session->files, file);
    pthread_mutex_unlock(&session->lock);
    if (!file)
        return -EBADF;
    dike_reclaim_unnote(session, file, false);
    file->recoverable = false;
    dike_file_put(file);
    return 0;
}

void dike_files_clear(struct dike_session *session)
{
    struct dike_file *file = session->files;

    HASH_CLEAR(hh, session->files);
    for (struct dike_file *next; file; file = next) {
        next = file->hh.next;
        dike_file_put(file);
    }
}
