#include "mds_hook/recovery/intent.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "mds_hook/ops/ops.h"

enum {
    FORMAT = 1,
    /* The smallest stripe unit of CephFS. */
    STRIPE_UNIT_MIN = 64 << 10,
};

void dike_intent_write(struct dike_writer *out, const struct dike_intent *intent)
{
    dike_write_u64(out, intent->sequence);
    dike_write_u8(out, FORMAT);
    dike_write_u8(out, (uint8_t)intent->kind);
    dike_write_u8(out, intent->done);
    dike_write_u64(out, intent->folder);
    dike_write_u8(out, intent->in_snapshots);
    dike_write_string(out, intent->name ? intent->name : "");
    dike_write_u64(out, intent->ino);
    dike_write_u8(out, intent->needs_record);
    dike_write_bytes(out, intent->tid.bytes, DIKE_TID_SIZE);
    dike_write_u64(out, intent->offset);
    dike_write_u64(out, intent->size);
    dike_write_bytes(out, intent->digest, DIKE_INTENT_DIGEST_SIZE);
}

bool dike_intent_read(struct dike_bytes bytes, struct dike_intent *intent)
{
    struct dike_reader in = dike_reader_of(bytes);

    intent->sequence = dike_read_u64(&in);
    dike_reader_require(&in, dike_read_u8(&in) == FORMAT);
    intent->kind = dike_read_u8(&in);
    intent->done = dike_read_u8(&in);
    intent->folder = dike_read_u64(&in);
    intent->in_snapshots = dike_read_u8(&in);
    intent->name = dike_read_string(&in, DIKE_COMPONENT_MAX);
    intent->ino = dike_read_u64(&in);
    intent->needs_record = dike_read_u8(&in);
    dike_read_into(&in, intent->tid.bytes, DIKE_TID_SIZE);
    intent->offset = dike_read_u64(&in);
    intent->size = dike_read_u64(&in);
    dike_read_into(&in, intent->digest, DIKE_INTENT_DIGEST_SIZE);
    dike_reader_require(&in, intent->kind <= DIKE_INTENT_XATTR && intent->size <= DIKE_DATA_MAX);
    return dike_reader_done(&in);
}

void dike_intent_digest(struct dike_intent *intent, struct dike_bytes data)
{
    SHA256(data.data, data.size, intent->digest);
}

static int digest_xattr(struct dike_intent *intent, const struct dike_volume *volume, Inode *inode)
{
    struct dike_writer value = {0};
    int status = dike_volume_get_xattr(volume, inode, intent->name, &value);

    if (status == 0)
        dike_intent_digest(intent, dike_writer_bytes(&value));
    else
        memset(intent->digest, 0, DIKE_INTENT_DIGEST_SIZE);
    dike_writer_free(&value);
    return status == -ENODATA ? 0 : status;
}

int dike_intent_digest_xattr(struct dike_intent *intent, const struct dike_inode *inode)
{
    return digest_xattr(intent, inode->inodes->volume, inode->ceph);
}

bool dike_intent_may_tear(const struct dike_intent *intent)
{
    return intent->kind == DIKE_INTENT_APPEND &&
           intent->offset % STRIPE_UNIT_MIN + intent->size > STRIPE_UNIT_MIN;
}

/* Returns 1 if the inode has the record that it was to be made with. */
static int is_finished(const struct dike_volume *volume, const struct dike_intent *intent,
                       Inode *inode, const struct ceph_statx *status)
{
    struct dike_facts *facts;
    int result = dike_facts_read(volume, inode, status, NULL, &facts);

    if (result < 0)
        return result;
    for (size_t i = 0; i < facts->record_count; i++)
        result |= dike_tid_equal(&facts->records[i].tid, &intent->tid);
    dike_facts_put(facts);
    return result;
}

static int resolve_addition(const struct dike_volume *volume, struct dike_intent *intent,
                            Inode *folder, Inode *inode, const struct ceph_statx *status)
{
    int result = intent->needs_record ? is_finished(volume, intent, inode, status) : 1;

    intent->ino = status->stx_ino;
    if (result != 0)
        return result < 0 ? result : DIKE_DONE;
    /* It has been closed to everyone, so nothing is in it. */
    result = S_ISDIR(status->stx_mode)
                 ? ceph_ll_rmdir(volume->ceph, folder, intent->name, volume->root)
                 : ceph_ll_unlink(volume->ceph, folder, intent->name, volume->root);
    return result < 0 ? result : DIKE_NOT_DONE;
}

