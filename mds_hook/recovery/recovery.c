#include "mds_hook/recovery/recovery.h"

#include <errno.h>
#include <inttypes.h>
#include <openssl/sha.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "mds_hook/store/roll.h"
#include "mds_hook/store/signals.h"

/* How far a fence has come. Its value is one of these, a space, and the id of its owner. */
#define EVICTING "evicting"
#define WITNESSED "witnessed" /* as INTACT, but it is still to be evicted */
#define INTACT "intact"       /* the fence was up before the dead daemon's locks went */
#define LOST "lost"           /* they may have gone earlier, so nothing can be concluded */

enum presence {
    ABSENT,
    DEAD,
    ALIVE
};

static void mark_closed(struct dike_writer *changes, const char *engine)
{
    dike_omap_erase(changes, dike_key_of(DIKE_GRACE_OPEN "%s", engine).text);
    dike_omap_set(changes, dike_key_of(DIKE_GRACE_CLOSED "%s", engine).text,
                  dike_bytes_of(dike_key_of("%" PRId64, dike_now()).text));
}

int dike_recovery_register(const struct dike_recovery *recovery, struct dike_journal *journal)
{
    int status = dike_omap_replace(recovery->rados, DIKE_GRACE_OBJECT,
                                   dike_key_of(DIKE_GRACE_OPEN "%s", recovery->id).text, NULL, "");

    return status < 0 ? status : dike_journal_create(journal, recovery->rados, recovery->id);
}

static uint64_t signal_of(const char *engine)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    struct dike_reader in = dike_reader_of((struct dike_bytes){digest, sizeof(digest)});

    SHA256((const uint8_t *)engine, strlen(engine), digest);
    return DIKE_SIGNAL_MOUNTED + dike_read_u64(&in) % DIKE_SIGNAL_SPAN;
}

int dike_recovery_announce(const struct dike_recovery *recovery, const struct dike_store *store)
{
    return dike_signal_raise(store, signal_of(recovery->id));
}

int dike_recovery_retire(const struct dike_recovery *recovery, struct dike_journal *journal)
{
    struct dike_writer changes = {0};
    int status = dike_journal_flush(journal);

    if (status < 0)
        return status;
    mark_closed(&changes, recovery->id);
    return dike_grace_commit(recovery->rados, &changes);
}

static enum presence presence_of(const struct dike_writer *roll, struct dike_bytes id)
{
    struct dike_omap_entry entry;

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(roll));
         dike_omap_next(&in, &entry);) {
        if (dike_bytes_are(id, entry.key))
            return dike_bytes_are(entry.value, DIKE_ROLL_DEAD) ? DEAD : ALIVE;
    }
    return ABSENT;
}

static int resolve_intent(struct dike_store *store, const char *engine,
                          struct dike_journal_copy *journal)
{
    struct dike_intent *intent = &journal->entry.intent;
    int verdict = dike_intent_resolve(store, engine, intent);

    /* A fence that stayed up over one intent would stop every change. */
    if (verdict < 0 && verdict != -ESHUTDOWN && verdict != -ENOMEM) {
        dike_log(DIKE_LOG_WARNING, "cannot tell whether a dead dike-mds made a change: %s",
                 dike_strerror(verdict));
        return 0;
    }
    intent->done = verdict == DIKE_DONE;
    if (verdict == DIKE_DONE)
        dike_journal_rewrite_intent(journal);
    else if (verdict == DIKE_NOT_DONE)
        dike_journal_erase(journal);
    return verdict < 0 ? verdict : 0;
}

static struct dike_grace grace_of(const struct dike_journal_entry *entry)
{
    return (struct dike_grace){entry->ino, &entry->session, entry->recallable};
}

/* The grace periods come first, since a client reclaims as soon as it finds its session closed. */
static int close_sessions(const struct dike_recovery *recovery, struct dike_store *store,
                          const char *engine, const struct dike_omap_guard *fence)
{
    bool intact = dike_key_after(fence->value, INTACT);
    struct dike_journal_copy journal;
    const struct dike_journal_entry *entry = &journal.entry;
    struct dike_writer grace = {0};
    int status = dike_journal_take_over(recovery->rados, engine, recovery->id, &journal);

    while (status == 0 && dike_journal_next(&journal)) {
        if (!entry->open)
            continue;
        if (entry->kind == DIKE_JOURNAL_SESSION)
            dike_journal_close_session(&journal);
        else if (entry->kind == DIKE_JOURNAL_LOCKS && intact)
            dike_grace_begin(&grace, grace_of(entry), 0);
        else if (entry->kind == DIKE_JOURNAL_LOCKS)
            dike_grace_end(&grace, grace_of(entry));
        else if (!entry->intent.done && intact)
            status = resolve_intent(store, engine, &journal);
    }
    /* Even with no grace period, this shows that the fence was ours while we looked. */
    dike_omap_set(&grace, fence->key, dike_bytes_of(fence->value));
    if (status == 0)
        status = dike_omap_commit(recovery->rados, DIKE_GRACE_OBJECT, fence, &grace);
    if (status == 0)
        status = dike_journal_store(recovery->rados, &journal);
    dike_writer_free(&grace);
    dike_journal_copy_free(&journal);
    return status;
}

