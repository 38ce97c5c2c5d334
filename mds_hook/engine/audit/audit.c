#include "mds_hook/engine/audit/audit.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "mds_hook/store/audit_file.h"

enum {
    FORMAT = 1,
    PAUSE_MS = 1000,
    DAY_SECONDS = 86400,
    DAY_LENGTH = sizeof("2030-01-31") - 1,
    PENDING_MAX = 32 << 20, /* of one log, which takes Ceph being down to reach */
};

/* The lines of one log and day that are yet to be stored. */
struct dike_audit_batch {
    struct batch_key {
        struct dike_tid owner;
        int32_t day;
    } key;
    struct dike_writer lines;
    json_int_t omitted;
    struct dike_writer leaving; /* under `writing` alone */
    UT_hash_handle hh;
};

/* Hold `lock`. NULL without memory. */
static struct dike_audit_batch *batch_of(struct dike_audit *audit, const struct dike_tid *owner,
                                         int64_t now_ms)
{
    const struct batch_key key = {*owner, (int32_t)(now_ms / 1000 / DAY_SECONDS)};
    struct dike_audit_batch *batch;

    HASH_FIND(hh, audit->batches, &key, sizeof(key), batch);
    if (!batch && (batch = calloc(1, sizeof(*batch)))) {
        batch->key = key;
        HASH_ADD(hh, audit->batches, key, sizeof(key), batch);
    }
    return batch;
}

/* Releases `event`. Returns whether there was room for it. */
static bool write_line(struct dike_writer *lines, int64_t now_ms, json_t *event)
{
    char second[DIKE_TIME_TEXT_SIZE];
    struct dike_writer fields = {0};

    dike_time_format(now_ms / 1000, second);
    dike_write_json(&fields, event);
    json_decref(event);

    bool fits = !fields.failed && lines->size + fields.size < PENDING_MAX;
    if (fits)
        dike_write_text(lines, "{\"v\":%d,\"time\":\"%.*s.%03dZ\",%.*s\n", FORMAT,
                        (int)strlen(second) - 1, second, (int)(now_ms % 1000), (int)fields.size - 1,
                        (const char *)fields.data + 1);
    dike_writer_free(&fields);
    return fits && !lines->failed;
}

size_t dike_audit_add(struct dike_audit *audit, const struct dike_tid *owner, json_t *event)
{
    pthread_mutex_lock(&audit->lock);
    int64_t now_ms = dike_now_ms();
    struct dike_audit_batch *batch = batch_of(audit, owner, now_ms);
    size_t before = batch ? batch->lines.size : 0;
    bool added = batch && write_line(&batch->lines, now_ms, json_incref(event));
    size_t size = added ? batch->lines.size - before : 0;
    pthread_mutex_unlock(&audit->lock);
    json_decref(event);
    if (!added)
        dike_audit_omit(audit, owner);
    return size;
}

void dike_audit_omit(struct dike_audit *audit, const struct dike_tid *owner)
{
    audit->omitted++;
    pthread_mutex_lock(&audit->lock);
    struct dike_audit_batch *batch = batch_of(audit, owner, dike_now_ms());
    if (batch)
        batch->omitted++;
    pthread_mutex_unlock(&audit->lock);
}

static int store_batch(const struct dike_audit *audit, struct dike_audit_batch *batch)
{
    const struct dike_profile *profile = audit->store->volume.profile;
    char day[DIKE_TIME_TEXT_SIZE];
    char name[DIKE_COMPONENT_MAX + 1];

    snprintf(name, sizeof(name), "%.*s.%s.%s.jsonl", DAY_LENGTH,
             dike_time_format((int64_t)batch->key.day * DAY_SECONDS, day), profile->tenant,
             profile->member);

    int status = dike_audit_file_append(audit->store, &batch->key.owner, name,
                                        dike_writer_bytes(&batch->leaving));
    if (status == 0)
        dike_writer_free(&batch->leaving);
    return status;
}

/* Hold `lock`. Returns whether the batch has anything to store. */
static bool take_lines(struct dike_audit_batch *batch)
{
    if (batch->leaving.size > 0)
        return true;
    batch->leaving = batch->lines;
    batch->leaving.failed = false;
    batch->lines = (struct dike_writer){0};
    if (batch->omitted > 0 &&
        write_line(&batch->leaving, dike_now_ms(),
                   json_pack("{ss sI}", "event", "omitted", "count", batch->omitted)))
        batch->omitted = 0;
    return batch->leaving.size > 0;
}

static void drop_batch(struct dike_audit *audit, struct dike_audit_batch *batch)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the analyser loses track of uthash's head. */
    HASH_DELETE(hh, audit->batches, batch);
    dike_writer_free(&batch->lines);
    dike_writer_free(&batch->leaving);
    free(batch);
}

int dike_audit_flush(struct dike_audit *audit, struct dike_error *error)
{
    int status = 0;

    pthread_mutex_lock(&audit->writing);
    pthread_mutex_lock(&audit->lock);
    for (struct dike_audit_batch *batch = audit->batches, *next; batch; batch = next) {
        bool busy = take_lines(batch);

        if (busy) {
            pthread_mutex_unlock(&audit->lock);
            int stored = store_batch(audit, batch);
            pthread_mutex_lock(&audit->lock);
            status = stored < 0 ? stored : status;
        }
        next = batch->hh.next;
        if (!busy)
            drop_batch(audit, batch);
    }
    pthread_mutex_unlock(&audit->lock);
    pthread_mutex_unlock(&audit->writing);
    audit->failing = status < 0;
    return status < 0 ? dike_fail(error, status, "%s", dike_strerror(status)) : 0;
}

static int write_and_prune(void *context, struct dike_error *error)
{
    struct dike_audit *audit = context;
    int64_t today = dike_now() / DAY_SECONDS;
    char day[DIKE_TIME_TEXT_SIZE];
    int status = dike_audit_flush(audit, error);

    if (audit->days > 0 && audit->pruned_on != today) {
        dike_time_format((today - audit->days) * DAY_SECONDS, day);
        day[DAY_LENGTH] = '\0';
        if (dike_audit_file_prune(audit->store, day) == 0)
            audit->pruned_on = today;
    }
    return status;
}

int dike_audit_start(struct dike_audit *audit, const struct dike_store *store, int64_t days,
                     struct dike_error *error)
{
    *audit = (struct dike_audit){
        .store = store,
        .days = days,
        .writer = {.job = write_and_prune,
                   .context = audit,
                   .pause_ms = PAUSE_MS,
                   .purpose = days > 0 ? "store the audit log" : NULL},
        .writing = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    return dike_worker_start(&audit->writer, error);
}

void dike_audit_stop(struct dike_audit *audit)
{
    if (!audit->writer.running)
        return;
    dike_worker_stop(&audit->writer);
    /* Twice, for lines that waited behind a failure. */
    if (dike_audit_flush(audit, NULL) == 0)
        dike_audit_flush(audit, NULL);
    while (audit->batches)
        drop_batch(audit, audit->batches); /* NOLINT(clang-analyzer-unix.Malloc): as there. */
}
