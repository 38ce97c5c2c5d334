/*
 * What a dike-mds must not forget about its sessions when it dies: which of their changes were
 * made, and on which files they have locks. docs/formats/sessions.md has the format. Thread-safe.
 *
 * Entries are queued, and one write takes all that are waiting. So a change costs one write, for
 * its intent; its outcome travels with the next.
 */
#ifndef DIKE_RECOVERY_JOURNAL_H
#define DIKE_RECOVERY_JOURNAL_H

#include <pthread.h>

#include "mds_hook/recovery/intent.h"
#include "mds_hook/recovery/names.h"

struct dike_journal {
    const struct dike_rados_pool *rados;
    struct dike_key object;

    pthread_mutex_t lock; /* covers the rest */
    pthread_cond_t idle;
    struct dike_writer queue;
    uint64_t queued;  /* how many entries ever were, */
    uint64_t written; /* and how many of those are stored */
    bool writing;
};

/* Returns -EOPNOTSUPP if the pool cannot hold one. Call dike_journal_clear() whatever the result.
 */
int dike_journal_create(struct dike_journal *journal, const struct dike_rados_pool *rados,
                        const char *engine);

/* Frees the memory. Takes one that is zeroed. */
void dike_journal_clear(struct dike_journal *journal);

/* Waits until all that was queued is stored. Returns -ESHUTDOWN once the journal is sealed. */
int dike_journal_flush(struct dike_journal *journal);

/* These queue an entry. A session that is not `open` will change nothing more. */
void dike_journal_note_session(struct dike_journal *journal, const struct dike_session_id *session,
                               bool open);
void dike_journal_note_intent(struct dike_journal *journal, const struct dike_session_id *session,
                              const struct dike_intent *intent);
void dike_journal_cancel_intent(struct dike_journal *journal, const struct dike_session_id *session,
                                const struct dike_intent *intent);
void dike_journal_note_locks(struct dike_journal *journal, const struct dike_session_id *session,
                             uint64_t ino, uint64_t file, bool recallable);
void dike_journal_cancel_locks(struct dike_journal *journal, const struct dike_session_id *session,
                               uint64_t ino, uint64_t file);

/* ---- Any engine's journal ---- */

enum dike_journal_kind {
    DIKE_JOURNAL_SESSION,
    DIKE_JOURNAL_INTENT,
    DIKE_JOURNAL_LOCKS,
};

struct dike_journal_entry {
    enum dike_journal_kind kind;
    const char *key;
    struct dike_session_id session;
    bool open; /* whether the session is; its own entry comes before its others */
    struct dike_intent intent;
    uint64_t ino;    /* that has locks, */
    bool recallable; /* and whether a writer can recall them */
};

/* A journal as it was read. */
struct dike_journal_copy {
    struct dike_key object;
    struct dike_writer entries;
    struct dike_reader rest;
    struct dike_journal_entry entry; /* the one that dike_journal_next() is at */
    struct dike_writer changes;      /* for dike_journal_store(), */
    struct dike_writer closings;     /* which makes these last */
    const char *owner;               /* the daemon that has taken the journal over, or NULL */
};

/* Reads one session's entries, or with NULL all. Free the copy whatever the result. */
int dike_journal_load(const struct dike_rados_pool *rados, const char *engine,
                      const struct dike_session_id *session, struct dike_journal_copy *copy);

/* The same for a session's own entry and its intents alone, as they were at one moment. */
int dike_journal_load_outcomes(const struct dike_rados_pool *rados, const char *engine,
                               const struct dike_session_id *session,
                               struct dike_journal_copy *copy);

/* Reads all, after making each later write of its engine, or of an earlier `owner`, fail. */
int dike_journal_take_over(const struct dike_rados_pool *rados, const char *engine,
                           const char *owner, struct dike_journal_copy *copy);

/* Steps to the next entry. An intent that cannot be read is given as an opaque one. */
bool dike_journal_next(struct dike_journal_copy *copy);

/* These change the entry that the copy is at. The first writes what `entry.intent` now says. */
void dike_journal_rewrite_intent(struct dike_journal_copy *copy);
void dike_journal_close_session(struct dike_journal_copy *copy);
void dike_journal_erase(struct dike_journal_copy *copy);

/* Returns -ECANCELED if another daemon has taken the journal over from the copy's owner. */
int dike_journal_store(const struct dike_rados_pool *rados, struct dike_journal_copy *copy);

void dike_journal_copy_free(struct dike_journal_copy *copy);

int dike_journal_destroy(const struct dike_rados_pool *rados, const char *engine);

#endif
