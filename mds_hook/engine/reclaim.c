#include "mds_hook/engine/reclaim.h"

#include <errno.h>

#include "common/base/clock.h"

int dike_reclaim_note(struct dike_call *call)
{
    struct dike_journal *journal = &call->engine->continuity.journal;
    struct dike_file *file = call->file;

    if (!call->session->continuity.durable || file->journalled)
        return 0;
    dike_journal_note_locks(journal, &call->session->continuity.id, file->inode->key.ino,
                            file->handle, true);

    int status = dike_journal_flush(journal);
    file->journalled = status == 0;
    return status;
}

void dike_reclaim_unnote(struct dike_session *session, struct dike_file *file, bool at_once)
{
    struct dike_journal *journal = &session->engine->continuity.journal;

    if (!atomic_exchange(&file->journalled, false))
        return;
    dike_journal_note_locks(journal, &session->continuity.id, file->inode->key.ino, file->handle,
                            false);
    if (at_once)
        dike_journal_flush(journal);
}

static bool reclaims(const struct dike_call *call)
{
    return call->request->op != DIKE_OP_GETLK && (call->request->flags & DIKE_LOCK_RECLAIM) &&
           call->session->continuity.durable;
}

static int grace_lasts(const struct dike_call *call)
{
    struct dike_session_id earlier =
        dike_session_id_of(call->session->continuity.client, call->request->device);

    return dike_grace_lasts(call->engine->continuity.recovery.commons, call->file->inode->key.ino,
                            &earlier);
}

int dike_reclaim_admit(struct dike_call *call, int64_t *since)
{
    if (call->request->flags & DIKE_LOCK_RECLAIM) {
        int lasts = reclaims(call) ? grace_lasts(call) : 0;

        if (lasts == 0)
            return dike_fail(call->error, -ENOLCK, "the grace period for its locks is over");
        return lasts < 0 ? lasts : 0;
    }

    int blocked = dike_grace_blocks(call->engine->continuity.recovery.commons,
                                    call->file->inode->key.ino, since);
    return blocked > 0 ? -EINPROGRESS : blocked;
}

/* Others take the lock for a moment before they find the grace period, and give it back. */
bool dike_reclaim_should_wait(struct dike_call *call, int64_t *since)
{
    if (*since == 0)
        *since = dike_uptime_ms();
    return reclaims(call) && dike_uptime_ms() - *since < DIKE_GRACE_MS && grace_lasts(call) > 0;
}