/* An eviction leaves this daemon's RADOS connection alone, so each write requires its own fence. */
static int finish_takeover(const struct dike_recovery *recovery, struct dike_store *store,
                           const struct dike_omap_guard *fence)
{
    const char *engine = dike_key_after(fence->key, DIKE_GRACE_FENCE);
    struct dike_writer changes = {0};
    int status = close_sessions(recovery, store, engine, fence);

    mark_closed(&changes, engine);
    dike_omap_erase(&changes, fence->key);
    if (status == 0)
        status = dike_omap_commit(recovery->rados, DIKE_GRACE_OBJECT, fence, &changes);
    dike_writer_free(&changes);
    return status == -ECANCELED ? 0 : status;
}

int dike_recovery_resolve(const struct dike_recovery *recovery, struct dike_store *store)
{
    const struct dike_key ours[] = {dike_key_of(INTACT " %s", recovery->id),
                                    dike_key_of(LOST " %s", recovery->id)};
    struct dike_writer fences = {0};
    struct dike_omap_entry entry;
    int status = dike_omap_read(recovery->rados, DIKE_GRACE_OBJECT,
                                (const char *[]){DIKE_GRACE_FENCE, NULL}, &fences);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&fences));
         status == 0 && dike_omap_next(&in, &entry);) {
        for (size_t i = 0; i < DIKE_COUNT(ours); i++) {
            if (dike_bytes_are(entry.value, ours[i].text))
                status = finish_takeover(recovery, store,
                                         &(struct dike_omap_guard){entry.key, ours[i].text});
        }
    }
    dike_writer_free(&fences);
    return status;
}

/* Moves the fence from `*value` to `stage`, as ours. Returns -ECANCELED if another was first. */
static int set_fence(const struct dike_recovery *recovery, const char *engine,
                     struct dike_key *value, const char *stage)
{
    struct dike_key next = dike_key_of("%s %s", stage, recovery->id);
    int status = strcmp(next.text, value->text) == 0
                     ? 0
                     : dike_omap_replace(recovery->rados, DIKE_GRACE_OBJECT,
                                         dike_key_of(DIKE_GRACE_FENCE "%s", engine).text,
                                         value->text, next.text);

    *value = next;
    return status;
}

/*
 * An eviction tells whether there was a session to end, but only once, and only to a daemon that
 * may die before it has noted that. So the dead daemon's signal is looked at and noted first.
 */
static int evict(const struct dike_recovery *recovery, const struct dike_store *store,
                 const char *engine, struct dike_key *fence)
{
    bool witnessed = dike_key_after(fence->text, WITNESSED);
    int status = set_fence(recovery, engine, fence, witnessed ? WITNESSED : EVICTING);

    if (status == 0 && !witnessed && store && dike_signal_test(store, signal_of(engine), 1) > 0) {
        witnessed = true;
        status = set_fence(recovery, engine, fence, WITNESSED);
    }
    if (status == 0)
        status = dike_volume_evict(recovery->profile, engine, NULL);
    if (status == 0)
        dike_log(DIKE_LOG_WARNING, "had the silent dike-mds %s evicted from CephFS",
                 engine + strlen(DIKE_ROLL_PREFIX));
    if (status == 0 || status == -ENOENT)
        status = set_fence(recovery, engine, fence, status == 0 || witnessed ? INTACT : LOST);
    return status;
}

/* `fence` is its value, which is empty if none is up yet. Returns 1 if the rest is ours to do. */
static int take_over(const struct dike_recovery *recovery, const struct dike_store *store,
                     const struct dike_writer *roll, const char *engine, struct dike_key fence)
{
    struct dike_reader in = dike_reader_of(dike_bytes_of(fence.text));
    struct dike_bytes stage = dike_read_until(&in, ' ');
    struct dike_bytes owner = dike_read_until(&in, ' ');
    bool evicted = dike_bytes_are(stage, INTACT) || dike_bytes_are(stage, LOST);

    /* Resolving undoes half-made changes, so an earlier owner must have been evicted by then. */
    if (!dike_bytes_are(owner, recovery->id) &&
        presence_of(roll, owner) > (evicted ? ABSENT : DEAD)) {
        if (evicted)
            dike_roll_replace(recovery->rados, engine, DIKE_ROLL_DEAD, NULL);
        return 0;
    }

    int status = evicted ? 0 : evict(recovery, store, engine, &fence);
    bool intact = dike_key_after(fence.text, INTACT);

    if (status == 0)
        status = set_fence(recovery, engine, &fence, intact ? INTACT : LOST);
    if (status < 0)
        return status == -ECANCELED ? 0 : status;
    dike_roll_replace(recovery->rados, engine, DIKE_ROLL_DEAD, NULL);
    return 1;
}