static int resolve_name(const struct dike_volume *volume, struct dike_intent *intent, Inode *folder)
{
    bool adds = intent->kind == DIKE_INTENT_ADD;
    struct ceph_statx status;
    Inode *inode;
    int result = ceph_ll_lookup(volume->ceph, folder, intent->name, &inode, &status, DIKE_STATX_ALL,
                                0, volume->root);

    if (result == -ENOENT)
        return adds ? DIKE_NOT_DONE : DIKE_DONE;
    if (result < 0)
        return result;
    if (adds)
        result = resolve_addition(volume, intent, folder, inode, &status);
    else
        result = status.stx_ino == intent->ino ? DIKE_NOT_DONE : DIKE_DONE;
    dike_volume_put(volume, inode);
    return result;
}

static int resolve_snapshot(const struct dike_volume *volume, struct dike_intent *intent,
                            Inode *folder)
{
    struct ceph_statx status;
    Inode *snapshots;
    int result = ceph_ll_lookup(volume->ceph, folder, DIKE_SNAP_NAME, &snapshots, &status, 0, 0,
                                volume->root);

    if (result < 0)
        return result;
    result = resolve_name(volume, intent, snapshots);
    dike_volume_put(volume, snapshots);
    return result;
}

/* Returns 1 if the file has the appended bytes in their place. */
static int has_data(const struct dike_volume *volume, const struct dike_intent *intent, Inode *file)
{
    struct dike_intent found = *intent;
    uint8_t *bytes = malloc(intent->size + 1);
    Fh *reader;
    int result =
        bytes ? ceph_ll_open(volume->ceph, file, O_RDONLY, &reader, volume->root) : -ENOMEM;

    if (result >= 0) {
        result = ceph_ll_read(volume->ceph, reader, (int64_t)intent->offset, intent->size,
                              (char *)bytes);
        ceph_ll_close(volume->ceph, reader);
    }
    if (result >= 0) {
        dike_intent_digest(&found, (struct dike_bytes){bytes, (size_t)result});
        result = memcmp(found.digest, intent->digest, DIKE_INTENT_DIGEST_SIZE) == 0;
    }
    free(bytes);
    return result;
}

static int resolve_append(const struct dike_volume *volume, const struct dike_intent *intent,
                          Inode *file)
{
    struct ceph_statx status;
    int result = dike_volume_stat(volume, file, &status);

    if (result < 0 || status.stx_size <= intent->offset)
        return result < 0 ? result : DIKE_NOT_DONE;
    result = has_data(volume, intent, file);
    if (result != 0)
        return result < 0 ? result : DIKE_DONE;
    /* A plain write takes no lock, and may have come since. */
    if (!dike_intent_may_tear(intent) || status.stx_size > intent->offset + intent->size)
        return DIKE_UNKNOWN;
    status.stx_size = intent->offset;
    result = ceph_ll_setattr(volume->ceph, file, &status, CEPH_SETATTR_SIZE, volume->root);
    return result < 0 ? result : DIKE_NOT_DONE;
}

static int resolve_xattr(const struct dike_volume *volume, const struct dike_intent *intent,
                         Inode *inode)
{
    struct dike_intent found = *intent;
    int result = digest_xattr(&found, volume, inode);

    if (result < 0)
        return result;
    return memcmp(found.digest, intent->digest, DIKE_INTENT_DIGEST_SIZE) == 0 ? DIKE_NOT_DONE
                                                                              : DIKE_DONE;
}

int dike_intent_resolve(struct dike_store *store, struct dike_intent *intent)
{
    const struct dike_volume *volume = &store->volume;
    bool named = intent->kind == DIKE_INTENT_ADD || intent->kind == DIKE_INTENT_REMOVE;
    Inode *inode;

    if (intent->kind == DIKE_INTENT_OPAQUE)
        return DIKE_UNKNOWN;

    int result = ceph_ll_lookup_inode(volume->ceph,
                                      (inodeno_t){named ? intent->folder : intent->ino}, &inode);
    if (result < 0)
        return result == -ESTALE || result == -ENOENT ? DIKE_UNKNOWN : result;
    if (intent->in_snapshots)
        result = resolve_snapshot(volume, intent, inode);
    else if (named)
        result = resolve_name(volume, intent, inode);
    else if (intent->kind == DIKE_INTENT_APPEND)
        result = resolve_append(volume, intent, inode);
    else
        result = resolve_xattr(volume, intent, inode);
    dike_volume_put(volume, inode);
    return result;
}
