#include "mds_hook/engine/session/continuity.h"

#include <errno.h>
#include <stdlib.h>
#include <uthash.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/session/session.h"

enum {
    WORK_MS = 250,
    PAUSE_MS = 10,
    PRUNE_SECONDS = 60,
    FORGOTTEN_PER_PASS = 64,
    /* Beyond this the oldest are forgotten early, and their clients told that nothing is known. */
    CLOSED_MAX = 65536,
};

/* A session whose entries are still in the journal. */
struct dike_journalled {
    struct dike_session_id id;
    int64_t until; /* once it has closed */
    struct dike_journalled *prev, *next;
    UT_hash_handle hh;
};

static void recall_session(struct dike_engine *engine, const char *id)
{
    struct dike_session *session;

    pthread_mutex_lock(&engine->roster_lock);
    DL_FOREACH2(engine->roster, session, later)
    {
        if (session->continuity.durable && strcmp(session->continuity.id.text, id) == 0)
            session->continuity.recalled = true;
    }
    pthread_mutex_unlock(&engine->roster_lock);
}

static int obey_recalls(struct dike_engine *engine)
{
    const struct dike_recovery *recovery = &engine->continuity.recovery;
    struct dike_key prefix = dike_key_of(DIKE_GRACE_RECALL "%s/", recovery->id);
    struct dike_writer entries = {0};
    struct dike_writer changes = {0};
    struct dike_omap_entry entry;
    int status = dike_omap_read(recovery->rados, DIKE_GRACE_OBJECT,
                                (const char *[]){prefix.text, NULL}, &entries);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&entries));
         status == 0 && dike_omap_next(&in, &entry);) {
        recall_session(engine, dike_key_after(entry.key, prefix.text));
        dike_omap_erase(&changes, entry.key);
    }
    dike_writer_free(&entries);
    return status < 0 ? status : dike_grace_commit(recovery->rados, &changes);
}

/* The oldest closed session, if it has expired by `now` or there are too many. */
static struct dike_journalled *take_expired(struct dike_continuity *self, int64_t now)
{
    pthread_mutex_lock(&self->lock);

    struct dike_journalled *first = self->closed;

    if (first && (first->until <= now || self->closed_count > CLOSED_MAX)) {
        DL_DELETE(self->closed, first);
        self->closed_count--;
    } else {
        first = NULL;
    }
    pthread_mutex_unlock(&self->lock);
    return first;
}

/* Erases a closed session, which is in no list, and frees its name. Or leaves it to the tidier. */
static int forget(struct dike_continuity *self, struct dike_journalled *closed)
{
    int status = dike_journal_flush(&self->journal);

    if (status == 0)
        status = dike_recovery_forget(self->recovery.rados, self->recovery.id, &closed->id);
    pthread_mutex_lock(&self->lock);
    if (status == 0) {
        HASH_DELETE(hh, self->ids, closed);
        free(closed);
    } else {
        DL_PREPEND(self->closed, closed);
        self->closed_count++;
    }
    pthread_mutex_unlock(&self->lock);
    return status;
}

static int tidy(void *context, struct dike_error *error)
{
    struct dike_continuity *self = context;
    struct dike_journalled *closed;
    int64_t now = dike_now();
    int status = 0;

    (void)error;
    for (int i = 0; status == 0 && i < FORGOTTEN_PER_PASS && (closed = take_expired(self, now));
         i++)
        status = forget(self, closed);
    if (status == 0 && llabs(now - self->pruned_at) >= PRUNE_SECONDS) {
        self->pruned_at = now;
        status = dike_recovery_prune(self->recovery.rados, now);
    }
    return status;
}

static int resolve(void *context, struct dike_error *error)
{
    struct dike_engine *engine = context;
    struct dike_continuity *self = &engine->continuity;

    (void)error;
    if (!self->mounted || !atomic_exchange(&self->unresolved, false))
        return 0;
    return dike_recovery_resolve(&self->recovery, &engine->store);
}

