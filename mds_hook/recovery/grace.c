#include "mds_hook/recovery/grace.h"

#include <inttypes.h>

#include "common/base/clock.h"

static struct dike_key locks_key(uint64_t ino, const char *session)
{
    return dike_key_of(DIKE_GRACE_LOCKS "%" PRIx64 "/%s%s", ino, session, session[0] ? "/" : "");
}

static int has_any(const struct dike_commons *commons, const char *prefix)
{
    struct dike_writer entries = {0};
    int status =
        dike_omap_read(commons, DIKE_GRACE_OBJECT, (const char *[]){prefix, NULL}, &entries);
    bool found = entries.size > 0;

    dike_writer_free(&entries);
    return status < 0 ? status : found;
}

int dike_grace_fenced(const struct dike_commons *commons)
{
    return has_any(commons, DIKE_GRACE_FENCE);
}

int dike_grace_lasts(const struct dike_commons *commons, uint64_t ino,
                     const struct dike_session_id *session)
{
    return has_any(commons, locks_key(ino, session->text).text);
}

static bool is_over(struct dike_bytes value, int64_t *since)
{
    struct dike_reader in = dike_reader_of(value);
    int64_t until_ms = (int64_t)dike_read_number(&in, ' ', 10, INT64_MAX);
    int64_t now = dike_uptime_ms();

    if (*since == 0)
        *since = now;
    return now - *since >= DIKE_GRACE_MS || (until_ms != 0 && dike_now_ms() >= until_ms);
}

int dike_grace_blocks(const struct dike_commons *commons, uint64_t ino, int64_t *since)
{
    struct dike_key locks = locks_key(ino, "");
    struct dike_writer entries = {0};
    struct dike_writer changes = {0};
    struct dike_omap_entry entry;
    bool fenced = false;
    bool blocked = false;
    /* In this order, because a fence comes down only after its grace periods have begun. */
    int status = dike_omap_read(commons, DIKE_GRACE_OBJECT,
                                (const char *[]){DIKE_GRACE_FENCE, locks.text, NULL}, &entries);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&entries));
         status == 0 && !fenced && dike_omap_next(&in, &entry);) {
        fenced = dike_key_after(entry.key, DIKE_GRACE_FENCE);
        if (fenced || !is_over(entry.value, since))
            blocked = true;
        else
            dike_omap_erase(&changes, entry.key);
    }
    dike_writer_free(&entries);
    if (status == 0)
        status = dike_grace_commit(commons, &changes);
    return status < 0 ? status : blocked;
}

void dike_grace_begin(struct dike_writer *changes, uint64_t ino,
                      const struct dike_session_id *session, int64_t until_ms)
{
    dike_omap_set(changes, locks_key(ino, session->text).text,
                  dike_bytes_of(dike_key_of("%" PRId64, until_ms).text));
}

void dike_grace_end(struct dike_writer *changes, uint64_t ino,
                    const struct dike_session_id *session)
{
    dike_omap_erase(changes, locks_key(ino, session->text).text);
}

int dike_grace_commit(const struct dike_commons *commons, struct dike_writer *changes)
{
    int status = dike_omap_commit(commons, DIKE_GRACE_OBJECT, NULL, changes);

    dike_writer_free(changes);
    return status;
}

int dike_grace_recall(const struct dike_commons *commons, const char *engine,
                      const struct dike_session_id *session, bool wanted)
{
    return dike_omap_replace(commons, DIKE_GRACE_OBJECT,
                             dike_key_of(DIKE_GRACE_RECALL "%s/%s", engine, session->text).text,
                             NULL, wanted ? "" : NULL);
}
