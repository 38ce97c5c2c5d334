/*
 * An entry is a symlink named TREE-HOLDER, so adding it twice takes no more room. It is renamed to
 * TREE-HOLDER.RANDOM before it is sent: one that is added meanwhile is not removed along with it.
 */
#include "mds_hook/store/outbox.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

#define GUESTS "guests"

enum {
    BATCH = 128,
    ENTRY_NAME_SIZE = 96,
};

struct batch {
    bool claimed; /* which of the two kinds it takes */
    size_t count;
    char names[BATCH][ENTRY_NAME_SIZE];
    json_t *tickets;
};

int dike_outbox_add(const struct dike_store *store, uint64_t tree, const struct dike_tid *holder)
{
    char tid[DIKE_TID_TEXT_SIZE];
    char name[ENTRY_NAME_SIZE];

    snprintf(name, sizeof(name), "%" PRIx64 "-%s", tree,
             holder ? dike_hex_format(holder->bytes, DIKE_TID_SIZE, tid) : GUESTS);
    int status = dike_store_add_value(store, store->outbox, name, "revoke");
    return status == -EEXIST ? 0 : status;
}

/* Returns 1 once the batch is full. */
static int collect(const struct dirent *entry, void *context)
{
    struct batch *batch = context;
    size_t length = strlen(entry->d_name);
    struct dike_reader in =
        dike_reader_of((struct dike_bytes){(const uint8_t *)entry->d_name, length});
    json_int_t tree = (json_int_t)dike_read_number(&in, '-', 16, UINT64_MAX);
    struct dike_bytes holder = dike_read_until(&in, '.');
    bool guests = dike_bytes_are(holder, GUESTS);
    struct dike_tid tid;

    if (in.failed || length >= ENTRY_NAME_SIZE || (in.left > 0) != batch->claimed ||
        (!guests && !dike_hex_parse((const char *)holder.data, holder.size, &tid, sizeof(tid))))
        return 0;
    if (json_array_append_new(batch->tickets, guests ? json_pack("{sI}", "tree", tree)
                                                     : json_pack("{sI ss%}", "tree", tree, "tid",
                                                                 holder.data, holder.size)) < 0)
        return -ENOMEM;
    memcpy(batch->names[batch->count++], entry->d_name, length + 1);
    return batch->count == BATCH;
}

static int claim(const struct dike_store *store, char name[ENTRY_NAME_SIZE])
{
    char claimed[ENTRY_NAME_SIZE];
    uint64_t suffix;

    if (getrandom(&suffix, sizeof(suffix), 0) != sizeof(suffix))
        return -EIO;
    snprintf(claimed, sizeof(claimed), "%.64s.%" PRIx64, name, suffix);

    int status = ceph_ll_rename(store->volume.ceph, store->outbox, name, store->outbox, claimed,
                                store->volume.root);
    memcpy(name, claimed, sizeof(claimed));
    return status == -ENOENT ? 0 : status; /* another dike-mds was first */
}

/* What an earlier round failed to send goes first, so nothing piles up while the PAS is down. */
static int fill(const struct dike_store *store, struct batch *batch)
{
    batch->claimed = true;
    int status = dike_volume_list(&store->volume, store->outbox, collect, batch);

    if (status < 0 || batch->count > 0)
        return status;
    batch->claimed = false;
    status = dike_volume_list(&store->volume, store->outbox, collect, batch);
    for (size_t i = 0; status >= 0 && i < batch->count; i++)
        status = claim(store, batch->names[i]);
    return status;
}

int dike_outbox_drain(const struct dike_store *store, int (*send)(json_t *tickets, void *context),
                      void *context)
{
    struct batch batch = {.tickets = json_array()};
    int status = batch.tickets ? fill(store, &batch) : -ENOMEM;

    if (status >= 0 && batch.count > 0)
        status = send(batch.tickets, context);
    for (size_t i = 0; status >= 0 && i < batch.count; i++) {
        status =
            ceph_ll_unlink(store->volume.ceph, store->outbox, batch.names[i], store->volume.root);
        if (status == -ENOENT)
            status = 0;
    }
    json_decref(batch.tickets);
    return status < 0 ? status : (int)batch.count;
}