static int watch(void *context, struct dike_error *error)
{
    struct dike_engine *engine = context;
    struct dike_continuity *self = &engine->continuity;
    bool unresolved = false;
    int evicted =
        dike_recovery_evict(&self->recovery, self->mounted ? &engine->store : NULL, &unresolved);

    (void)error;
    if (unresolved) {
        self->unresolved = true;
        dike_worker_wake(&self->resolver);
    }

    int recalled = obey_recalls(engine);
    int flushed = dike_journal_flush(&self->journal);

    if (evicted < 0)
        return evicted;
    return recalled < 0 ? recalled : flushed;
}

static int start_workers(struct dike_engine *engine, struct dike_error *error)
{
    struct dike_continuity *self = &engine->continuity;

    self->resolver = (struct dike_worker){.job = resolve,
                                          .context = engine,
                                          .pause_ms = WORK_MS,
                                          .purpose = "take over from a dead daemon"};
    self->watcher = (struct dike_worker){.job = watch,
                                         .context = engine,
                                         .pause_ms = WORK_MS,
                                         .purpose = "look after dead daemons and closed sessions"};
    self->tidier = (struct dike_worker){
        .job = tidy, .context = self, .pause_ms = WORK_MS, .purpose = "forget old sessions"};

    int status = dike_worker_start(&self->resolver, error);
    if (status == 0)
        status = dike_worker_start(&self->watcher, error);
    return status < 0 ? status : dike_worker_start(&self->tidier, error);
}

int dike_continuity_start(struct dike_engine *engine, struct dike_error *error)
{
    struct dike_continuity *self = &engine->continuity;
    const struct dike_engine_config *config = &engine->config;

    self->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    self->recovery = (struct dike_recovery){
        config->profile, config->rados ? config->rados : &self->own, config->mount_id};
    if (!config->rados)
        return dike_rados_pool_open(&self->own, config->profile, error);

    int status = dike_recovery_register(&self->recovery, &self->journal);

    self->journalled = status == 0;
    if (status == -EOPNOTSUPP)
        dike_log(DIKE_LOG_WARNING, "the filesystem's first data pool is erasure-coded and cannot "
                                   "hold a journal, so locks will not survive a failover");
    else if (status < 0)
        return dike_fail(error, status, "cannot make its journal: %s", dike_strerror(status));
    return start_workers(engine, error);
}

static int await_fence(void *context)
{
    struct dike_continuity *self = context;
    int fenced;

    while ((fenced = dike_grace_fenced(self->recovery.rados)) > 0 && !self->draining)
        dike_sleep_ms(PAUSE_MS);
    return fenced > 0 ? -ESHUTDOWN : fenced;
}

static int store_outcomes(void *context)
{
    struct dike_continuity *self = context;

    return self->journalled ? dike_journal_flush(&self->journal) : 0;
}

void dike_continuity_attach(struct dike_engine *engine)
{
    struct dike_continuity *self = &engine->continuity;

    dike_ilocks_set_hooks(engine->store.ilocks,
                          (struct dike_ilock_hooks){await_fence, store_outcomes, self});
    if (self->journalled && dike_recovery_announce(&self->recovery, &engine->store) < 0)
        dike_log(DIKE_LOG_WARNING, "cannot raise its signal, so its clients' locks may not "
                                   "survive if a second daemon dies with it");
    self->mounted = true;
    dike_worker_wake(&self->resolver);
}

void dike_continuity_release(struct dike_engine *engine)
{
    struct dike_continuity *self = &engine->continuity;

    self->draining = true;
    for (struct dike_session *session; (session = self->unfinished);) {
        self->unfinished = session->continuity.next_unfinished;
        self->abandoned = true;
        dike_session_put(session);
    }
}

