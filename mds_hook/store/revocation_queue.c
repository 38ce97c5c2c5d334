/*
 * An entry is a name, TREE-HOLDER, so adding it twice takes no more room. It is replaced by
 * TREE-HOLDER.RANDOM before it is sent: one that is added meanwhile is not removed along with it.
 *
 * A pending entry is named pending.NUMBER.TREE-HOLDER, and its maker locks a byte for NUMBER. It
 * must not be sent earlier, or a ticket issued just before the change would outlive it.
 */
#include "mds_hook/store/revocation_queue.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

#include "mds_hook/store/dentry.h"
#include "mds_hook/store/signals.h"

#define GUESTS "guests"
#define PENDING "pending"

enum {
    BATCH = 128,
    ENTRY_NAME_SIZE = 96,
};

struct dike_revocation_queue_pending {
    const struct dike_store *store;
    uint64_t number;
    char name[ENTRY_NAME_SIZE];
    const char *entry; /* the end of `name` */
};

struct batch {
    bool claimed; /* which of the two kinds it takes */
    size_t count;
    char names[BATCH][ENTRY_NAME_SIZE];
    json_t *tickets;
};

/* On a full pool ceph-mds refuses to create, symlink and rename, but not to make a FIFO. */
static int add_entry(const struct dike_store *store, const char *name)
{
    struct dike_new_inode made = {.mode = S_IFIFO};
    struct dike_ilock *ilock;

    /* No other inode lock is ever taken under this one, so it may come out of order. */
    int status = dike_dentry_lock(store, store->revocation_queue, &ilock);
    if (status < 0)
        return status;
    status = dike_dentry_make(store, store->revocation_queue, name, &made);
    dike_ilock_release(ilock);
    dike_volume_put(&store->volume, made.inode);
    return status;
}

static int replace_entry(const struct dike_store *store, const char *name, const char *new_name)
{
    int status = add_entry(store, new_name);

    if (status == 0 || status == -EEXIST)
        status =
            ceph_ll_unlink(store->volume.ceph, store->revocation_queue, name, store->volume.root);
    return status == -ENOENT ? 0 : status;
}

int dike_revocation_queue_prepare(const struct dike_store *store, uint64_t tree,
                                  const struct dike_tid *holder,
                                  struct dike_revocation_queue_pending **pending)
{
    char tid[DIKE_TID_TEXT_SIZE];
    uint64_t number;

    if (getrandom(&number, sizeof(number), 0) != sizeof(number))
        return -EIO;

    struct dike_revocation_queue_pending *made = malloc(sizeof(*made));
    if (!made)
        return -ENOMEM;
    *made =
        (struct dike_revocation_queue_pending){.store = store, .number = number % DIKE_SIGNAL_SPAN};
    snprintf(made->name, sizeof(made->name), PENDING ".%" PRIx64 ".%" PRIx64 "-%s", made->number,
             tree, holder ? dike_hex_format(holder->bytes, DIKE_TID_SIZE, tid) : GUESTS);
    made->entry = strrchr(made->name, '.') + 1;

    int status = dike_signal_raise(store, DIKE_SIGNAL_PENDING + made->number);
    if (status == 0)
        status = add_entry(store, made->name);
    if (status == 0) {
        *pending = made;
        return 0;
    }
    dike_signal_lower(store, DIKE_SIGNAL_PENDING + made->number);
    free(made);
    return status;
}

void dike_revocation_queue_commit(struct dike_revocation_queue_pending *pending)
{
    replace_entry(pending->store, pending->name, pending->entry);
    dike_signal_lower(pending->store, DIKE_SIGNAL_PENDING + pending->number);
    free(pending);
}

/* Commits a pending entry whose maker has died, or has failed to. */
static int recover(const struct dike_store *store, const char *name)
{
    struct dike_reader in = dike_reader_of(dike_bytes_of(name));

    if (!dike_bytes_are(dike_read_until(&in, '.'), PENDING))
        return 0;

    uint64_t number = dike_read_number(&in, '.', 16, DIKE_SIGNAL_SPAN - 1);
    if (in.failed || in.left == 0)
        return 0;

    int raised = dike_signal_test(store, DIKE_SIGNAL_PENDING + number, 1);
    return raised == 0 ? replace_entry(store, name, name + strlen(name) - in.left) : raised;
}

/* An entry that cannot be recovered yet holds up no other. */
static int recover_all(const struct dike_store *store)
{
    struct dike_writer names = {0};
    int status = dike_volume_names(&store->volume, store->revocation_queue, &names);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&names));
         in.left > 0 && !in.failed;) {
        const char *name = dike_read_string(&in, NAME_MAX);
        int result = in.failed ? -EIO : recover(store, name);

        if (result < 0)
            status = result;
    }
    dike_writer_free(&names);
    return status;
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

    int status = replace_entry(store, name, claimed);
    memcpy(name, claimed, sizeof(claimed));
    return status;
}

/* What an earlier round failed to send goes first, so nothing piles up while the PAS is down. */
static int fill(const struct dike_store *store, struct batch *batch)
{
    batch->claimed = true;
    int status = dike_volume_list(&store->volume, store->revocation_queue, collect, batch);

    if (status < 0 || batch->count > 0)
        return status;
    batch->claimed = false;
    status = dike_volume_list(&store->volume, store->revocation_queue, collect, batch);
    for (size_t i = 0; status >= 0 && i < batch->count; i++)
        status = claim(store, batch->names[i]);
    return status;
}

int dike_revocation_queue_drain(const struct dike_store *store,
                                int (*send)(json_t *tickets, void *context), void *context)
{
    struct batch batch = {.tickets = json_array()};
    int recovered = recover_all(store);
    int status = batch.tickets ? fill(store, &batch) : -ENOMEM;

    if (status >= 0 && batch.count > 0)
        status = send(batch.tickets, context);
    for (size_t i = 0; status >= 0 && i < batch.count; i++) {
        status = ceph_ll_unlink(store->volume.ceph, store->revocation_queue, batch.names[i],
                                store->volume.root);
        if (status == -ENOENT)
            status = 0;
    }
    json_decref(batch.tickets);
    if (status < 0)
        return status;
    return batch.count > 0 ? (int)batch.count : recovered;
}
