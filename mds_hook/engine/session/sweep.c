#include "mds_hook/engine/session/sweep.h"

#include <errno.h>
#include <fcntl.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "mds_hook/engine/dispatch.h"
#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/file/growth.h"
#include "mds_hook/engine/file/locks.h"
#include "mds_hook/engine/file/orphan.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/engine/session/reclaim.h"
#include "mds_hook/engine/session/session.h"
#include "mds_hook/store/io.h"

enum {
    PAUSE_MS = 1000,
    /* A client whose certificate is out of date has this many pauses to show a new one. */
    STRIKES_MAX = 3,
    /* Files that are merely open are many, and are checked after this many pauses. */
    OPEN_FILE_PAUSES = 3,
    RECALL_PAUSE_MS = 500,
    /* For giving up a recalled lock. It leaves room within the 10 s that a writer is promised. */
    RECALL_GRACE_MS = 4000,
};

/* One round over the open files of the sessions that are watched. */
struct pass {
    bool (*concerns)(const struct dike_file *file);
    void (*visit)(struct dike_session *session, struct dike_file *file);
};

static void unlock_all(struct dike_file *file, uint64_t owner)
{
    struct flock all = {.l_type = F_UNLCK};

    dike_io_setlk(&file->engine->store.volume, file->ceph, &all, owner, 0);
}

/* Hold the file's lock. */
static void end_file(struct dike_session *session, struct dike_file *file)
{
    if (file->locks.count > 0 || dike_growth_pending(file)) {
        file->ended = true;
        dike_reclaim_unnote(session, file, true);
        dike_growth_abandon(file);
        unlock_all(file, file->lock_owner);
    }
    for (size_t i = 0; i < file->locks.count; i++)
        unlock_all(file, file->locks.items[i].owner ^ session->secret);
    dike_account_refund_locks(file->account, file->recallable, (int64_t)file->locks.count);
    file->locks.count = 0;
}

static void check_access(struct dike_session *session, struct dike_file *file)
{
    struct dike_request request = {.op = DIKE_OP_KEEP, .file = file->handle};
    struct dike_reply reply;
    int status = dike_session_call(session, &request, &reply);

    file->strikes = status == -EKEYEXPIRED || status == -EKEYREVOKED ? file->strikes + 1 : 0;

    bool refused = status == -EACCES || status == -ESTALE || file->strikes > STRIKES_MAX;
    pthread_mutex_lock(&file->lock);
    /* Locks from when the guest could write are not marked, so no writer could recall them. */
    if (refused || (file->read_only && !file->recallable))
        end_file(session, file);
    pthread_mutex_unlock(&file->lock);
    if (file->ended || (refused && file->guest)) {
        dike_orphan_detach(file, true);
        dike_resize_suspend(file);
    }
}

/* Hold the file's lock. Returns 1, 0 or a negative errno. */
static int is_recalled(const struct dike_file *file)
{
    bool held[2] = {false, false};
    int stands = 0;

    for (size_t i = 0; i < file->locks.count; i++)
        held[file->locks.items[i].start == DIKE_FLOCK_BYTE] = true;
    for (size_t flock = 0; stands == 0 && flock < DIKE_COUNT(held); flock++) {
        if (held[flock])
            stands = dike_recall_stands(&file->engine->recalls, file->inode->key.ino, flock);
    }
    return stands;
}

static void check_recall(struct dike_session *session, struct dike_file *file)
{
    pthread_mutex_lock(&file->lock);
    int stands = file->recallable ? is_recalled(file) : 0;
    if (stands == 0) {
        file->recalled_at = 0;
    } else if (stands > 0 && file->recalled_at == 0) {
        file->recalled_at = dike_uptime_ms();
    } else if (stands > 0 && dike_uptime_ms() - file->recalled_at >= RECALL_GRACE_MS) {
        file->recalled = true;
        end_file(session, file);
    }
    pthread_mutex_unlock(&file->lock);
    if (file->ended) {
        dike_orphan_detach(file, true);
        dike_resize_suspend(file);
    }
}

static void forget_recall(struct dike_session *session, struct dike_file *file)
{
    (void)session;
    file->recalled_at = 0;
}

static bool is_in_the_way(const struct dike_file *file)
{
    return file->swept;
}

static bool may_hold_quota(const struct dike_file *file)
{
    return file->swept || (file->guest && file->tree && !file->suspended);
}

static bool may_be_recalled(const struct dike_file *file)
{
    return file->swept && file->read_only;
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

static void sweep_session(struct dike_session *session, struct pass pass)
{
    struct dike_writer list = {0};
    struct dike_file *file;

    pthread_mutex_lock(&session->lock);
    for (file = session->files; file; file = file->hh.next) {
        if (pass.concerns(file) && !file->ended && add_pointer(&list, file))
            file->references++;
    }
    pthread_mutex_unlock(&session->lock);

    struct dike_reader files = dike_reader_of((struct dike_bytes){list.data, list.size});
    while ((file = next_pointer(&files))) {
        pass.visit(session, file);
        dike_file_put(file);
    }
    dike_writer_free(&list);
}

static void sweep(struct dike_engine *engine, struct pass pass)
{
    struct dike_writer list = {0};
    struct dike_session *session;

    pthread_mutex_lock(&engine->sweep_lock);
    DL_FOREACH (engine->swept, session) {
        if (add_pointer(&list, session))
            session->references++;
    }
    pthread_mutex_unlock(&engine->sweep_lock);

    struct dike_reader sessions = dike_reader_of((struct dike_bytes){list.data, list.size});
    while ((session = next_pointer(&sessions))) {
        sweep_session(session, pass);
        dike_session_put(session);
    }
    dike_writer_free(&list);
}

static int sweep_access(void *context, struct dike_error *error)
{
    struct dike_engine *engine = context;
    bool all = ++engine->sweeps % OPEN_FILE_PAUSES == 0;

    (void)error;
    sweep(engine, (struct pass){all ? may_hold_quota : is_in_the_way, check_access});
    dike_orphan_sweep(engine);
    dike_quotas_tidy(&engine->quotas);
    return 0;
}

/* A thread of its own, so that no number of open files can delay it. */
static int sweep_recalls(void *context, struct dike_error *error)
{
    struct dike_engine *engine = context;

    (void)error;
    dike_recalls_expire(&engine->recalls, false);
    pthread_mutex_lock(&engine->sweep_lock);
    bool watched = engine->swept;
    pthread_mutex_unlock(&engine->sweep_lock);

    int any = watched ? dike_recall_any(&engine->recalls) : 0;
    if (any >= 0)
        sweep(engine, (struct pass){may_be_recalled, any ? check_recall : forget_recall});
    return 0;
}

int dike_sweep_start(struct dike_engine *engine, struct dike_error *error)
{
    engine->recalls = (struct dike_recalls){&engine->store, PTHREAD_MUTEX_INITIALIZER, NULL};
    engine->sweeper =
        (struct dike_worker){.job = sweep_access, .context = engine, .pause_ms = PAUSE_MS};
    engine->recaller =
        (struct dike_worker){.job = sweep_recalls, .context = engine, .pause_ms = RECALL_PAUSE_MS};

    int status = dike_worker_start(&engine->sweeper, error);
    return status < 0 ? status : dike_worker_start(&engine->recaller, error);
}

void dike_sweep_stop(struct dike_engine *engine)
{
    dike_worker_stop(&engine->sweeper);
    dike_worker_stop(&engine->recaller);
    dike_recalls_expire(&engine->recalls, true);
}
