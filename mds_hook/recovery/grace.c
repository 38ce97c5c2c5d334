#include "mds_hook/recovery/grace.h"

#include <errno.h>
#include <inttypes.h>

#include "common/base/clock.h"

static struct dike_key prefix_of(uint64_t ino, bool recallable)
{
    return dike_key_of("%s%" PRIx64 "/", recallable ? DIKE_GRACE_RECALLABLE : DIKE_GRACE_LOCKS,
                       ino);
}

static struct dike_key key_of(struct dike_grace grace)
{
    return dike_key_of("%s%s/", prefix_of(grace.ino, grace.recallable).text, grace.session->text);
}

static int has_any(const struct dike_rados_pool *rados, const char *prefix)
{
    struct dike_writer entries = {0};
    int status = dike_omap_read(rados, DIKE_GRACE_OBJECT, (const char *[]){prefix, NULL}, &entries);
    bool found = entries.size > 0;

    dike_writer_free(&entries);
    return status < 0 ? status : found;
}

int dike_grace_fenced(const struct dike_rados_pool *rados)
{
    return has_any(rados, DIKE_GRACE_FENCE);
}

int dike_grace_lasts(const struct dike_rados_pool *rados, struct dike_grace grace)
{
    return has_any(rados, key_of(grace).text);
}

/* Gives the period an end if it has none, or one from a clock that is ahead. Returns 1 before it.
 */
static int has_time(const struct dike_rados_pool *rados, const struct dike_omap_entry *entry)
{
    struct dike_reader in = dike_reader_of(entry->value);
    int64_t until_ms = (int64_t)dike_read_number(&in, ' ', 10, INT64_MAX);
    int64_t now = dike_now_ms();

    if (until_ms != 0 && until_ms <= now + DIKE_GRACE_MS)
        return now < until_ms;

    int status = dike_omap_replace(rados, DIKE_GRACE_OBJECT, entry->key,
                                   dike_key_of("%" PRId64, until_ms).text,
                                   dike_key_of("%" PRId64, now + DIKE_GRACE_MS).text);
    return status < 0 && status != -ECANCELED ? status : 1;
}

int dike_grace_has_time(const struct dike_rados_pool *rados, struct dike_grace grace)
{
    struct dike_key key = key_of(grace);
    struct dike_writer entries = {0};
    struct dike_omap_entry entry;
    int status =
        dike_omap_read(rados, DIKE_GRACE_OBJECT, (const char *[]){key.text, NULL}, &entries);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&entries));

    if (status == 0 && dike_omap_next(&in, &entry))
        status = has_time(rados, &entry);
    dike_writer_free(&entries);
    return status;
}

int dike_grace_blocks(const struct dike_rados_pool *rados, uint64_t ino, enum dike_grace_rank rank,
                      const struct dike_session_id *own)
{
    struct dike_key locks = prefix_of(ino, false);
    struct dike_key recallable = prefix_of(ino, true);
    struct dike_key own_key = own ? key_of((struct dike_grace){ino, own, false}) : locks;
    struct dike_writer entries = {0};
    struct dike_writer changes = {0};
    struct dike_omap_entry entry;
    bool blocked = false;
    /* In this order, because a fence comes down only after its grace periods have begun. */
    const char *prefixes[] = {DIKE_GRACE_FENCE, locks.text,
                              rank == DIKE_GRACE_IGNORES ? NULL : recallable.text, NULL};
    int status = dike_omap_read(rados, DIKE_GRACE_OBJECT, prefixes, &entries);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&entries));
         status >= 0 && dike_omap_next(&in, &entry);) {
        bool ends = rank == DIKE_GRACE_ENDS && dike_key_after(entry.key, recallable.text);

        if (dike_key_after(entry.key, DIKE_GRACE_FENCE) || (ends && blocked)) {
            blocked = true;
            break;
        }
        if (strcmp(entry.key, own_key.text) == 0)
            continue;
        status = ends ? 0 : has_time(rados, &entry);
        blocked |= status > 0;
        if (status == 0)
            dike_omap_erase(&changes, entry.key);
    }
    dike_writer_free(&entries);
    if (status >= 0)
        status = dike_grace_commit(rados, &changes);
    dike_writer_free(&changes);
    return status < 0 ? status : blocked;
}

void dike_grace_begin(struct dike_writer *changes, struct dike_grace grace, int64_t until_ms)
{
    dike_omap_set(changes, key_of(grace).text,
                  dike_bytes_of(dike_key_of("%" PRId64, until_ms).text));
}

void dike_grace_end(struct dike_writer *changes, struct dike_grace grace)
{
    dike_omap_erase(changes, key_of(grace).text);
}

int dike_grace_commit(const struct dike_rados_pool *rados, struct dike_writer *changes)
{
    int status = dike_omap_commit(rados, DIKE_GRACE_OBJECT, NULL, changes);

    dike_writer_free(changes);
    return status;
}

struct dike_key dike_grace_recall_key(const char *engine, const struct dike_session_id *session)
{
    return dike_key_of(DIKE_GRACE_RECALL "%s/%s", engine, session->text);
}

int dike_grace_recall(const struct dike_rados_pool *rados, const char *engine,
                      const struct dike_session_id *session, bool wanted)
{
    return dike_omap_replace(rados, DIKE_GRACE_OBJECT, dike_grace_recall_key(engine, session).text,
                             NULL, wanted ? "" : NULL);
}
