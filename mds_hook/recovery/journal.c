#include "mds_hook/recovery/journal.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#define STATE "state"
#define OPEN "open"
#define CLOSED "closed"
#define SESSIONS "session/"
#define HEAD "head" /* sorts before the session's other keys */
#define RECALLABLE "recallable"

static struct dike_key object_of(const char *engine)
{
    return dike_key_of("journal.%s", engine);
}

static struct dike_key session_key(const struct dike_session_id *session)
{
    return dike_key_of(SESSIONS "%s/" HEAD, session->text);
}

static struct dike_key slot_key(const struct dike_session_id *session, uint64_t sequence)
{
    return dike_key_of(SESSIONS "%s/slot/%" PRIx64, session->text, sequence % DIKE_SLOTS);
}

static void set_intent(struct dike_writer *changes, const char *key,
                       const struct dike_intent *intent)
{
    struct dike_writer value = {0};

    dike_intent_write(&value, intent);
    dike_omap_set(changes, key, dike_writer_bytes(&value));
    changes->failed |= value.failed;
    dike_writer_free(&value);
}

int dike_journal_create(struct dike_journal *journal, const struct dike_rados_pool *rados,
                        const char *engine)
{
    *journal = (struct dike_journal){.rados = rados,
                                     .object = object_of(engine),
                                     .lock = PTHREAD_MUTEX_INITIALIZER,
                                     .idle = PTHREAD_COND_INITIALIZER};
    return dike_omap_replace(rados, journal->object.text, STATE, "", OPEN);
}

void dike_journal_clear(struct dike_journal *journal)
{
    dike_writer_free(&journal->queue);
}

/* Hold `lock`, which is let go meanwhile. What could not be written stays first in the queue. */
static int write_queue(struct dike_journal *journal)
{
    struct dike_writer batch = journal->queue;
    uint64_t queued = journal->queued;

    journal->queue = (struct dike_writer){0};
    journal->writing = true;
    pthread_mutex_unlock(&journal->lock);

    int status = dike_omap_commit(journal->rados, journal->object.text,
                                  &(struct dike_omap_guard){STATE, OPEN}, &batch);

    pthread_mutex_lock(&journal->lock);
    if (status == 0) {
        journal->written = queued;
        dike_writer_free(&batch);
    } else {
        dike_write_bytes(&batch, journal->queue.data, journal->queue.size);
        batch.failed |= journal->queue.failed;
        dike_writer_free(&journal->queue);
        journal->queue = batch;
    }
    journal->writing = false;
    pthread_cond_broadcast(&journal->idle);
    return status == -ECANCELED ? -ESHUTDOWN : status;
}

int dike_journal_flush(struct dike_journal *journal)
{
    int status = 0;

    pthread_mutex_lock(&journal->lock);
    for (uint64_t wanted = journal->queued; status == 0 && journal->written < wanted;) {
        if (journal->writing)
            pthread_cond_wait(&journal->idle, &journal->lock);
        else
            status = write_queue(journal);
    }
    pthread_mutex_unlock(&journal->lock);
    return status;
}

static struct dike_writer *begin_entry(struct dike_journal *journal)
{
    pthread_mutex_lock(&journal->lock);
    journal->queued++;
    return &journal->queue;
}

void dike_journal_note_session(struct dike_journal *journal, const struct dike_session_id *session,
                               bool open)
{
    dike_omap_set(begin_entry(journal), session_key(session).text,
                  dike_bytes_of(open ? OPEN : CLOSED));
    pthread_mutex_unlock(&journal->lock);
}

void dike_journal_note_intent(struct dike_journal *journal, const struct dike_session_id *session,
                              const struct dike_intent *intent)
{
    set_intent(begin_entry(journal), slot_key(session, intent->sequence).text, intent);
    pthread_mutex_unlock(&journal->lock);
}

void dike_journal_cancel_intent(struct dike_journal *journal, const struct dike_session_id *session,
                                const struct dike_intent *intent)
{
    dike_omap_erase(begin_entry(journal), slot_key(session, intent->sequence).text);
    pthread_mutex_unlock(&journal->lock);
}

static struct dike_key locks_key(const struct dike_session_id *session, uint64_t ino, uint64_t file)
{
    return dike_key_of(SESSIONS "%s/locks/%" PRIx64 ".%" PRIx64, session->text, ino, file);
}

void dike_journal_note_locks(struct dike_journal *journal, const struct dike_session_id *session,
                             uint64_t ino, uint64_t file, bool recallable)
{
    dike_omap_set(begin_entry(journal), locks_key(session, ino, file).text,
                  dike_bytes_of(recallable ? RECALLABLE : ""));
    pthread_mutex_unlock(&journal->lock);
}

void dike_journal_cancel_locks(struct dike_journal *journal, const struct dike_session_id *session,
                               uint64_t ino, uint64_t file)
{
    dike_omap_erase(begin_entry(journal), locks_key(session, ino, file).text);
    pthread_mutex_unlock(&journal->lock);
}

