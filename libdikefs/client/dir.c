/* Listing folders, a batch at a time. */
#include <errno.h>

#include "common/base/clock.h"
#include "libdikefs/client/file.h"
#include "libdikefs/client/inode.h"
#include "protocol/payload.h"

enum {
    /* The offsets of the entries that the client adds, and of the engine's first. */
    AT_DOT = 0,
    AT_DOT_DOT = 1,
    AT_FIRST = 2,
    BATCH_ENTRIES = 256,
    BATCH_AGE_MAX_MS = 1000,
};

struct slot {
    struct dike_dirent entry;
    struct dikefs_inode *inode; /* a reference, or NULL */
};

struct batch {
    struct dike_writer names; /* the reply that the slots borrow from */
    struct slot *slots;
    size_t count;
    size_t next;    /* the slot to hand out, or `count` */
    uint64_t start; /* the offset of the first slot */
    int flags;
    int64_t fetched_at;
};

struct dikefs_dir {
    struct dikefs_file *file; /* its `lock` covers the rest */
    uint64_t offset;
    struct batch batch;
    struct dikefs_dirent current;
    struct stat current_attr;
};

static void drop_batch(struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++)
        dikefs_ll_put(batch->slots[i].inode);
    free(batch->slots);
    dike_writer_free(&batch->names);
    *batch = (struct batch){0};
}

static int fetch_batch(struct dikefs_dir *dir, int flags)
{
    struct dike_request request = {.op = DIKE_OP_READDIR,
                                   .offset = dir->offset == AT_FIRST ? 0 : dir->offset,
                                   .length = BATCH_ENTRIES,
                                   .flags = flags ? DIKE_READDIR_PLUS : 0};
    struct batch *batch = &dir->batch;
    struct dike_reply reply;

    drop_batch(batch);
    *batch = (struct batch){.start = dir->offset, .flags = flags, .fetched_at = dike_uptime_ms()};
    batch->slots = calloc(BATCH_ENTRIES, sizeof(*batch->slots));
    if (!batch->slots)
        return dike_report(-ENOMEM, NULL);
    int status = dike_file_call(dir->file, &request, &reply);

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply.data));
    while (status == 0 && in.left > 0) {
        struct slot slot = {0};

        dike_read_dirent(&in, &slot.entry);
        if (in.failed || slot.entry.next <= AT_FIRST || batch->count == BATCH_ENTRIES)
            status = dike_reply_malformed(&reply);
        else if (slot.entry.node != 0)
            status = dike_mount_adopt(dir->file->inode->mount, slot.entry.node, &slot.inode);
        if (status == 0)
            batch->slots[batch->count++] = slot;
    }
    batch->names = reply.data;
    if (status < 0)
        drop_batch(batch);
    return status;
}

/* A folder that may be read but not searched still lists "..", so a refusal is not a failure. */
static void describe_parent(const struct dikefs_file *file, struct stat *attr)
{
    struct dike_error earlier = *dike_reason();
    struct stat parent;

    if (dikefs_ll_lookup(file->inode, "..", NULL, &parent, file->as) == 0) {
        attr->st_ino = parent.st_ino;
        attr->st_dev = parent.st_dev;
    }
    *dike_reason() = earlier;
}

static int next_dot(struct dikefs_dir *dir)
{
    const struct dikefs_inode *inode = dir->file->inode;

    dir->current = (struct dikefs_dirent){.name = dir->offset == AT_DOT ? "." : ".."};
    dir->current_attr =
        (struct stat){.st_ino = inode->ino, .st_dev = inode->snap, .st_mode = S_IFDIR};
    if (dir->offset == AT_DOT_DOT)
        describe_parent(dir->file, &dir->current_attr);
    dir->offset++;
    return 1;
}

static int next_entry(struct dikefs_dir *dir, int flags)
{
    struct batch *batch = &dir->batch;

    if (batch->next == batch->count || (flags & ~batch->flags) ||
        dike_uptime_ms() - batch->fetched_at >= BATCH_AGE_MAX_MS) {
        int status = fetch_batch(dir, flags);

        if (status < 0 || batch->count == 0)
            return status;
    }
    struct slot *slot = &batch->slots[batch->next];

    dir->current =
        (struct dikefs_dirent){.name = slot->entry.name, .inode = flags ? slot->inode : NULL};
    if (dir->current.inode) {
        int status = dike_inode_freshen(slot->inode, &slot->entry.attr, dir->file->as);

        if (status < 0) {
            drop_batch(batch);
            return status;
        }
    }
    dike_attr_to_stat(&slot->entry.attr, &dir->current_attr);
    dir->offset = slot->entry.next;
    batch->next++;
    return 1;
}

int dikefs_readdir(struct dikefs_dir *dir, int flags, const struct dikefs_dirent **entry)
{
    if (flags & ~DIKEFS_READDIR_PLUS)
        return dike_fail(dike_reason(), -EINVAL, "unknown flags %#x", (unsigned)flags);

    pthread_mutex_lock(&dir->file->lock);
    int status = dir->offset < AT_FIRST ? next_dot(dir) : next_entry(dir, flags);
    dir->current.next = (int64_t)dir->offset;
    dir->current.attr = &dir->current_attr;
    pthread_mutex_unlock(&dir->file->lock);
    *entry = status == 1 ? &dir->current : NULL;
    return status;
}

/* Moves to `offset` if the batch has the entry there. */
static bool seek_in_batch(struct batch *batch, uint64_t offset)
{
    for (size_t i = 0; i < batch->count; i++) {
        if (offset == (i == 0 ? batch->start : batch->slots[i - 1].entry.next)) {
            batch->next = i;
            return true;
        }
    }
    return false;
}

int dikefs_seekdir(struct dikefs_dir *dir, int64_t offset)
{
    pthread_mutex_lock(&dir->file->lock);
    dir->offset = (uint64_t)offset;
    if (!seek_in_batch(&dir->batch, dir->offset))
        drop_batch(&dir->batch);
    pthread_mutex_unlock(&dir->file->lock);
    return 0;
}

int dikefs_ll_opendir(struct dikefs_inode *inode, struct dikefs_dir **dir,
                      const struct dikefs_user *as)
{
    struct dikefs_dir *self = calloc(1, sizeof(*self));

    if (!self)
        return dike_report(-ENOMEM, NULL);
    int status = dikefs_ll_open(inode, O_RDONLY | O_DIRECTORY, &self->file, as);
    if (status < 0)
        free(self);
    else
        *dir = self;
    return status;
}

int dikefs_fsyncdir(struct dikefs_dir *dir)
{
    return dikefs_fsync(dir->file, false);
}

int dikefs_closedir(struct dikefs_dir *dir)
{
    if (!dir)
        return 0;
    drop_batch(&dir->batch);
    int status = dikefs_close(dir->file);
    free(dir);
    return status;
}
