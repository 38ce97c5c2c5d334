#include "mds_hook/engine/sweep.h"

#include <errno.h>
#include <fcntl.h>
#include <utlist.h>

#include "mds_hook/engine/growth.h"

enum {
    PAUSE_MS = 1000,
    /* A client whose certificate is out of date has this many pauses to show a new one. */
    STRIKES_MAX = 3,
};

static void unlock_all(struct dike_file *file, uint64_t owner)
{
    struct flock all = {.l_type = F_UNLCK};

    ceph_ll_setlk(file->engine->store.volume.ceph, file->ceph, &all, owner, 0);
}

static void end_file(const struct dike_session *session, struct dike_file *file)
{
    pthread_mutex_lock(&file->lock);
    if (file->locks.count > 0 || dike_growth_pending(file)) {
        file->ended = true;
        dike_growth_abandon(file);
        unlock_all(file, file->lock_owner);
    }
    for (size_t i = 0; i < file->locks.count; i++)
        unlock_all(file, file->locks.items[i].owner ^ session->secret);
    dike_account_refund(file->account, DIKE_LOCKS, (int64_t)file->locks.count);
    file->locks.count = 0;
    pthread_mutex_unlock(&file->lock);
}

static void sweep_file(struct dike_session *session, struct dike_file *file)
{
    struct dike_request request = {.op = DIKE_OP_KEEP, .file = file->handle};
    struct dike_reply reply;
    int status = dike_session_call(session, &request, &reply);

    file->strikes = status == -EKEYEXPIRED || status == -EKEYREVOKED ? file->strikes + 1 : 0;
    if (status == -EACCES || status == -ESTALE || file->strikes > STRIKES_MAX)
        end_file(session, file);
}

/* The lists hold pointers, each with a reference. Without memory, some wait for the next sweep. */
static bool add_pointer(struct dike_writer *list, void *pointer)
{
    dike_write_bytes(list, (const void *)&pointer, sizeof(pointer));
    return !list->failed;
}

static void *next_pointer(struct dike_reader *list)
{
    void *pointer = NULL;

    if (list->left > 0)
        dike_read_into(list, (void *)&pointer, sizeof(pointer));
    return pointer;
}

static void sweep_session(struct dike_session *session)
{
    struct dike_writer list = {0};
    struct dike_file *file;

    pthread_mutex_lock(&session->lock);
    for (file = session->files; file; file = file->hh.next) {
        if (file->swept && !file->ended && add_pointer(&list, file))
            file->references++;
    }
    pthread_mutex_unlock(&session->lock);

    struct dike_reader files = dike_reader_of((struct dike_bytes){list.data, list.size});
    while ((file = next_pointer(&files))) {
        sweep_file(session, file);
        dike_file_put(file);
    }
    dike_writer_free(&list);
}

static int sweep(void *context, struct dike_error *error)
{
    struct dike_engine *engine = context;
    struct dike_writer list = {0};
    struct dike_session *session;

    (void)error;
    pthread_mutex_lock(&engine->sweep_lock);
    DL_FOREACH (engine->swept, session) {
        if (add_pointer(&list, session))
            session->references++;
    }
    pthread_mutex_unlock(&engine->sweep_lock);

    struct dike_reader sessions = dike_reader_of((struct dike_bytes){list.data, list.size});
    while ((session = next_pointer(&sessions))) {
        sweep_session(session);
        dike_session_put(session);
    }
    dike_writer_free(&list);
    dike_quotas_tidy(&engine->quotas);
    return 0;
}

int dike_sweep_start(struct dike_engine *engine, struct dike_error *error)
{
    engine->sweeper = (struct dike_worker){.job = sweep, .context = engine, .pause_ms = PAUSE_MS};
    return dike_worker_start(&engine->sweeper, error);
}

void dike_sweep_enlist(struct dike_call *call)
{
    call->file->swept = true;
    if (atomic_exchange(&call->session->enlisted, true))
        return;
    pthread_mutex_lock(&call->engine->sweep_lock);
    DL_APPEND(call->engine->swept, call->session);
    pthread_mutex_unlock(&call->engine->sweep_lock);
}

void dike_sweep_discharge(struct dike_session *session)
{
    if (!session->enlisted)
        return;
    pthread_mutex_lock(&session->engine->sweep_lock);
    DL_DELETE(session->engine->swept, session);
    pthread_mutex_unlock(&session->engine->sweep_lock);
}