static int load(const struct dike_rados_pool *rados, const char *engine,
                const char *const prefixes[], struct dike_journal_copy *copy)
{
    *copy = (struct dike_journal_copy){.object = object_of(engine)};

    int status = dike_omap_read(rados, copy->object.text, prefixes, &copy->entries);
    if (status == 0)
        copy->rest = dike_reader_of(dike_writer_bytes(&copy->entries));
    return status;
}

int dike_journal_load(const struct dike_rados_pool *rados, const char *engine,
                      const struct dike_session_id *session, struct dike_journal_copy *copy)
{
    struct dike_key prefix =
        session ? dike_key_of(SESSIONS "%s/", session->text) : dike_key_of(SESSIONS);

    return load(rados, engine, (const char *[]){prefix.text, NULL}, copy);
}

int dike_journal_load_outcomes(const struct dike_rados_pool *rados, const char *engine,
                               const struct dike_session_id *session,
                               struct dike_journal_copy *copy)
{
    struct dike_key head = session_key(session);
    struct dike_key slots = dike_key_of(SESSIONS "%s/slot/", session->text);

    return load(rados, engine, (const char *[]){head.text, slots.text, NULL}, copy);
}

static struct dike_key seal_of(const char *owner)
{
    return dike_key_of("sealed %s", owner);
}

int dike_journal_take_over(const struct dike_rados_pool *rados, const char *engine,
                           const char *owner, struct dike_journal_copy *copy)
{
    int status = dike_omap_replace(rados, object_of(engine).text, STATE, NULL, seal_of(owner).text);

    *copy = (struct dike_journal_copy){0};
    if (status == 0)
        status = dike_journal_load(rados, engine, NULL, copy);
    copy->owner = owner;
    return status;
}

/* Returns false for a key that this release does not know. */
static bool parse_entry(const struct dike_omap_entry *stored, struct dike_journal_entry *entry)
{
    struct dike_reader in = dike_reader_of(dike_bytes_of(stored->key + strlen(SESSIONS)));
    struct dike_bytes text = dike_read_until(&in, '/');
    struct dike_session_id session = {""};

    if (text.size == 0 || text.size >= sizeof(session.text))
        return false;
    memcpy(session.text, text.data, text.size);
    entry->key = stored->key;
    if (strcmp(session.text, entry->session.text) != 0)
        entry->open = false;
    entry->session = session;

    struct dike_bytes kind = dike_read_until(&in, '/');

    if (dike_bytes_are(kind, HEAD)) {
        entry->kind = DIKE_JOURNAL_SESSION;
        entry->open = dike_bytes_are(stored->value, OPEN);
        return true;
    }
    if (dike_bytes_are(kind, "locks")) {
        entry->recallable = dike_bytes_are(stored->value, RECALLABLE);
        entry->kind = DIKE_JOURNAL_LOCKS;
        entry->ino = dike_read_number(&in, '.', 16, UINT64_MAX);
        return !in.failed;
    }
    entry->kind = DIKE_JOURNAL_INTENT;
    if (!dike_intent_read(stored->value, &entry->intent))
        entry->intent = (struct dike_intent){.sequence = entry->intent.sequence, .name = ""};
    return dike_bytes_are(kind, "slot");
}

bool dike_journal_next(struct dike_journal_copy *copy)
{
    struct dike_omap_entry stored;

    while (dike_omap_next(&copy->rest, &stored)) {
        if (parse_entry(&stored, &copy->entry))
            return true;
    }
    return false;
}

void dike_journal_rewrite_intent(struct dike_journal_copy *copy)
{
    set_intent(&copy->changes, copy->entry.key, &copy->entry.intent);
}

void dike_journal_close_session(struct dike_journal_copy *copy)
{
    dike_omap_set(&copy->closings, copy->entry.key, dike_bytes_of(CLOSED));
}

void dike_journal_erase(struct dike_journal_copy *copy)
{
    dike_omap_erase(&copy->changes, copy->entry.key);
}

int dike_journal_store(const struct dike_rados_pool *rados, struct dike_journal_copy *copy)
{
    struct dike_key seal = seal_of(copy->owner ? copy->owner : "");
    struct dike_omap_guard guard = {STATE, seal.text};

    /* A client believes the outcomes as soon as it finds its session closed. */
    dike_write_bytes(&copy->changes, copy->closings.data, copy->closings.size);
    copy->changes.failed |= copy->closings.failed;
    dike_writer_free(&copy->closings);
    return dike_omap_commit(rados, copy->object.text, copy->owner ? &guard : NULL, &copy->changes);
}

void dike_journal_copy_free(struct dike_journal_copy *copy)
{
    dike_writer_free(&copy->entries);
    dike_writer_free(&copy->changes);
    dike_writer_free(&copy->closings);
}

int dike_journal_destroy(const struct dike_rados_pool *rados, const char *engine)
{
    return dike_omap_destroy(rados, object_of(engine).text);
}