void dike_continuity_stop(struct dike_engine *engine)
{
    struct dike_continuity *self = &engine->continuity;

    if (self->journalled && !self->abandoned)
        dike_recovery_retire(&self->recovery, &self->journal);
    else if (self->journalled)
        dike_journal_flush(&self->journal);
    dike_worker_stop(&self->tidier);
    /* The resolver may be waiting for an eviction. */
    dike_worker_stop(&self->resolver);
    dike_worker_stop(&self->watcher);
}

void dike_continuity_clear(struct dike_engine *engine)
{
    struct dike_continuity *self = &engine->continuity;
    struct dike_journalled *each = self->ids;

    HASH_CLEAR(hh, self->ids);
    for (struct dike_journalled *next; each; each = next) {
        next = each->hh.next;
        free(each);
    }
    dike_journal_clear(&self->journal);
    dike_rados_pool_close(&self->own);
}

int dike_continuity_persist(struct dike_session *session)
{
    struct dike_continuity *self = &session->engine->continuity;
    struct dike_session_continuity *own = &session->continuity;
    struct dike_journalled *entry;
    int status = 0;

    pthread_mutex_lock(&self->lock);
    HASH_FIND_STR(self->ids, own->id.text, entry);
    if (entry) {
        status = entry == own->journalled ? 0 : -EEXIST;
    } else if ((entry = calloc(1, sizeof(*entry)))) {
        entry->id = own->id;
        HASH_ADD_STR(self->ids, id.text, entry);
        dike_journal_note_session(&self->journal, &own->id, true);
        own->journalled = entry;
        own->durable = true;
    } else {
        status = -ENOMEM;
    }
    pthread_mutex_unlock(&self->lock);
    return status < 0 ? status : dike_journal_flush(&self->journal);
}

/* Only what the journal names, since nothing else would end a grace period that nobody meets. */
static void list_locked(struct dike_session *session, int64_t until_ms, struct dike_writer *begin,
                        struct dike_writer *end)
{
    pthread_mutex_lock(&session->lock);
    for (struct dike_file *file = session->files; file; file = file->hh.next) {
        pthread_mutex_lock(&file->lock);
        if (file->locks.count > 0 && file->journalled) {
            struct dike_grace grace = {file->inode->key.ino, &session->continuity.id,
                                       file->recallable};

            dike_grace_begin(begin, grace, until_ms);
            dike_grace_end(end, grace);
        }
        pthread_mutex_unlock(&file->lock);
    }
    pthread_mutex_unlock(&session->lock);
}

static int check_mounted(const struct dike_store *store)
{
    return dike_volume_refresh(&store->volume, store->usage);
}

/* A grace period vouches that the locks lasted until it began, so an eviction must not precede it.
 */
static int begin_grace(struct dike_session *session)
{
    const struct dike_store *store = &session->engine->store;
    const struct dike_continuity *self = &session->engine->continuity;
    bool expected = self->draining || session->continuity.recalled;
    struct dike_writer begin = {0};
    struct dike_writer end = {0};
    int status = 0;

    list_locked(session, expected ? 0 : dike_now_ms() + DIKE_GRACE_RECONNECT_MS, &begin, &end);
    if ((begin.size > 0 || begin.failed) && (status = check_mounted(store)) == 0 &&
        (status = dike_grace_commit(self->recovery.rados, &begin)) == 0 &&
        (status = check_mounted(store)) < 0)
        dike_grace_commit(self->recovery.rados, &end);
    dike_writer_free(&begin);
    dike_writer_free(&end);
    return status;
}

/* Whoever closes one session too many forgets one, so no client can outrun the tidier. */
static void retain(struct dike_continuity *self, struct dike_journalled *closed)
{
    pthread_mutex_lock(&self->lock);
    closed->until = dike_now() + DIKE_RETENTION_SECONDS;
    DL_APPEND(self->closed, closed);
    self->closed_count++;
    pthread_mutex_unlock(&self->lock);
    dike_worker_wake(&self->watcher);

    struct dike_journalled *oldest = take_expired(self, 0);
    if (oldest)
        forget(self, oldest);
}