static struct dike_key fence_of(const struct dike_writer *entries, const char *engine)
{
    struct dike_key key = dike_key_of(DIKE_GRACE_FENCE "%s", engine);
    struct dike_omap_entry entry;

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(entries));
         dike_omap_next(&in, &entry);) {
        if (strcmp(entry.key, key.text) == 0)
            return dike_key_of("%.*s", (int)entry.value.size, (const char *)entry.value.data);
    }
    return (struct dike_key){""};
}

/* The daemon that an entry of the roll or of the grace object calls for work on, or NULL. */
static const char *casualty_of(const struct dike_writer *roll, const struct dike_writer *entries,
                               const struct dike_omap_entry *entry)
{
    const char *fenced = dike_key_after(entry->key, DIKE_GRACE_FENCE);
    const char *open = dike_key_after(entry->key, DIKE_GRACE_OPEN);
    const char *engine = open ? open : entry->key;

    if (fenced)
        return fenced;
    /* An older daemon evicts without a fence, and takes its victim off the roll. */
    return presence_of(roll, dike_bytes_of(engine)) == (open ? ABSENT : DEAD) &&
                   !fence_of(entries, engine).text[0]
               ? engine
               : NULL;
}

int dike_recovery_evict(const struct dike_recovery *recovery, const struct dike_store *store,
                        bool *unresolved)
{
    struct dike_writer entries = {0};
    struct dike_writer roll = {0};
    const struct dike_writer *const lists[] = {&roll, &entries};
    struct dike_omap_entry entry;
    int failure = 0;
    /* The roll comes second: a daemon is on it before it is named anywhere else. */
    int status =
        dike_omap_read(recovery->rados, DIKE_GRACE_OBJECT,
                       (const char *[]){DIKE_GRACE_FENCE, DIKE_GRACE_OPEN, NULL}, &entries);

    if (status == 0)
        status = dike_roll_read(recovery->rados, &roll);
    if (status == 0 && presence_of(&roll, dike_bytes_of(recovery->id)) != ALIVE)
        status = -ECANCELED;
    for (size_t i = 0; i < DIKE_COUNT(lists); i++) {
        for (struct dike_reader in = dike_reader_of(dike_writer_bytes(lists[i]));
             status == 0 && dike_omap_next(&in, &entry);) {
            const char *engine = casualty_of(&roll, &entries, &entry);
            int result =
                engine ? take_over(recovery, store, &roll, engine, fence_of(&entries, engine)) : 0;

            *unresolved |= result > 0;
            if (result < 0)
                failure = result;
        }
    }
    dike_writer_free(&entries);
    dike_writer_free(&roll);
    return status < 0 ? status : failure;
}

int dike_recovery_forget(const struct dike_rados_pool *rados, const char *engine,
                         const struct dike_session_id *session)
{
    struct dike_journal_copy journal;
    struct dike_writer grace = {0};
    int status = dike_journal_load(rados, engine, session, &journal);

    while (status == 0 && dike_journal_next(&journal)) {
        if (journal.entry.open)
            continue;
        if (journal.entry.kind == DIKE_JOURNAL_LOCKS)
            dike_grace_end(&grace, grace_of(&journal.entry));
        else if (journal.entry.kind == DIKE_JOURNAL_SESSION)
            dike_omap_erase(&grace, dike_grace_recall_key(engine, &journal.entry.session).text);
        dike_journal_erase(&journal);
    }
    if (status == 0)
        status = dike_grace_commit(rados, &grace);
    if (status == 0)
        status =
            session ? dike_journal_store(rados, &journal) : dike_journal_destroy(rados, engine);
    dike_writer_free(&grace);
    dike_journal_copy_free(&journal);
    return status;
}

int dike_recovery_prune(const struct dike_rados_pool *rados, int64_t now)
{
    struct dike_writer entries = {0};
    struct dike_omap_entry entry;
    int status = dike_omap_read(rados, DIKE_GRACE_OBJECT, (const char *[]){DIKE_GRACE_CLOSED, NULL},
                                &entries);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&entries));
         status == 0 && dike_omap_next(&in, &entry);) {
        struct dike_reader value = dike_reader_of(entry.value);

        if ((int64_t)dike_read_number(&value, ' ', 10, INT64_MAX) > now - DIKE_RETENTION_SECONDS)
            continue;
        status = dike_recovery_forget(rados, dike_key_after(entry.key, DIKE_GRACE_CLOSED), NULL);
        if (status == 0)
            status = dike_omap_replace(rados, DIKE_GRACE_OBJECT, entry.key, NULL, NULL);
    }
    dike_writer_free(&entries);
    return status;
}
