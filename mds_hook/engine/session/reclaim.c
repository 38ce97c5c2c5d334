#include "mds_hook/engine/session/reclaim.h"

#include <errno.h>
#include <fcntl.h>

int dike_reclaim_note(struct dike_call *call)
{
    struct dike_journal *journal = &call->engine->continuity.journal;
    struct dike_file *file = call->file;

    if (!call->session->continuity.durable || file->journalled)
        return 0;
    dike_journal_note_locks(journal, &call->session->continuity.id, file->inode->key.ino,
                            file->handle, file->recallable);

    int status = dike_journal_flush(journal);
    file->journalled = status == 0;
    return status;
}

void dike_reclaim_unnote(struct dike_session *session, struct dike_file *file, bool at_once)
{
    struct dike_journal *journal = &session->engine->continuity.journal;

    if (!atomic_exchange(&file->journalled, false))
        return;
    dike_journal_cancel_locks(journal, &session->continuity.id, file->inode->key.ino, file->handle);
    if (at_once)
        dike_journal_flush(journal);
}

static bool reclaims(const struct dike_call *call)
{
    return call->request->op != DIKE_OP_GETLK && (call->request->flags & DIKE_LOCK_RECLAIM) &&
           call->session->continuity.durable;
}

static const struct dike_rados_pool *pool_of(const struct dike_call *call)
{
    return call->engine->continuity.recovery.rados;
}

/* Finds the grace period that a reclaim names. Returns 1, 0 or a negative errno. */
static int find_grace(const struct dike_call *call, struct dike_session_id *earlier,
                      struct dike_grace *grace)
{
    if (!reclaims(call))
        return 0;
    *earlier = dike_session_id_of(call->session->continuity.client, call->request->device);
    *grace = (struct dike_grace){call->file->inode->key.ino, earlier, false};

    int lasts = dike_grace_lasts(pool_of(call), *grace);
    if (lasts != 0)
        return lasts;
    grace->recallable = true;
    return dike_grace_lasts(pool_of(call), *grace);
}

/* No range is on record, so a guest that may only read comes after all who may write. */
static int blocks_reclaim(struct dike_call *call)
{
    struct dike_session_id earlier;
    struct dike_grace grace;
    int lasts = find_grace(call, &earlier, &grace);

    if (lasts == 0)
        return dike_fail(call->error, -ENOLCK, "the grace period for its locks is over");
    if (lasts < 0)
        return lasts;
    if (!grace.recallable && !call->file->read_only)
        return 0;
    return dike_grace_blocks(pool_of(call), grace.ino, DIKE_GRACE_IGNORES, &earlier);
}

static enum dike_grace_rank rank_of(const struct dike_call *call)
{
    const struct dike_request *request = call->request;

    if (call->file->read_only)
        return DIKE_GRACE_YIELDS;
    /* Of fcntl's locks, a guest that may only read has read locks alone. */
    if (request->op == DIKE_OP_GETLK || (request->op == DIKE_OP_SETLK && request->mode == F_RDLCK))
        return DIKE_GRACE_IGNORES;
    return DIKE_GRACE_ENDS;
}

int dike_reclaim_admit(struct dike_call *call)
{
    int blocked =
        call->request->flags & DIKE_LOCK_RECLAIM
            ? blocks_reclaim(call)
            : dike_grace_blocks(pool_of(call), call->file->inode->key.ino, rank_of(call), NULL);

    return blocked > 0 ? -EINPROGRESS : blocked;
}

/* Others take the lock for a moment before they find the grace period, and give it back. */
bool dike_reclaim_should_wait(struct dike_call *call)
{
    struct dike_session_id earlier;
    struct dike_grace grace;

    return find_grace(call, &earlier, &grace) > 0 && dike_grace_has_time(pool_of(call), grace) > 0;
}