void dike_continuity_close(struct dike_session *session)
{
    struct dike_session_continuity own = session->continuity;
    struct dike_continuity *self = &session->engine->continuity;

    if (own.durable && (own.in_doubt || (!own.ended && begin_grace(session) < 0))) {
        pthread_mutex_lock(&self->lock);
        LL_PREPEND2(self->unfinished, session, continuity.next_unfinished);
        pthread_mutex_unlock(&self->lock);
        return;
    }
    dike_session_put(session);
    if (!own.durable)
        return;
    dike_journal_note_session(&self->journal, &own.id, false);
    if (own.ended)
        forget(self, own.journalled);
    else
        retain(self, own.journalled);
}

int dike_continuity_pause(const struct dike_call *call)
{
    if (call->engine->continuity.draining || call->session->continuity.recalled)
        return dike_fail(call->error, -ESHUTDOWN, "the session is closing");
    if (call->session->continuity.named)
        return dike_fail(call->error, -EINPROGRESS, "a failover is under way; ask again");
    dike_sleep_ms(PAUSE_MS);
    return 0;
}

static bool is_journalled(const struct dike_call *call)
{
    return call->session->continuity.durable && call->request->sequence != 0;
}

int dike_intent_begin(struct dike_call *call, struct dike_intent intent)
{
    struct dike_continuity *self = &call->engine->continuity;

    call->intent = intent;
    call->intent.sequence = call->request->sequence;
    if (is_journalled(call))
        dike_journal_note_intent(&self->journal, &call->session->continuity.id, &call->intent);

    /* Even without one of its own: an earlier intent must not be judged by this change. */
    int status = store_outcomes(self);

    if (status < 0 && is_journalled(call))
        dike_journal_cancel_intent(&self->journal, &call->session->continuity.id, &call->intent);
    call->started |= status == 0;
    return status;
}

int dike_intent_add_mount(struct dike_call *call, struct dike_key *id)
{
    struct dike_continuity *self = &call->engine->continuity;

    *id = (struct dike_key){""};
    if (!is_journalled(call))
        return 0;
    arc4random_buf(&call->intent.mount, sizeof(call->intent.mount));
    call->intent.mount |= 1;
    *id = dike_intent_mount_id(self->recovery.id, &call->intent);
    dike_journal_note_intent(&self->journal, &call->session->continuity.id, &call->intent);
    return dike_journal_flush(&self->journal);
}

int dike_intent_begin_xattr(struct dike_call *call, const char *name)
{
    struct dike_intent intent = {
        .kind = DIKE_INTENT_XATTR, .ino = call->resolved.inode->key.ino, .name = name};
    int status = dike_intent_digest_xattr(&intent, call->resolved.inode);

    return status < 0 ? status : dike_intent_begin(call, intent);
}

static bool was_evicted(const struct dike_call *call, int status)
{
    return status == -ESHUTDOWN ||
           ((status == -EIO || status == -EBADF) && check_mounted(call->store) == -ESHUTDOWN);
}

int dike_intent_end(struct dike_call *call, int status)
{
    struct dike_journal *journal = &call->engine->continuity.journal;
    struct dike_session_continuity *session = &call->session->continuity;

    if (!is_journalled(call))
        return status;
    call->intent.done = status >= 0;
    if (call->intent.done)
        dike_journal_note_intent(journal, &session->id, &call->intent);
    else if (was_evicted(call, status))
        session->in_doubt = true;
    else
        dike_journal_cancel_intent(journal, &session->id, &call->intent);
    /* Recovery would cut it off as torn, were a part of it to be cleared before its outcome is
     * stored. */
    return status >= 0 && dike_intent_may_tear(&call->intent) ? dike_journal_flush(journal)
                                                              : status;
}
